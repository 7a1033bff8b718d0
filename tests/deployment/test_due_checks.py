""".ci/system skips a check only if it has passed on the very same files."""

import shutil

import pytest

from tests.support import REPOSITORY, run_installed

ALL = ["image", "slurm", "install"]


@pytest.fixture
def checkout(tmp_path):
    """A copy in which each check is a script that succeeds, and none has run."""
    for folder in (".ci", "bids_dfc", "docker", "singularity", "tests/system"):
        ignore = shutil.ignore_patterns("__pycache__", "passed")
        shutil.copytree(REPOSITORY / folder, tmp_path / folder, ignore=ignore)
    for name in ("pyproject.toml", "Dockerfile", "Makefile", ".dockerignore", ".gitignore"):
        shutil.copy(REPOSITORY / name, tmp_path)
    write_script(tmp_path / ".ci/container", "true")
    write_script(tmp_path / ".venv/bin/pytest", "true")
    return tmp_path


def write_script(path, command):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{command}\n")
    path.chmod(0o755)


def system(checkout, *words):
    return run_installed(*words, command=checkout / ".ci/system")


def due(checkout):
    return system(checkout, "due").ok().stdout.split()


@pytest.fixture(autouse=True)
def usual_environment(monkeypatch):
    monkeypatch.delenv("VENV", raising=False)


def test_a_check_is_due_until_it_passes_and_again_when_a_file_changes_or_comes(checkout):
    assert due(checkout) == ALL
    system(checkout, "run").ok()
    assert due(checkout) == []
    (checkout / "singularity/slurm_array.sh").write_text("changed")
    assert due(checkout) == ["slurm"]
    (checkout / "docker/new.sh").touch()
    assert due(checkout) == ["image", "slurm"]


@pytest.mark.parametrize("check", ALL)
def test_a_failure_is_not_recorded(checkout, check):
    write_script(checkout / ".ci/container", "false")
    write_script(checkout / ".venv/bin/pytest", "false")
    assert system(checkout, "run", check).status == 1
    assert due(checkout) == ALL


def test_a_listed_file_that_has_moved_is_an_error(checkout):
    (checkout / "bids_dfc/kernels.py").unlink()
    for words in (["due"], ["run", "image"]):
        finished = system(checkout, *words)
        assert finished.status != 0 and "bids_dfc/kernels.py" in finished.stderr
