#!/usr/bin/env bash
# Submits the participant level as Slurm arrays with one task per subject, and the group level as
# a job that starts when all of them have succeeded. After a failure, run it again: finished work
# is skipped.
#
#   slurm_array.sh IMAGE.sif INPUT_DIR OUTPUT_DIR [participant options] [-- group options]
#
# The jobs see INPUT_DIR, the raw dataset above it or in --raw-dir, and OUTPUT_DIR. Files that other
# options name must lie there, or in a folder listed in SINGULARITY_BIND.
# Choose the partition and the account with SBATCH_PARTITION and SBATCH_ACCOUNT.
set -euo pipefail
cpus=${CPUS:-2}
memory_mb=${MEMORY_MB:-4000}
time_limit=${TIME_LIMIT:-02:00:00}
at_once=${AT_ONCE:-50}
array_size=${ARRAY_SIZE:-1000} # Slurm's MaxArraySize is 1001 by default
runtime=${RUNTIME:-singularity}

if [ $# -lt 3 ] || [ ! -f "$1" ] || [ ! -d "$2" ] || [[ ! $array_size =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 IMAGE.sif INPUT_DIR OUTPUT_DIR [participant options] [-- group options]" >&2
    exit 64
fi
image=$(realpath "$1") input=$(realpath "$2") output=$(realpath -m "$3")
shift 3

# bids-dfc looks for events and participants.tsv above derivatives/, up to three folders up.
raw_folders=() folder=$input
for _ in 0 1 2 3; do
    if [ "${folder##*/}" = derivatives ]; then raw_folders+=("$(dirname "$folder")") && break; fi
    folder=$(dirname "$folder")
done
previous=
for word in "$@"; do
    case $word in --raw[-_]dir=*) previous=--raw-dir word=${word#*=} ;; esac
    case $previous in --raw[-_]dir) raw_folders+=("$(realpath -e "$word")") ;; esac
    previous=$word
done
binds=()
for folder in ${raw_folders[@]+"${raw_folders[@]}"} "$input"; do
    binds+=(--bind "$folder:$folder:ro")
done
binds+=(--bind "$output") # last, since it may lie within a folder that is read-only
if [ ${#raw_folders[@]} -eq 0 ]; then
    echo "The jobs see no raw dataset outside $input. If events lie in one, pass --raw-dir." >&2
fi

participant_options=()
while [ $# -gt 0 ] && [ "$1" != -- ]; do participant_options+=("$1") && shift; done
[ $# -eq 0 ] || shift

# Prints the labels in SUBJECTS, else those of the BIDS or HCP folders of the input.
list_subjects() {
    if [ -n "${SUBJECTS:-}" ]; then
        tr -d '\r' <"$SUBJECTS"
        return
    fi
    for folder in "$input"/*/; do
        folder=${folder%/}
        local name=${folder##*/}
        if [[ $name == sub-* ]] || [ -d "$folder/MNINonLinear" ]; then echo "${name%_V*_MR}"; fi
    done
}
mapfile -t subjects < <(list_subjects | awk 'NF && !seen[$0]++')
if [ ${#subjects[@]} -eq 0 ]; then
    echo "error: $input holds no subjects' folders. List their labels in the file SUBJECTS." >&2
    exit 66
fi
mkdir -p "$output/logs/slurm"

# Prints a job script. Its scratch folder is on the compute node, and goes when the job ends.
# --cleanenv hides Slurm's variables, so the limits are passed as options.
job_script() {
    local level=$1 selection=$2
    shift 2
    cat <<SCRIPT
#!/usr/bin/env bash
set -eu
subjects=($(printf '%q ' "${in_array[@]}"))
work=\$(mktemp -d)
trap 'rm -rf "\$work"' EXIT
$(printf '%q ' "$runtime" run --cleanenv "${binds[@]}") \\
    --bind "\$work" $(printf '%q ' "$image" "$input" "$output" "$level") $selection \\
    $(printf '%q ' --nprocs "$cpus" --mem "$((memory_mb * 9 / 10))M" "$@") --work-dir "\$work"
SCRIPT
}

submit() {
    sbatch --parsable --ntasks=1 --cpus-per-task="$cpus" --mem="${memory_mb}M" \
        --time="$time_limit" "$@" | cut -d';' -f1
}

# Each array waits for the one before it, so that AT_ONCE holds for all together.
arrays=
for ((first = 0; first < ${#subjects[@]}; first += array_size)); do
    in_array=("${subjects[@]:first:array_size}")
    array=$(
        job_script participant '--participant-label "${subjects[$SLURM_ARRAY_TASK_ID]}"' \
            ${participant_options[@]+"${participant_options[@]}"} |
            submit --job-name=dfc-participant --array="0-$((${#in_array[@]} - 1))%$at_once" \
                ${arrays:+"--dependency=afterany:${arrays##*:}"} \
                --output="$output/logs/slurm/participant-%A_%a.out"
    )
    arrays+=:$array
    echo "Submitted array $array for ${#in_array[@]} subjects."
done
group=$(
    job_script group '' "$@" |
        submit --job-name=dfc-group --dependency="afterok$arrays" --kill-on-invalid-dep=yes \
            --output="$output/logs/slurm/group-%j.out"
)
echo "Submitted group job $group. The logs go to $output/logs/slurm"
