"""Whatever is typed or saved gives a result or a named error. The draws are seeded."""

import random

import pytest

from bids_dfc.errors import DataError, DfcError, UsageError
from bids_dfc.io.atlases.files import read_spheres
from bids_dfc.io.atlases.labels import read_labels
from bids_dfc.io.condition_masks import read_condition_masks
from bids_dfc.io.confounds.columns import read_confounds
from bids_dfc.io.events import read_events
from bids_dfc.io.runs import EventFile, Run
from bids_dfc.io.series.naming import name_regions
from bids_dfc.io.tables import read_matrix, read_participants
from bids_dfc.io.tables.phenotypes import read_column
from bids_dfc.settings import build_settings
from bids_dfc.settings.contrasts import checked_contrast
from bids_dfc.signals.clock import Clock
from bids_dfc.stats.group.formula import parse_formula
from bids_dfc.stats.group.hypotheses import parse_hypothesis
from tests.inputs.datasets import found, layout_of, put, write_tsv
from tests.inputs.test_series import FRAME

N_DRAWS = 400
IN_TABLES = [
    *'\t\n\r,; |"#-.e0\0\xa0\u00b2\u0661\u00df',
    "n/a",
    "1e999",
    "1e308",
    "-9999",
    "inf",
    "9" * 30,
    "sub-",
    'sep="\n',
    "\n\n",
]
IN_FORMULAS = [
    *"~+-*/:()`'\\ =|^%.,01{}[]\0\n\u00e9\u00b2",
    "**",
    "age",
    "C(",
    "I(",
    "ses:",
    "9" * 30,
    "1e999",
]
IN_PATTERNS = [*"{}*/\\.[]()?+_ \0\n", "{subject}", "{run}", "{task}", "{atlas}", "..", ".csv"]


def mutations(text, pieces, count=N_DRAWS):
    """Near a valid text, since most faults lie beyond a parser's first checks."""
    rng = random.Random(text)
    for _ in range(count):
        mutated = text
        for _ in range(rng.randint(1, 4)):
            start = rng.randint(0, len(mutated))
            stop = start + rng.choice([0, 0, 1, 2, 8, 99])
            mutated = mutated[:start] + rng.choice([*pieces, "", mutated[:stop]]) + mutated[stop:]
        yield mutated


def events(path):
    run = Run(path.parent, {}, "series", {"": path}, Clock(40, 2.0), events=(EventFile(path),))
    return read_events(run, build_settings({}).conditions)


def phenotypes(path):
    table = read_participants(path, ["01", "02", "03"], ["-99"])
    places = {s: (table.table, row) for s, row in table.rows_of(["01", "02", "03"]).items()}
    return [read_column(name, places, path.with_suffix(".json")) for name in table.columns]


def series(path):
    layout = layout_of(path)
    assert layout.signals().shape[1] == len(name_regions(layout, False)[0])


TABLES = {
    "onset\tduration\ttrial_type\n1.5\t2\tgo\n10\tn/a\tstop\n": events,
    "Subj,age,group\n1,21,control\n2,30,patient\n3,999,contrl\n4,25,control\n": phenotypes,
    "index\tname\tnetwork\n1\ta\tVis\n2\tb\tn/a\n": read_labels,
    "1 a 1 2 3 0\n2 b 1 2 3 0\n": read_labels,
    "name;x;y;z;radius\nPCC;0;-52,5;26;4\nmPFC;1;50;-5;6\n": read_spheres,
    "condition start stop\ngo 0 2\ngo 3 4\n": lambda path: read_condition_masks(path, 4),
    "\ta\tb\na\t0\t1\nb\t1\t0\n": lambda path: read_matrix(path, "ab"),
    "X Y Z RotX RotY RotZ\n0 0 0 0 0 0\n1 0 0 0 0 .1\n": lambda p: read_confounds(
        p
    ).displacement_mm(),
    ",left,right\n0,1.5,-2\n1,0.2,7\n2,4,2\n3,1,1\n": series,
    "#11\t#12\n1.5\t-2\n0.2\t7\n4\t2\n1\t1\n": series,
}


def outcomes(read, inputs, named):
    """How many were refused by name; any other end is a fault."""
    n_refused = 0
    for one in inputs:
        try:
            read(one)
        except named as error:
            assert str(error), one
            n_refused += 1
        except Exception as error:
            pytest.fail(f"{one!r}: {error!r}")
    return n_refused


@pytest.mark.parametrize("text", TABLES, ids=lambda text: text[:8])
def test_tables(tmp_path, text):
    def read(mutated):
        try:
            TABLES[text](put(tmp_path / f"{hash(mutated)}.tsv", mutated))
        except DataError as error:
            assert error.path and error.remedy
            raise

    assert 0 < outcomes(read, mutations(text, IN_TABLES), DataError) < N_DRAWS


@pytest.mark.parametrize(
    ("parse", "text", "named"),
    [
        (parse_formula, "~ group * C(site) + I(age**2) + `full iq`", UsageError),
        (parse_hypothesis, "dx=(group:a - group:b) * (ses:post - ses:pre)", UsageError),
        (checked_contrast, "load=2*`2 back` - (0back + rest)/2", ValueError),
    ],
)
def test_formulas(parse, text, named):
    assert 0 < outcomes(parse, mutations(text, IN_FORMULAS), named) < N_DRAWS


def test_patterns(tmp_path):
    for path in ("A_1/pre/scan1.csv", "B2/pre/scan1.csv", "B2/(x)/scan.csv"):
        write_tsv(tmp_path / path, FRAME[:5])

    def read(pattern):
        problems = found(tmp_path, input_pattern=pattern, tr=2).problems
        assert not any("Unexpected" in problem.text for problem in problems)

    patterns = mutations("{subject}/{session}/scan{run}*.csv", IN_PATTERNS)
    assert 0 < outcomes(read, patterns, DfcError) < N_DRAWS
