import gc
import os
import shutil

for name in ("NIPYPE_NO_ET", "NO_ET", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[name] = "1"

import pytest  # noqa: E402
from filelock import FileLock  # noqa: E402
from hypothesis import settings  # noqa: E402

from tests.support import SHARED_DATA, run_in_process, slow_tests  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    """Marks the slow tests. Their files go first, so that the workers end together."""
    slow = slow_tests()
    for item in items:
        if item.nodeid.startswith(slow):
            item.add_marker(pytest.mark.slow)
    files = [name.partition("::")[0] for name in slow]

    def position(item):
        file = item.nodeid.partition("::")[0]
        return files.index(file) if file in files else len(files)

    items.sort(key=position)


def pytest_collection_finish():
    gc.freeze()  # or every full collection looks through all the libraries again


@pytest.fixture(scope="module", autouse=True)
def _frozen_libraries():
    """Again for each file: tests import more, and a run with several workers thaws everything."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """``built_once(name, build)``: a folder that ``build`` fills, once for all workers to read."""
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent

    def folder_of(name, build):
        folder, done = root / name, root / f"{name}.done"
        with FileLock(root / f"{name}.lock"):
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)  # what a failed attempt left
                folder.mkdir()
                build(folder)
                done.touch()
        return folder

    return folder_of


@pytest.fixture(scope="session")
def real_data():
    """The folder of measured data, which is not part of the repository."""
    if not SHARED_DATA.is_dir():
        message = f"no real data in {SHARED_DATA}; set BIDS_DFC_TEST_DATA"
        pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)
    return SHARED_DATA


@pytest.fixture(scope="session")
def dfc():
    """``dfc(input, output, level, *options)``: the command, in this process, on one worker."""
    return run_in_process
