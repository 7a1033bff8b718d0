import json
import os

from bids_dfc.simulate.cohort import simulate_cohort
from descriptors.generate import DESCRIPTOR, descriptor_text
from tests.support import BIN, only, run_installed

EXAMPLES = DESCRIPTOR.with_name("examples")


def bosh(*words, folder):
    environment = os.environ | {"PATH": f"{folder}:{BIN}:{os.environ['PATH']}", "HOME": str(folder)}
    return run_installed(*words, command="bosh", cwd=folder, env=environment).ok().stdout


def test_the_descriptor_matches_the_parser():
    is_current = DESCRIPTOR.read_text() == descriptor_text()
    assert is_current, "The options changed. Run `make descriptor` and commit the result."


def test_the_descriptor_is_valid(tmp_path):
    assert bosh("validate", DESCRIPTOR, folder=tmp_path).strip() == "OK"


def test_the_examples_run(tmp_path):
    simulate_cohort(tmp_path / "demo" / "input", 4)
    launch = ("exec", "launch", "--no-container", "--skip-data-collection", DESCRIPTOR)
    for level in ("participant", "group"):
        bosh(*launch, EXAMPLES / f"{level}.json", folder=tmp_path)
    output = tmp_path / "demo" / "boutiques"
    settings = json.loads(only(output / "sub-04", "*_windows.json").read_text())["Settings"]
    assert (settings["window"], settings["fd_threshold"]) == ("15tr", 0.5)
    assert any(output.glob("group/main/*test-age*"))


def test_folders_outside_the_launch_folder_are_mounted(tmp_path):
    launch, folders = tmp_path / "launch", [tmp_path / name for name in ("in", "atlases", "out")]
    for folder in (launch, *folders):
        folder.mkdir()
    (launch / "docker").write_text(f'#!/bin/sh\necho "$@" >> {tmp_path}/asked\n')  # a stand-in
    (launch / "docker").chmod(0o755)
    paths = dict(zip(("input_dir", "atlas_dir", "output_dir"), map(str, folders), strict=True))
    invocation = paths | {"analysis_level": "group", "mounts": [paths["output_dir"]]}
    options = "--force-docker", "--no-pull", "--skip-data-collection"
    bosh("exec", "launch", *options, DESCRIPTOR, json.dumps(invocation), folder=launch)
    asked = (tmp_path / "asked").read_text()
    assert all(f"-v {folder}:{folder}" in asked for folder in folders)
