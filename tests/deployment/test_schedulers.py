"""SGE, PBS and LSF against stand-ins for their commands. Slurm is in tests/system."""

import os
import shlex

import pytest

from bids_dfc.errors import UsageError
from bids_dfc.settings import build_settings
from bids_dfc.workflows.execution import execute
from tests.running.support import Note, chain, write_study
from tests.support import REPOSITORY

SUBMIT = """#!/bin/sh
printf "'%s' " "$@" > {folder}/submitted
case "$*" in *absent*) echo "no such queue" >&2; exit 1;; esac
for script; do :; done
case $0 in *bsub) script={folder}/job.sh; cat > $script;; esac
echo "$script" > {folder}/script
echo '{answer}'
"""
# The job is queued, then the controller does not answer, and only then does the job run.
STATUS = """#!/bin/sh
cd {folder}
[ -e script ] || {{ {gone}; }}
echo x >> asked
case $(wc -l < asked) in
*1) {queued};;
*2) {silent};;
*) [ -e job.log ] || sh "$(cat script)" > job.log 2>&1; {gone};;
esac
"""
SGE_LIST = "echo '<job_info><queue_info/><job_info>{}</job_info></job_info>'; exit 0"
SGE_JOB = '<job_list state="pending"><JB_job_number>7</JB_job_number><state>{}</state></job_list>'
LSF_LIST = "printf 'JOBID USER STAT QUEUE JOB_NAME\\n7 me {} short DONE\\n'; exit 0"
STAND_INS = {
    "SGE": ("qsub", 'Your job 7 ("x") has been submitted', "qstat"),
    "PBS": ("qsub", "7.server", "qstat"),
    "LSF": ("bsub", "Job <7> is submitted to queue <short>.", "bjobs"),
}
ANSWERS = {
    "SGE": {
        "queued": SGE_LIST.format(SGE_JOB.format("qw")),
        "silent": "echo 'error: unable to contact qmaster' >&2; exit 1",
        "gone": SGE_LIST.format(""),
    },
    "PBS": {
        "queued": "echo 'Job Id: 7.server'; echo '    job_state = Q'",
        "silent": "echo 'qstat: cannot connect to server' >&2; exit 1",
        "gone": "echo 'qstat: 7.server Job has finished, use -x or -H' >&2; exit 35",
    },
    "LSF": {
        "queued": LSF_LIST.format("PEND"),
        "silent": "echo 'LSF is down. Please wait ...' >&2; exit 255",
        "gone": "echo 'Job <7> is not found' >&2; exit 255",
    },
}


@pytest.fixture
def submit_note(tmp_path, monkeypatch):
    def run(plugin, arguments, **answers):
        submit, answer, status = STAND_INS[plugin]
        for name, text in {
            submit: SUBMIT.format(folder=tmp_path, answer=answer),
            status: STATUS.format(folder=tmp_path, **ANSWERS[plugin] | answers),
            "qdel": f'#!/bin/sh\necho "$@" > {tmp_path}/deleted\n',
        }.items():
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
        monkeypatch.setenv("PYTHONPATH", str(REPOSITORY))
        options = {"plugin": plugin.lower(), "work_dir": tmp_path / "work", "nprocs": 2}
        waits = ["poll_sleep_duration=0.1", "job_finished_timeout=0.1"]
        settings = build_settings(options | {"plugin_args": [arguments, *waits]})
        job = chain(tmp_path, "run", Note(needs_gb=1, threaded=True))
        return execute("Test", [job], settings.running)

    return run


@pytest.mark.parametrize(
    ("plugin", "ended"),
    [
        ("SGE", SGE_LIST.format(SGE_JOB.format("Eqw"))),
        ("PBS", "echo 'qstat: Unknown Job Id Error 7.server' >&2; exit 153"),
        ("PBS", "echo '    job_state = C'"),
        ("LSF", LSF_LIST.format("EXIT")),
    ],
)
def test_a_job_that_ends_without_a_result_is_told_at_once(tmp_path, submit_note, plugin, ended):
    (problem,) = submit_note(plugin, "max_jobs=1", queued=ended)
    assert "ended without a result" in problem.text
    assert (tmp_path / "asked").read_text() == "x\n"
    assert plugin != "SGE" or (tmp_path / "deleted").read_text() == "7\n"


@pytest.mark.parametrize("plugin", STAND_INS)
def test_a_refusal_shows_the_schedulers_reason(submit_note, plugin):
    with pytest.raises(UsageError, match="refused a job: no such queue"):
        submit_note(plugin, f"{STAND_INS[plugin][0]}_args=-q absent")


@pytest.mark.parametrize(
    ("plugin", "arguments", "asked"),
    [
        ("SGE", "qsub_args=-q short", "-l mem_free=1536M -pe smp 2 -q short"),
        ("PBS", "request=-l ncpus={threads},mem={memory_mb}mb", "-l ncpus=2,mem=3072mb"),
        ("LSF", "bsub_args=-W 10", "-n 2 -R 'span[hosts=1] rusage[mem=3072MB]' -W 10"),
    ],
)
def test_a_step_is_submitted_with_its_needs(tmp_path, submit_note, plugin, arguments, asked):
    assert submit_note(plugin, arguments) == []
    assert (tmp_path / "run.note").read_text().split()[2] == "2"
    assert (tmp_path / "asked").read_text() == "x\n" * 3
    words = shlex.split(asked)
    assert shlex.split((tmp_path / "submitted").read_text())[: len(words)] == words


@pytest.mark.parametrize(
    ("plugin", "words", "logs"),
    [
        ("SGE", "-q low-priority-other -l h=node-east", ["-o", "-e"]),
        ("PBS", "-o mine", ["-o", "-e"]),
        ("LSF", "-env all -oo mine", ["-oo"]),
    ],
)
def test_only_the_logs_own_option_replaces_the_log(tmp_path, submit_note, plugin, words, logs):
    assert submit_note(plugin, f"{STAND_INS[plugin][0]}_args={words}") == []
    submitted = shlex.split((tmp_path / "submitted").read_text())
    assert [word for word in submitted if word in ("-o", "-oo", "-e")] == logs


def test_lsf_is_given_the_lines_of_a_template(tmp_path, submit_note):
    (tmp_path / "head").write_text("#!/bin/sh\n#BSUB -P mine\n")
    assert submit_note("LSF", f"template={tmp_path / 'head'}") == []
    assert (tmp_path / "job.sh").read_text().startswith("#!/bin/sh\n#BSUB -P mine\n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--plugin condor", "give one of local, SLURM, SGE, PBS, LSF"),
        ("--plugin slurm", "needs a --work-dir"),
        ("--plugin slurm --work-dir 'a b'", "without spaces"),
        ("--plugin-args max_jobs=2", "needs a scheduler"),
        ("--plugin slurm --work-dir w --plugin-args qsub_args=-q", "takes sbatch_args"),
        ("--plugin slurm --work-dir w --plugin-args queue=short", "give KEY=VALUE"),
        ("--plugin slurm --work-dir w --plugin-args max_jobs=0", "whole number from 1"),
        ("--plugin slurm --work-dir w --plugin-args request={cpus}", "may hold {threads}"),
        ("--plugin lsf --work-dir w", "needs bsub, which is not on the PATH"),
    ],
)
def test_wrong_options_stop_before_any_writing(dfc, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    finished = dfc(write_study(tmp_path / "input"), "out", "participant", *shlex.split(options))
    assert finished.status == 64 and message in finished.stderr and not (tmp_path / "out").exists()
