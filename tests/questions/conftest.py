import pytest

from tests.questions.support import simulate


@pytest.fixture(scope="session")
def study(dfc, tmp_path_factory):
    simulated = simulate(tmp_path_factory.mktemp("questions"))
    options = "--analyses", "window", "graph", "--metrics", "clustering", "nodal_degree"
    options += "--step", "5tr", "--excess-surrogates", 2, "--thresholds", 0.3, "--store", "lean"
    dfc(simulated.root / "in", simulated.root / "out", "participant", *options).ok()
    edge = "--analyses", "edge", "--task-label", "game"
    dfc(simulated.root / "in", simulated.root / "out", "participant", *options, *edge).ok()
    return simulated
