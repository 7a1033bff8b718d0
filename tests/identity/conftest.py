import pytest

from tests.identity.support import GROUP, STATES, WINDOW, add_confounds, copied, study


@pytest.fixture(scope="package")
def finished(tmp_path_factory, dfc):
    """A folder with ``in`` and ``out``, after both levels."""
    folder = tmp_path_factory.mktemp("finished")
    folders = add_confounds(study(folder / "in")), folder / "out"
    dfc(*folders, *WINDOW).ok()
    dfc(*folders, *GROUP, *STATES, "--state-distance", "euclidean").ok()
    return folder


@pytest.fixture
def folders(finished, tmp_path):
    return copied(finished, tmp_path)
