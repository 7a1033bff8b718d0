"""Tiny studies for the tests of identity."""

import json
import shutil

import numpy as np

from tests.support import write_series_dataset, write_tsv

WINDOW = ("participant", "--analyses", "window", "--window", "10tr", "--step", "5tr")
WINDOW += ("--excess-surrogates", 0)
GROUP = ("group", "--permutations", 10)
STATES = ("--states", 2, "--state-surrogates", 0)
NAMES = ["insula", "thalamus", "cuneus", "putamen"]


def noise(seed, n_volumes=60):
    return np.random.default_rng(seed).normal(size=(n_volumes, 4))


def study(root, n_subjects=4, seed=0, **keywords):
    signals = {f"sub-{i}": noise([seed, i]) for i in range(n_subjects)}
    return write_series_dataset(root, signals, **{"names": NAMES, **keywords})


def plain_files(root, paths, seed=0):
    """A folder that is not BIDS, of tables without a header."""
    for number, name in enumerate(paths):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(root / name, noise([seed, number]), delimiter=",")
    return root


def add_confounds(root):
    columns = ["trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z"]
    for number, path in enumerate(sorted(root.glob("sub-*/func/*_atlas-Test_timeseries.tsv"))):
        values = 0.01 * np.random.default_rng(number).normal(size=(6, 60))
        name = path.name.replace("atlas-Test", "desc-confounds")
        write_tsv(path.with_name(name), dict(zip(columns, values, strict=True)))
    return root


def copied(folder, tmp_path):
    """The input of a study's folder, and a copy of its output."""
    return folder / "in", shutil.copytree(folder / "out", tmp_path / "out")


def edit_json(path, without=(), **changes):
    content = {k: v for k, v in json.loads(path.read_text()).items() if k not in without}
    path.write_text(json.dumps(content | changes))
