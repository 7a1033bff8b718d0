"""What goes wrong is told in our words: damaged files, failed steps and libraries' warnings."""

import logging
import os
import signal
import subprocess
import sys
import warnings

import pytest

from bids_dfc.methods.states.group import BrainStates
from tests.identity.support import GROUP, STATES, WINDOW, edit_json
from tests.support import REPOSITORY, only, result_bytes

MORE = (*WINDOW, "--analyses", "partial", "--participant-label", 0)


def without_last_line(content):
    return content[: content.rindex(b"\n", 0, -1) + 1]


def halved(content):
    return content[: len(content) // 2]


def zeroed(content):
    return content[: len(content) // 3].ljust(len(content), b"\0")


@pytest.mark.parametrize("ending", ["windows.tsv", "dynamics.h5"])
def test_a_file_that_is_cut_short_is_named_before_any_work_and_made_again(dfc, folders, ending):
    path, before = only(folders[1] / "sub-1", f"*_{ending}"), result_bytes(folders[1])
    path.write_bytes(path.read_bytes()[:-1])
    refused = dfc(*folders, *GROUP, "--dry-run")
    assert refused.status == 65 and f"{path}: Files of sub-1_task-test" in refused.stderr
    assert "3 were already done" in dfc(*folders, *WINDOW).ok().stdout
    assert before.items() <= result_bytes(folders[1]).items()


@pytest.mark.parametrize(
    ("pattern", "damage", "words"),
    [
        ("*_timeseries.tsv", without_last_line, MORE),
        ("*_timeseries.tsv", halved, (*GROUP, *STATES, "--state-method", "cap")),
        ("*_windows.tsv", without_last_line, MORE),
        ("*_windows.tsv", lambda content: content.replace(b"start", b"strt"), MORE),
        ("*_windows.json", halved, MORE),
        ("*_windows.json", lambda content: b"{}", MORE),
        ("*_signals.h5", zeroed, GROUP),
        ("*_dynamics.h5", halved, (*GROUP, *STATES)),
        ("*_dynamics.h5", zeroed, (*GROUP, *STATES)),
        ("*stat-mean_relmat.tsv", zeroed, GROUP),
        ("*.cleaning.json", halved, GROUP),
        ("*.cleaning.json", lambda content: b"[]", MORE),
    ],
)
def test_damage_is_named_also_where_no_size_was_recorded(dfc, folders, pattern, damage, words):
    for record in folders[1].glob("sub-0/log/*.json"):
        edit_json(record, without=["sizes"])
    path = only(folders[1] / "sub-0", pattern)
    path.write_bytes(damage(path.read_bytes()))
    failed = dfc(*folders, *words)
    assert failed.status == 65 and "Unexpected" not in failed.stderr
    assert f"{path}: This " in failed.stderr and "is damaged" in failed.stderr


def fail(*_):
    raise RuntimeError("planted")


def be_killed(*_):
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize(("fault", "workers"), [(fail, 1), (be_killed, 2)])
def test_a_failed_step_is_listed_with_those_that_needed_it(
    dfc, folders, monkeypatch, fault, workers
):
    monkeypatch.setattr(BrainStates, "write", fault)
    failed = dfc(*folders, *GROUP, *STATES, "--group-name", "new", "--nprocs", workers)
    assert failed.status == 65 and "without those that could not be made" in failed.stdout
    assert "These results could not be made: states" in failed.stderr
    missing = failed.stderr.partition("could not be made: ")[2].splitlines()[0]
    assert "states edge tests" in missing and "correlation" not in missing
    assert any(folders[1].glob("group/new/*meas-correlation*_relmat.tsv"))


NOISY = """
import logging, sys, warnings
from bids_dfc.cli.console import command

def run(words):
    warnings.warn("Mean of empty slice", RuntimeWarning)
    logging.getLogger("matplotlib.font_manager").warning("Font family not found")
    return 0

sys.exit(command(run)())
"""


@pytest.mark.parametrize("words", [[], ["--verbose"]])
def test_libraries_warn_only_under_verbose(words):
    command = [sys.executable, "-c", NOISY, *words]
    printed = subprocess.run(command, capture_output=True, text=True, cwd=REPOSITORY).stderr
    assert ("empty slice" in printed, "Font family" in printed) == (bool(words), bool(words))


def test_a_program_that_calls_the_command_keeps_its_own_warnings(dfc, finished):
    before = warnings.showwarning, logging.root.manager.disable, os.environ.get("PYTHONWARNINGS")
    dfc(finished / "in", finished / "out", *GROUP, "--dry-run").ok()
    after = warnings.showwarning, logging.root.manager.disable, os.environ.get("PYTHONWARNINGS")
    assert after == before
