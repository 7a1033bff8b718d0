"""Without what Windows lacks, and with the flags that wrappers pass."""

import os

import numpy as np
import pytest

from bids_dfc.cli.parser import build_parser
from bids_dfc.errors import UsageError
from bids_dfc.workflows.registry import merge_settings
from tests.inputs.datasets import put
from tests.support import run_installed, write_series_dataset

WITHOUT_POSIX = """
import asyncio, multiprocessing.popen_fork, os, signal, sys, types

# Python's own modules for this platform need these names: asyncio on import, and workers later.
multiprocessing.popen_fork.signal = types.SimpleNamespace(SIGKILL=9, SIGTERM=15)
sys.modules.update(dict.fromkeys(["fcntl", "pwd", "grp", "resource", "termios"]))
for name in ("sysconf", "fork", "getuid", "geteuid", "sched_getaffinity"):
    delattr(os, name)
for name in ("SIGKILL", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGALRM"):
    delattr(signal, name)
"""


def test_the_command_runs_without_posix(tmp_path):
    put(tmp_path / "site/sitecustomize.py", WITHOUT_POSIX)
    signals = {f"sub-{n}": np.random.default_rng(n).normal(size=(40, 3)) for n in range(2)}
    root = write_series_dataset(tmp_path / "in", signals)
    words = root, tmp_path / "out", "participant", "--analyses", "window", "--no-report"
    hidden = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = run_installed(*words, "--nprocs", 2, env=hidden).ok()
    assert "2 runs finished" in done.stdout and "sitecustomize" not in done.stderr
    assert not list((tmp_path / "out").rglob("*.lock*"))


def running(words):
    flags = vars(build_parser().parse_args([*words.split(), "in", "out", "participant"]))
    return merge_settings({k: v for k, v in flags.items() if not k.endswith(("put_dir", "level"))})


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("--n_cpus 3 --mem_mb 4096 -w work -v", "--nprocs 3 --mem 4G --work-dir work --verbose"),
        ("--nthreads=3 --mem-gb 4 -vv", "--nprocs 3 --mem 4G --verbose"),
        ("--n-cpus 3 --mem-mb 4G --omp-nthreads 8", "--nprocs 3 --mem 4G"),
        ("--skip_bids_validator --skip-bids-validation --notrack", ""),
    ],
)
def test_the_flags_of_other_apps_mean_ours(theirs, ours):
    assert running(theirs) == running(ours)


def test_their_values_are_checked_too():
    with pytest.raises(UsageError, match="amount of memory"):
        running("--mem_mb lots")
