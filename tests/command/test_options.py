import csv
import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_dfc.cli.parser import build_parser
from bids_dfc.errors import UsageError
from bids_dfc.io.derivatives.tsv import read_columns, table_text
from bids_dfc.io.names import file_labels
from bids_dfc.methods.graph.definitions import GraphOptions
from bids_dfc.settings import build_settings
from bids_dfc.settings.values import duration, integer
from bids_dfc.workflows.registry import catalogue, declared_options, merge_settings
from bids_dfc.workflows.registry.presets import PRESETS
from tests.support import each, run_installed


def settings_of(*words):
    flags = vars(build_parser().parse_args(["in", "out", "participant", *map(str, words)]))
    return merge_settings(
        {k: v for k, v in flags.items() if k in (*declared_options(), "preset", "config")}
    )


def test_flags_beat_the_file_which_beats_the_preset(tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text('preset = "gatfd"\nwindow = "20tr"\nstep = "2tr"\nabsolute_values = true\n')
    settings = settings_of("--config", config, "--step", "3tr")
    assert (str(settings.windows.window), str(settings.windows.step)) == ("20tr", "3tr")
    assert settings.cleaning.wavelet_levels == (3, 4, 5)
    assert settings[GraphOptions].absolute_values


def test_a_range_includes_its_end():
    assert settings_of("--preset", "gatfd")[GraphOptions].thresholds == tuple(
        t / 100 for t in range(50, 86)
    )


def test_underscore_spelling():
    assert settings_of("--participant_label", "sub-01", "02").selection.participant_label == (
        "01",
        "02",
    )


@pytest.mark.parametrize(
    ("text", "tr_s", "volumes"),
    [("30s", 0.72, 42), ("9s", 0.72, 13), ("5s", 2, 3), ("17tr", 2, 17)],
)
def test_seconds_round_to_the_nearest_volume_halves_up(text, tr_s, volumes):
    assert duration(text).volumes(tr_s) == volumes


@pytest.mark.parametrize("preset", PRESETS)
def test_settings_read_back_as_they_are_saved(preset):
    settings = settings_of("--preset", preset)
    saved = {
        k: v
        for k, v in settings.plain(declared_options(), full_paths=True).items()
        if v is not None
    }
    assert build_settings(saved, preset, catalogue().option_groups) == settings


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--window", "30"], "30s or 17tr"),
        (["--wind", "30s"], "Did you mean --window"),
        (["--thresholds", "0.5:0.1:0.1"], "START:STOP:STEP"),
        (["--thresholds", "10", "20"], "from 0 to 1"),
        (["--high-pass", "0.1", "--low-pass", "100s"], "must be below"),
        (["--metrics", "hubness"], "global_efficiency"),
        (["--tr", "720"], "in seconds"),
        (["--config", "absent.toml"], "absent.toml"),
    ],
)
def test_wrong_options_are_status_64(dfc, tmp_path, words, message):
    finished = dfc(tmp_path, tmp_path / "out", "participant", *words)
    assert finished.status == 64
    assert message in finished.stderr


def test_all_wrong_options_are_named_at_once(dfc, tmp_path):
    finished = dfc(tmp_path, tmp_path / "out", "participant", "--window", "3", "--step", "x")
    assert "--window 3" in finished.stderr and "--step x" in finished.stderr


def test_help_imports_no_scientific_library():
    code = (
        "import sys; from bids_dfc.cli.main import build_parser; build_parser().format_help(); "
        "print(sorted({'numpy', 'nipype', 'pandas', 'bids'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
    assert "--participant-label" in run_installed("--help").ok().stdout


@given(st.lists(st.text(min_size=1, max_size=5) | st.sampled_from(["all", "All", "a-b", "ab"])))
def test_file_labels_never_collide(names):
    labels = [label.lower() for label in file_labels(names).values()]
    assert len({*labels, "all"}) == len(set(names)) + 1
    assert all(label.isascii() and label.isalnum() for label in labels)


@given(st.lists(st.text("=+-@'\"\t a1ä", min_size=1, max_size=6), min_size=1))
def test_names_survive_our_tables_and_start_no_formula(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "names.tsv"
    path.write_bytes(table_text({"name": names, "n": range(len(names))}).encode())
    assert read_columns(path, ["name"])["name"].tolist() == names
    cells = [row[0] for row in csv.reader(path.read_text().split("\n"), delimiter="\t") if row]
    assert not any(cell.startswith(("=", "@", "+a", "-a", "\t")) for cell in cells)


def test_every_count_states_its_limit_and_is_refused_beyond_it():
    text = " ".join(build_parser().format_help().split())
    counts = {
        name: own
        for name, own in declared_options().items()
        if isinstance(own.parse, integer) or type(own.default) is int
    }
    del counts["random_seed"]
    for name, own in each(counts.items()):
        assert f"at most {own.parse.high:,}" in text
        assert own.read(own.parse.high) in (own.parse.high, (own.parse.high,))
        with pytest.raises(UsageError, match=f"to {own.parse.high}"):
            merge_settings({name: own.parse.high + 1})


@pytest.mark.parametrize(
    "words", [["0:1:0.001"], ["0:1:1e-999999"], ["0:0.4:0.0005", "0.5:0.9:0.0005"]]
)
def test_thresholds_have_a_limit(words):
    with pytest.raises(UsageError, match="limit is 1,000"):
        settings_of("--thresholds", *words)


def test_help_opens_with_a_dozen_options_and_repeats_none():
    text = build_parser().format_help()
    first = text.partition("What most studies need:\n")[2].partition("\n\n")[0]
    assert len(re.findall(r"^  --", first, re.MULTILINE)) == 12
    named = re.findall(r"^  (--[a-z-]+)", text, re.MULTILINE)
    assert len(named) == len(set(named)) > len(declared_options())
