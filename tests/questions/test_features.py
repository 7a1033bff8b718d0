"""A question about any analysis has the numbers that exploring gives for the same element."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.maps.images import at, read, save, write_run
from tests.questions.support import AT_REST, BETWEEN, plan_file
from tests.support import only, read_relmat, read_tsv, write_tsv

GAME, GROUPS = {"task": "game"}, {"test": "group:ill - group:well"}
STATES = "states = 2\n"


def by_group(study, values):
    ill = (study.people.group == "ill").to_numpy()
    return np.mean(np.array(values)[ill]) - np.mean(np.array(values)[~ill])


def each_subject(study, ending):
    out = study.root / "out"
    return [only(out / subject, f"*ses-pre_{ending}") for subject in study.people.participant_id]


def test_edges_regions_and_metrics_equal_the_subjects_files(study):
    between = {"from": "Default", "to": "Attention"}
    rows = study.answers(
        model="~ group",
        excess=AT_REST | GROUPS | between | {"feature": "excess"},
        go=GAME | GROUPS | between | {"feature": "mean", "condition": "go"},
        edge=GAME | GROUPS | between | {"measure": "edge", "feature": "effect", "contrast": "go"},
        metric=AT_REST | GROUPS | {"feature": "mean", "metric": "clustering"},
        nodal=AT_REST
        | GROUPS
        | {"feature": "variance", "metric": "nodal_degree", "from": "Visual"},
    )
    for name, ending, scale in (
        ("excess", "task-rest*correlation_stat-excess_relmat.tsv", np.asarray),
        ("go", "task-game*cond-go_stat-mean_relmat.tsv", np.arctanh),
        ("edge", "task-game*meas-edge_contrast-go_stat-effect_relmat.tsv", np.asarray),
    ):
        values = [scale(read_relmat(file)[BETWEEN]).mean() for file in each_subject(study, ending)]
        assert rows.effect[name] == pytest.approx(by_group(study, values), abs=1e-5), name
    tables = [read_tsv(file) for file in each_subject(study, "task-rest*correlation_graph.tsv")]
    clustering = [table.query("metric == 'clustering'")["mean"].item() for table in tables]
    degree = [table[table.region.isin(["V1", "V2", "V3"])].variance.mean() for table in tables]
    assert rows.effect["metric"] == pytest.approx(by_group(study, clustering), abs=1e-5)
    assert rows.effect["nodal"] == pytest.approx(by_group(study, degree), abs=1e-4)
    assert "the mean of clustering" in rows.sentence["metric"]
    assert (
        "the variance of nodal degree, averaged over the 3 regions of Visual"
        in rows.sentence["nodal"]
    )


def test_states_and_a_methods_own_test_equal_exploring(study):
    beyond = {"feature": "variance_beyond_level", "metric": "clustering", "condition": "go"}
    questions = {
        "time": GAME | GROUPS | {"feature": "occupancy", "state": 2},
        "steps": GAME | GROUPS | {"feature": "probability", "state": [1, 2]},
        "inside": GAME | GROUPS | {"feature": "mean", "state": 1, "from": "D1", "to": "V2"},
        "beyond": GAME | beyond | {"test": "intercept", "model": "~ 1"},
    }
    rows = study.answers(above=STATES, **questions)
    options = "--task-label", "game", "--group-tests", f"dx={GROUPS['test']}", "--permutations", 50
    study.run(*options, above=STATES).ok()
    states = read_tsv(only(study.folder, "*desc-tests_states.tsv"))
    states = states.query("test == 'dx' and condition == 'all'")
    assert rows.t["time"] == pytest.approx(
        states.query("feature == 'occupancy' and state == 2").t.item(), rel=1e-4
    )
    step = states.query("feature == 'probability' and state == 1 and next_state == 2")
    assert rows.t["steps"] == pytest.approx(step.t.item(), rel=1e-4)
    inside = read_relmat(only(study.folder, "*desc-state1_test-dx_stat-t_relmat.tsv"))
    assert rows.t["inside"] == pytest.approx(inside[0, 7], rel=1e-3)
    graph = read_tsv(only(study.folder, "*desc-tests_graph.tsv"))
    graph = graph.query("test == 'variance_beyond_level' and metric == 'clustering'")
    assert rows.t["beyond"] == pytest.approx(graph.query("condition == 'go'").t.item(), rel=1e-3)
    assert "static connectivity" in rows.warnings["time"]


def test_a_question_of_states_keeps_to_thirty_files(study):
    inside = GAME | GROUPS | {"feature": "mean", "state": 1, "combine": "each"}
    study.run(above="states = 5", name="five", report=True, inside=inside).ok()
    assert sum(path.is_file() for path in study.folder.rglob("*")) <= 30
    drawn = read_tsv(only(study.folder / "figures", "*desc-centroids.tsv"))
    assert drawn.state.unique().tolist() == [1, 2, 3, 4, 5]


def test_maps_take_a_mask(dfc, tmp_path):
    rng, subjects = np.random.default_rng(0), [f"{number:02}" for number in range(8)]
    for subject in subjects:
        bold = rng.normal(size=(4, 3, 2, 60))
        bold[1, 0] += bold[0, 0, 0]
        write_run(tmp_path / "in", bold, subject, mask=np.ones((4, 3, 2)))
    write_tsv(tmp_path / "in/participants.tsv", {"participant_id": [f"sub-{s}" for s in subjects]})
    inside = np.zeros((4, 3, 2), bool)
    inside[1, :2] = True
    save(tmp_path / "mask.nii.gz", inside)
    asked = {"feature": "static", "seed": "a", "mask": "mask.nii.gz", "test": "intercept"}
    above = f'seeds = ["{at("a", (0, 0, 0))}"]\ndenoise = "none"\nstep = "5tr"\n'
    plan = plan_file(
        tmp_path / "plan.toml", {"one": asked, "all": asked | {"combine": "each"}}, above
    )
    for level in ("participant", "group"):
        dfc(tmp_path / "in", tmp_path / "out", level, "--config", plan).ok()
    maps = [read(tmp_path / f"out/sub-{s}", "correlation_stat-static_boldmap") for s in subjects]
    z, folder = np.arctanh(np.array(maps)[:, inside]), tmp_path / "out/group/main"
    rows = read_tsv(folder / "desc-answers_table.tsv")
    assert rows.t[0] == pytest.approx(stats.ttest_1samp(z.mean(axis=1), 0).statistic, rel=1e-4)
    voxels = read_tsv(folder / "desc-answers_question-all_table.tsv")
    assert_allclose(np.sort(voxels.t), np.sort(stats.ttest_1samp(z, 0).statistic), rtol=1e-3)
    assert rows.n_significant.tolist() == [1, 2]
