"""What the array script submits, to a stand-in for sbatch. A real Slurm is in tests/system."""

import os
import subprocess

import pytest

from tests.support import REPOSITORY

SBATCH = """#!/bin/sh
number=$(($(ls jobs | wc -l) / 2 + 1))
echo "$@" > jobs/$number.words
cat > jobs/$number.sh
echo "$number;cluster"
"""


@pytest.fixture
def submit(tmp_path):
    """Gives each job's words to sbatch, and what its last task passes to the container."""

    def run(*words, **variables):
        (tmp_path / "jobs").mkdir()
        (tmp_path / "sbatch").write_text(SBATCH)
        (tmp_path / "sbatch").chmod(0o755)
        environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "RUNTIME": "echo"}
        keywords = {"cwd": tmp_path, "env": environment | variables, "text": True}
        script = REPOSITORY / "singularity/slurm_array.sh"
        subprocess.check_output([script, "sbatch", *words], **keywords)
        jobs = []
        for path in sorted((tmp_path / "jobs").glob("*.sh")):
            asked = path.with_suffix(".words").read_text()
            last = asked.partition("--array=0-")[2].partition("%")[0]
            keywords["env"] = environment | {"SLURM_ARRAY_TASK_ID": last}
            jobs.append((asked, subprocess.check_output(["bash", path], **keywords)))
        return jobs

    return run


def test_many_subjects_take_several_arrays(tmp_path, submit):
    for number in range(1100):
        (tmp_path / f"in/sub-{number:04d}").mkdir(parents=True)
    first, second, group = submit("in", "out")
    assert "--array=0-999%50" in first[0] and "--participant-label sub-0999 " in first[1]
    assert "--array=0-99%50 --dependency=afterany:1 " in second[0] and "sub-1099 " in second[1]
    assert "--dependency=afterok:1:2 " in group[0]


def test_the_jobs_see_the_raw_dataset(tmp_path, submit):
    for folder in ("study/derivatives/v1/fmriprep/sub-01", "other"):
        (tmp_path / folder).mkdir(parents=True)
    jobs = submit("study/derivatives/v1/fmriprep", "study/derivatives/out", "--raw-dir=other")
    assert len(jobs) == 2
    for _, passed in jobs:
        binds = [bind.split()[0] for bind in passed.split("--bind ")[1:]]
        assert binds[:2] == [
            f"{tmp_path / name}:{tmp_path / name}:ro" for name in ("study", "other")
        ]
        assert binds[3] == str(tmp_path / "study/derivatives/out")


@pytest.mark.parametrize(("variables", "last"), [({}, "HCA60"), ({"SUBJECTS": "list"}, "b")])
def test_subjects_outside_bids(tmp_path, submit, variables, last):
    for folder in ("100307", "HCA60_V1_MR", "HCA60_V2_MR"):
        (tmp_path / "in" / folder / "MNINonLinear").mkdir(parents=True)
    (tmp_path / "list").write_bytes(b"a\r\n\r\nb")
    (asked, passed), _ = submit("in", "out", **variables)
    assert "--array=0-1%" in asked and f"--participant-label {last} " in passed
