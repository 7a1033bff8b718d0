"""Tables as spreadsheets, Windows and people save them."""

import codecs
import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_dfc.errors import DataError
from bids_dfc.io.atlases.files import read_spheres
from bids_dfc.io.atlases.labels import read_labels
from bids_dfc.io.condition_masks import read_condition_masks
from bids_dfc.io.tables import read_json, read_matrix, read_participants, read_table
from tests.inputs.datasets import layout_of, put
from tests.support import each

EVENTS = "onset\tduration\ttrial_type\n1.5\t2\tHäuser\n10.25\tn/a\tNone\n20\t0\t01\n"


def every_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def quoted(line):
    return ",".join(f'"{cell}"' for cell in line.split("\t"))


def padded_title(text):
    return "My study" + "\t" * text.splitlines()[0].count("\t") + "\n\n" + text


RESAVED = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: text.replace("ä", "a\u0308"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "commas": lambda text: text.replace("\t", ","),
    "spaces": lambda text: text.replace("\t", "   "),
    "quoted": every_line(quoted),
    "German": lambda text: text.replace("\t", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(".", ","),
    "declared separator": lambda text: "sep=;\n" + text.replace("\t", ";"),
    "stray spaces": lambda text: text.replace("\t", " \t\xa0"),
    "empty lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "empty rows at the end": lambda text: text + "\t\t\n\t\t\n",
    "empty columns": every_line(lambda line: f"\t{line}\t\t"),
    "title": lambda text: "Exported on Monday\n" + text,
    "padded title": padded_title,
    "comment": lambda text: "# made by hand\n" + text,
    "no last newline": str.rstrip,
}


def events(path):
    table = read_table(path, ("onset", "duration"))
    return table.numbers("onset"), table.numbers("duration"), table.text("trial_type")


def participants(path):
    found = read_participants(path)
    return found.rows, found.table.numbers("age"), found.table.text("group")


def labels(path):
    table = read_labels(path)
    return table.indices, table.regions.names, table.regions.networks


def spheres(path):
    regions = read_spheres(path).regions
    return regions.names, regions.centroids_mm


def series(path):
    layout = layout_of(path)
    return layout.names, layout.signals()


TABLES = {
    events: (EVENTS, ([1.5, 10.25, 20], [2, np.nan, 0], ["Häuser", "None", "01"])),
    participants: (
        "participant_id\tage\tgroup\nsub-01\t21.5\tNA\n02\t30\tn/a\n",
        ({"01": 0, "02": 1}, [21.5, 30], ["NA", None]),
    ),
    labels: (
        "index\tname\tnetwork\n7\tHäuser\tVis\n2\tNone\tn/a\n",
        ((7, 2), ("Häuser", "None"), ("Vis", "")),
    ),
    spheres: (
        "name\tx\ty\tz\nPCC\t0\t-52.5\t26\nmPFC\t1\t50\t-5\n",
        (("PCC", "mPFC"), [[0, -52.5, 26], [1, 50, -5]]),
    ),
    series: (
        "left\tright\tmid\n1.5\t-2\t3e2\n0.25\t7\t1\n4\t2\t0.5\n",
        (("left", "right", "mid"), [[1.5, -2, 300], [0.25, 7, 1], [4, 2, 0.5]]),
    ),
    lambda path: read_condition_masks(path, 4): (
        "condition\tstart\tstop\ngo\t0\t2\ngo\t3\t4\n",
        {"go": [True, True, False, True]},
    ),
}


@pytest.mark.parametrize("way", RESAVED)
def test_every_table_survives_being_resaved(tmp_path, way):
    for number, (read, (text, expected)) in each(enumerate(TABLES.items())):
        path = put(tmp_path / f"{number}.tsv", RESAVED[way](text))
        np.testing.assert_equal(read(path), expected, err_msg=text)


def test_headers_are_found_in_any_case_and_below_a_wide_title(tmp_path):
    text = "Study\tmemory\t2024\nOnset\tDURATION\tTrial Type\n1\t2\tgo\n"
    np.testing.assert_equal(events(put(tmp_path / "e.tsv", text)), ([1], [2], ["go"]))


def test_networks_that_are_spelled_almost_alike_are_told(tmp_path):
    text = "name\tx\ty\tz\tnetwork\na\t0\t0\t0\tVisual\nb\t9\t0\t0\tvisual\n"
    for read in (read_labels, read_spheres):
        assert "networks Visual, visual" in read(put(tmp_path / "l.tsv", text)).warnings[0]


def test_a_guessed_encoding_is_told(tmp_path):
    assert not read_table(put(tmp_path / "a.tsv", EVENTS)).warnings
    (warning,) = read_table(put(tmp_path / "b.tsv", EVENTS.encode("cp1252"))).warnings
    assert "Windows-1252" in warning


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (b"PK\x03\x04rest", "workbook"),
        (b"\x01\x02\x00\x00\x03\x04\x00\x00" * 9, "binary"),
        ("version https://git-lfs.github.com/spec/v1\n", "placeholder"),
        ("onset\tduration\n1\t2\n3\n", "Line 3 has 1 cells"),
        ("onset,duration\n1,5,2\n", "Line 2 has 3 cells"),
        ("onset\tduration\n1,234\t2\n", "decimals or thousands"),
        ("onset;duration\n1.200;2\n12,5;2\n", "decimal points"),
        ("onset\tduration\n1\t2\n5 s\t2\n", "line 3, holds '5 s'"),
        ("onset\tduration\n900\t0,5\n1.200\t2\n", "'1.200', and other cells have decimal commas"),
        ("onset\tduration\n1_0\t2\n", "'1_0'"),
        ("onset\tduration\ninf\t2\n", "'inf'"),
        ('onset\tduration\n"1\t2\n3\t4\n', "quotation mark on line 2"),
        ("onset\tonset\n1\t2\n", "Two columns"),
        ("start\tduration\n1\t2\n", "no column 'onset'.*start, duration"),
    ],
)
def test_what_cannot_be_read_safely_is_named(tmp_path, content, cause):
    with pytest.raises(DataError, match=cause) as raised:
        events(put(tmp_path / "e.tsv", content))
    assert raised.value.path == tmp_path / "e.tsv"


