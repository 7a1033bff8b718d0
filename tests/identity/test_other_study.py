"""``--states-from`` and ``--replicate-with`` compare what pooling compares."""

import json
import shutil

import numpy as np
import pytest

from tests.group.test_pooling import SPACE, add_image, save_image
from tests.identity.support import (
    GROUP,
    STATES,
    WINDOW,
    add_confounds,
    edit_json,
    plain_files,
    study,
)
from tests.support import only, write_series_dataset, write_tsv

OPTIONS = ["--states-from", "--replicate-with"]


def both(other):
    return *GROUP, "--state-surrogates", 0, "--states-from", other, "--replicate-with", other


def differences(out):
    """As each option's results state them."""
    names = ("*desc-centroids_states.json", "*desc-replication_table.json")
    of_states, of_tests = (json.loads(only(out, name).read_text())["Differences"] for name in names)
    assert of_states == of_tests
    return of_states


def second_study(dfc, tmp_path, *options, **keywords):
    folders = add_confounds(study(tmp_path / "in2", seed=1, **keywords)), tmp_path / "out2"
    dfc(*folders, *WINDOW, *options).ok()
    return folders


def test_what_is_only_typed_otherwise_is_no_difference(dfc, finished, tmp_path):
    options = "--denoise", "none", "--window", "10s", "--random-seed", 3, "--excess-surrogates", 1
    ours = second_study(dfc, tmp_path, *options)
    told = dfc(*ours, *both(finished / "out")).ok().stderr
    assert differences(ours[1]) == [] and "may not" not in told and "overridden" not in told


@pytest.mark.parametrize("is_of_release", [False, True], ids=["kept", "from the records"])
def test_each_difference_is_told_on_the_terminal_and_in_the_methods(
    dfc, folders, tmp_path, is_of_release
):
    if is_of_release:
        edit_json(only(folders[1], "*desc-acquisition_table.json"), without=["Provenance"])
    else:
        for subject in folders[1].glob("sub-*"):
            shutil.rmtree(subject)
    ours = second_study(dfc, tmp_path, "--denoise", "motion", "--low-pass", 0.2, tr=2.0)
    told = dfc(*ours, *both(folders[1])).ok().stderr
    expected = [
        "The denoising is motion here and none there.",
        "The TR in seconds is 2 here and 1 there.",
        "The window in seconds is 20 here and 10 there.",
        "--low-pass is 0.2 here and (not set) there.",
    ]
    assert differences(ours[1]) == expected and told.count(" ".join(expected)) == 2
    methods = (ours[1] / "logs/methods-group-main.md").read_text().replace("\\", "")
    assert methods.count(" ".join(expected)) == 2


def test_results_without_a_record_are_used_and_said_to_be_unchecked(dfc, folders, tmp_path):
    alone = shutil.copytree(folders[1] / "group/main", tmp_path / "shared")
    edit_json(only(alone, "*desc-acquisition_table.json"), without=["Provenance"])
    dfc(*folders, *both(alone)).ok()
    assert "no record to compare" in differences(folders[1])[0]


def test_states_that_were_passed_on_are_held_against_their_origin(dfc, finished, tmp_path):
    ours = second_study(dfc, tmp_path, "--denoise", "motion")
    dfc(*ours, *both(finished / "out")).ok()
    told = dfc(*ours, *both(ours[1]), "--group-name", "again").ok().stderr
    assert "--states-from may not carry over. The denoising is motion here and none" in told
    assert "--replicate-with may not" not in told


@pytest.fixture(scope="module")
def unnamed(tmp_path_factory, dfc):
    """Two studies whose tables have neither a header nor an atlas in their names."""
    root, studies = tmp_path_factory.mktemp("unnamed"), []
    for seed in (0, 1):
        source = plain_files(root / f"in{seed}", [f"{name}.csv" for name in "abc"], seed)
        studies.append((source, root / f"out{seed}"))
        dfc(*studies[-1], *WINDOW, "--input-pattern", "{subject}.csv", "--tr", 1).ok()
    dfc(*studies[0], *GROUP, *STATES).ok()
    return studies


@pytest.mark.parametrize("option", OPTIONS)
def test_two_unnamed_atlases_are_the_same_only_if_the_user_says_so(dfc, unnamed, option):
    first, second = unnamed
    words = *GROUP, option, first[1]
    refused = dfc(*second, *words)
    assert refused.status == 65 and f"{option}: Neither dataset names its atlas" in refused.stderr
    assert "matched by their numbers" in dfc(*second, *words, "--allow-mixed", "atlas").ok().stderr
    dfc(*first, *words, "--group-name", "again", "--dry-run").ok()


def test_maps_are_compared_by_their_seeds_and_regions_by_their_atlas_files(dfc, tmp_path):
    source = write_series_dataset(tmp_path / "in", {}, tr=None)
    for subject in (0, 1):
        add_image(source, subject)
    for axis in (0, 1):
        atlas = save_image(tmp_path / f"atlas-A_{SPACE}_dseg.nii", np.indices((3, 3, 3))[axis] + 1)
        words = "--analyses", "window", "seed", "--seeds", f"s={3 * axis},0,0", "--atlas", atlas
        dfc(source, tmp_path / str(axis), *WINDOW, *words).ok()
    dfc(source, tmp_path / "0", *GROUP, *STATES).ok()
    words = source, tmp_path / "1", *GROUP, *STATES, "--states-from", tmp_path / "0"
    assert "The content of the atlas files differs" in dfc(*words).stderr
    assert (
        "--seeds is s=3,0,0 here and s=0,0,0" in dfc(*words, "--allow-mixed", "atlas").ok().stderr
    )


def test_options_that_the_other_studys_states_overrule_are_told(dfc, folders):
    words = *GROUP, "--states-from", folders[1], "--group-name", "b", "--state-surrogates", 0
    told = dfc(*folders, *words, "--state-distance", "correlation", "--states", "auto").ok().stderr
    assert "--state-distance correlation is overridden by --states-from, which has eucl" in told
    assert "--states auto is overridden by --states-from, which has 2." in told


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ((*WINDOW, "--taper-sigma", "3s"), "--taper-sigma has no effect without --taper gaussian"),
        ((*WINDOW, "--taper-sigma", "3s", "--taper", "gaussian"), ""),
        ((*WINDOW, "--wavelet", "db4"), "--wavelet has no effect without --wavelet-levels"),
        ((*WINDOW, "--wavelet", "sym4"), ""),
        ((*WINDOW, "--mask-rule", "coverage"), ""),
        ((*GROUP, "--state-distance", "cityblock"), "has no effect without --states"),
        ((*GROUP, *STATES, "--hmm-components", 3), "has no effect without --state-method hmm"),
        ((*GROUP, "--folds", 5), "--folds has no effect without --predict"),
    ],
)
def test_an_option_that_others_leave_without_effect_is_told(dfc, finished, words, told):
    printed = dfc(finished / "in", finished / "out", *words, "--dry-run", "--overwrite").ok().stderr
    assert told in printed and ("no effect" in printed) == bool(told)


def test_a_mask_by_hand_overrides_the_rule(dfc, finished, tmp_path):
    mask = write_tsv(tmp_path / "m.tsv", {"condition": ["c"], "start": [0], "stop": [5]})
    words = *WINDOW, "--condition-mask", mask, "--mask-rule", "coverage", "--dry-run"
    told = dfc(finished / "in", tmp_path / "out", *words).ok().stderr
    assert "--mask-rule has no effect with --condition-mask" in told
