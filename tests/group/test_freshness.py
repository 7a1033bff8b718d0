"""The group level raises no false alarm about its input, and misses no change."""

import json
import shutil
import tarfile
import tomllib

import numpy as np
import pytest

import bids_dfc
from tests.group.test_pooling import (
    EVENTS,
    GROUP,
    SPACE,
    WINDOW,
    add_image,
    atlas,
    noise,
    save_image,
    series_study,
)
from tests.support import REPOSITORY, only, result_bytes, write_series_dataset, write_tsv


@pytest.fixture
def folders(tmp_path):
    return write_series_dataset(tmp_path / "in", {}, tr=None), tmp_path / "out"


def alarms(dfc, folders, *options):
    said = dfc(*folders, *GROUP, "--dry-run", *options).ok().stderr
    return [line.split(": ", 2)[2] for line in said.splitlines()]


def test_each_job_may_have_had_a_filter_file_of_its_own(dfc, folders, tmp_path):
    for subject in (0, 1):
        for desc in ("preproc", "gsr"):
            add_image(folders[0], subject, desc)
        chooser = tmp_path / f"{subject}.json"
        chooser.write_text(json.dumps({"subject": str(subject), "desc": "gsr"}))
        dfc(*folders, *WINDOW, *atlas(folders), "--bids-filter-file", chooser).ok()
    assert alarms(dfc, folders) == []
    chooser.unlink()
    assert alarms(dfc, folders) == []
    save_image(only(folders[0] / "sub-0", "*desc-gsr_bold.nii.gz"), noise(5, (3, 3, 3, 80)))
    (told,) = alarms(dfc, folders)
    assert told.startswith("Used, though their input has changed since: sub-0_task-rest.")


def test_runs_are_checked_where_the_file_of_an_option_is_elsewhere(dfc, folders, tmp_path):
    add_image(folders[0], 0)
    seed = save_image(tmp_path / f"{SPACE}_mask.nii", np.indices((3, 3, 3))[0] == 0)
    regions = atlas(folders)[1]
    options = ("--analyses", "window", "seed", "--atlas", regions, "--seeds", f"s={seed}")
    dfc(*folders, *WINDOW, *options).ok()
    (tmp_path / "mount").mkdir()
    regions, seed = (path.rename(tmp_path / "mount" / path.name) for path in (regions, seed))
    assert sorted(line.split()[3] for line in alarms(dfc, folders)) == ["--atlas", "--seeds"]
    again = ("--atlas", regions, "--seeds", f"s={seed}")
    assert alarms(dfc, folders, *again) == []
    save_image(seed, np.indices((3, 3, 3))[1] == 0)
    assert "input has changed since: sub-0" in alarms(dfc, folders, *again)[0]
    save_image(only(folders[0], "*_bold.nii.gz"), noise(5, (3, 3, 3, 80)))
    assert "input has changed since: sub-0" in alarms(dfc, folders)[-1]


def test_a_job_that_forgets_the_raw_dir_gets_it_from_the_folder(dfc, folders, tmp_path):
    series_study(folders[0], 2)
    raw = write_tsv(tmp_path / "raw" / "task-test_events.tsv", EVENTS).parent
    dfc(*folders, *WINDOW, "--raw-dir", raw, "--participant-label", 0).ok()
    dfc(*folders, *WINDOW, "--participant-label", 1).ok()
    assert tomllib.loads((folders[1] / "logs/settings.toml").read_text())["raw-dir"] == str(raw)
    assert only(folders[1] / "sub-1", "*cond-a_stat-mean_relmat.tsv")
    assert alarms(dfc, folders) == []
    raw.rename(tmp_path / "moved")
    (told,) = alarms(dfc, folders)
    assert "could not be checked against the input: sub-0_task-test, sub-1_task-test." in told


def test_the_first_release_saved_no_raw_dir_and_its_absence_is_no_change(dfc, tmp_path):
    with tarfile.open(REPOSITORY / "tests" / "formats" / "version-1.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    folders, raw = (tmp_path / "series" / "input", tmp_path / "series" / "output"), tmp_path / "raw"
    raw.mkdir()
    shutil.move(only(folders[0], "*_events.tsv"), raw)
    assert "pass --raw-dir" in alarms(dfc, folders)[0]
    (told,) = alarms(dfc, folders, "--raw-dir", raw)
    assert told.startswith("bids-dfc 0.1.0 made 4 runs")


def test_a_workflow_built_earlier_replaces_no_results_of_other_settings(folders):
    series_study(folders[0], 1)
    first, second = (
        bids_dfc.build_workflow(*folders, analyses=["window"], window=window, no_report=True)
        for window in ("10tr", "20tr")
    )
    first.run()
    before = result_bytes(folders[1])
    with pytest.raises(RuntimeError, match="--window: 10tr -> 20tr"):
        second.run()
    assert result_bytes(folders[1]) == before


def test_a_matrix_says_what_the_steps_before_it_resolved(dfc, folders):
    series_study(folders[0], 1, tr=2.0)
    dfc(*folders, "participant", "--analyses", "window", "--window", "21s").ok()
    about = json.loads(only(folders[1], "*stat-std_relmat.json").read_text())
    before = about["ResolvedBefore"]
    assert about["Settings"]["denoise"] == "auto"
    assert before["cleaning"]["DenoisingStrategy"] == "none"
    assert before["windows"]["WindowSeconds"] == 2 * before["windows"]["WindowVolumes"] != 21


def test_a_condition_mask_edited_between_jobs_is_told_without_the_input(dfc, folders, tmp_path):
    series_study(folders[0], 2)
    for subject in (0, 1):
        mask = write_tsv(tmp_path / "m.tsv", {"condition": ["c"], "start": [subject], "stop": [9]})
        dfc(*folders, *WINDOW, "--condition-mask", mask, "--participant-label", subject).ok()
    told = alarms(dfc, (tmp_path / "nowhere", folders[1]))
    assert "another content than the first run's: sub-1_task-test." in told[0]


def test_outdated_results_are_not_replicated_with_in_silence(dfc, folders, tmp_path):
    other = series_study(folders[0], 3), tmp_path / "other"
    for own in (other, folders):
        dfc(*own, *WINDOW).ok()
    dfc(*other, *GROUP).ok()
    assert "predate" not in dfc(*folders, *GROUP, "--replicate-with", other[1]).ok().stderr
    dfc(*other, *WINDOW, "--overwrite", "--participant-label", 0).ok()
    assert "predate" in dfc(*folders, *GROUP, "--replicate-with", other[1]).ok().stderr