def test_a_table_over_the_limit_is_refused_unread(tmp_path):
    with put(tmp_path / "big.tsv", "a\tb\n").open("ab") as file:
        file.truncate(101_000_000)
    with pytest.raises(DataError, match="limit is 100 MB"):
        read_table(tmp_path / "big.tsv")


def test_a_changed_file_is_read_again(tmp_path):
    assert read_table(put(tmp_path / "t.tsv", "a\tb\n1\t2\n")).text("a") == ["1"]
    assert read_table(put(tmp_path / "t.tsv", "a\tb\n10\t2\n")).text("a") == ["10"]


@given(
    st.lists(
        st.tuples(st.text('abcXYZ é;,|"-', min_size=1, max_size=8), st.floats(-1e9, 1e9)),
        min_size=2,
        max_size=6,
    ),
    st.sampled_from("\t;,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_csv_writes_comes_back(tmp_path_factory, rows, separator, encoding):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator)
    writer.writerows([("name", "value"), *((f"a{name}z", value) for name, value in rows)])
    table = read_table(
        put(tmp_path_factory.mktemp("t") / "t.csv", text.getvalue().encode(encoding))
    )
    assert table.text("name") == [f"a{name}z" for name, _ in rows]
    assert table.numbers("value").tolist() == [value for _, value in rows]


@given(st.text('ab1.,;\t\n\r "#-', max_size=40))
def test_any_text_is_read_or_refused_clearly(tmp_path_factory, text):
    path = put(tmp_path_factory.mktemp("t") / "t.tsv", text)
    for read in TABLES:
        try:
            read(path)
        except DataError as error:
            assert error.path == path


def test_participants_match_ids_that_lost_their_zeros(tmp_path):
    table = read_participants(put(tmp_path / "p.tsv", "Participant_ID\tx\n1\ta\nSUB-p2\tb\n"))
    assert table.rows_of(["001", "P2", "3"]) == {"001": 0, "P2": 1}
    with pytest.raises(DataError, match="sub-01 is on lines 2 and 3"):
        read_participants(put(tmp_path / "q.tsv", "participant_id\tx\n01\ta\nsub-01\tb\n"))


@pytest.mark.parametrize(
    "text",
    [
        "n/a\t1\n-1\t0\n",
        "a\tb\nn/a\t1\n-1\t0\n",
        "\tB\tA\nB\t0\t-1\nA\t1\tn/a\n",
        "a b\na NA 1\nb -1 0\n",
        ",0,1\n0,,1\n1,-1,0\n",
    ],
)
def test_a_matrix_is_put_in_the_order_of_the_atlas(tmp_path, text):
    matrix = read_matrix(put(tmp_path / "m.tsv", text), ["a", "b"])
    np.testing.assert_equal(matrix, [[np.nan, 1], [-1, 0]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1 1\n1 0 0\n1 0 0\n", "row or column more"),
        ("a\tc\n0\t1\n1\t0\n", "lacks the regions b"),
    ],
)
def test_a_matrix_of_other_regions_is_refused(tmp_path, text, cause):
    with pytest.raises(DataError, match=cause):
        read_matrix(put(tmp_path / "m.tsv", text), ["a", "b"])


def test_json_may_come_from_windows(tmp_path):
    assert read_json(put(tmp_path / "a.json", '{"a": 1}'.encode("utf-16"))) == {"a": 1}
    with pytest.raises(DataError, match=r"not valid JSON.*line 1"):
        read_json(put(tmp_path / "b.json", '{"a": 1,,}'))
