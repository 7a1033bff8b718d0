"""``--where``, paired tasks, simple effects, each level's mean and the table of subjects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bids_dfc.settings.where import condition
from tests.questions.support import ASKED, BETWEEN, SCANS, UPPER, least_squares
from tests.support import only, read_relmat, read_tsv


def static(folder, ending, start="ses-pre_task-rest"):
    return read_relmat(only(folder, f"{start}*meas-correlation_desc-static_{ending}_relmat.tsv"))[
        UPPER
    ]


@pytest.fixture(scope="module")
def explored(study):
    tests = "men=(group:ill - group:well) * sex:M", "game=task:game - task:rest"
    options = "--where", "site in A, B", "age < 59", "--group-tests", *tests, "--permutations", 50
    above = "states = 2"
    study.run(*options, model="~ group * sex", above=above, name="some").ok()
    return study.folder, ((study.people.site != "C") & (study.people.age < 59)).to_numpy()


def test_where_holds_for_means_states_and_counts(study, explored):
    folder, chosen = explored
    z, ill = study.z[SCANS[0]][:, UPPER], (study.people.group == "ill").to_numpy()
    assert_allclose(static(folder, "stat-mean"), np.tanh(z[chosen].mean(axis=0)), atol=1e-5)
    assert_allclose(
        static(folder, "level-ill_stat-mean"), np.tanh(z[chosen & ill].mean(axis=0)), atol=1e-5
    )
    assert set(static(folder, "stat-n")) == {chosen.sum()}
    states = read_tsv(only(folder, "task-rest*desc-summary_states.tsv"))
    assert set(states["sub"]) == set(np.flatnonzero(chosen))
    study.run("--where", "site in A, B", "age < 59", name="told", report=True, primary=ASKED).ok()
    methods = (study.root / "out/logs/methods-group-told.md").read_text()
    assert "Only participants with site in A, B and age < 59 were analysed" in methods.replace(
        "\\", ""
    )


def test_a_simple_effect_and_two_tasks_equal_least_squares(study, explored):
    folder, chosen = explored
    people, z = study.people[chosen], study.z[SCANS[0]][chosen][:, UPPER]
    ill, women = people.group == "ill", people.sex == "F"
    assert_allclose(
        static(folder, "test-men_stat-effect"),
        least_squares(z, ill, women, ill * women)[0],
        atol=1e-5,
    )
    change = study.z[SCANS[2]][chosen][:, UPPER] - z
    cells = [change[(ill == a) & (women == b)].mean(axis=0) for a in (0, 1) for b in (0, 1)]
    effect = static(folder, "test-game_stat-effect", "ses-pre")
    assert_allclose(effect, np.mean(cells, axis=0), atol=1e-5)


def test_the_table_of_subjects_has_phenotypes_and_broad_features(study, explored):
    folder, chosen = explored
    table = read_tsv(folder / "desc-measures_table.tsv")
    assert len(table) == 2 * chosen.sum()
    first = table.query("session == 'pre'")
    assert first.age.tolist() == study.people.age[chosen].tolist()
    assert_allclose(first.rest_correlation_static, study.mean_z(UPPER)[chosen], atol=1e-5)
    assert_allclose(
        first.rest_correlation_static_Default_Attention, study.mean_z(BETWEEN)[chosen], atol=1e-5
    )
    assert any("clustering" in name for name in table) and any(
        "occupancy" in name for name in table
    )


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("sex=M", ("sex", "==", ("M",))),
        ("`head size` >= 5", ("head size", ">=", ("5",))),
        ("site in ['A', 'B']", ("site", "in", ("A", "B"))),
        ("dx != 'a; rm -r'", ("dx", "!=", ("a; rm -r",))),
    ],
)
def test_a_condition_is_parsed(text, parts):
    parsed = condition(text)
    assert (parsed.column, parsed.operator, parsed.values) == parts


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("age > 20 and sex == M", "each condition by itself"),
        ("age > 200", "holds for no subject"),
        ("age > old", "holds numbers"),
        ("sex < M", "no order"),
        ("sexx == M", "sex"),
    ],
)
def test_a_wrong_condition_is_refused(study, text, cause):
    done = study.run("--where", text)
    assert done.status == 64 and cause in " ".join(done.stderr.split()), done.stderr
