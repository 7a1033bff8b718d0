"""A simulated study with every kind of design, and each subject's values worked out by hand."""

import json
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from tests.support import blocks, read_tsv, run_in_process, write_tsv

NETWORKS = np.repeat(["Default", "Attention", "Visual"], 3)
REGIONS = [f"{network[0]}{number % 3 + 1}" for number, network in enumerate(NETWORKS)]
UPPER = np.triu(np.ones((9, 9), bool), 1)
BETWEEN = np.outer(NETWORKS == "Default", NETWORKS == "Attention")
N_SUBJECTS = 20
SCANS = [("pre", "rest"), ("post", "rest"), ("pre", "game")]
AT_REST = {"feature": "static", "task": "rest", "session": "pre"}
ASKED = AT_REST | {"from": "Default", "to": "Attention", "test": "group:ill - group:well"}
_NAMES = (f"plan{number}" for number in count())


def plan_file(path, questions, above=""):
    text = above
    for name, keys in questions.items():
        lines = (f"{key} = {json.dumps(value)}" for key, value in keys.items() if value is not None)
        text += f'\n[[question]]\nname = "{name}"\n' + "\n".join(lines)
    path.write_text(text)
    return path


@dataclass
class Study:
    """``z`` holds subjects x regions x regions by session and task."""

    root: Path
    people: pd.DataFrame
    z: dict

    def mean_z(self, edges=BETWEEN, scan=SCANS[0]):
        return self.z[scan][:, edges].mean(axis=1)

    def run(self, *options, model="~ group + age", above="", name=None, report=False, **questions):
        """The group level under a new name, whose folder is then ``self.folder``."""
        name = name or next(_NAMES)
        self.folder = self.root / "out" / "group" / name
        above = f'group_model = "{model}"\npermutations = 2000\n{above}'
        plan = plan_file(self.root / "plan.toml", questions, above)
        words = "--config", plan, "--group-name", name, *options
        return run_in_process(self.root / "in", self.root / "out", "group", *words, report=report)

    def answers(self, *options, **keywords):
        self.run(*options, **keywords).ok()
        return self.table("desc-answers").set_index("question")

    def table(self, stem):
        return read_tsv(self.folder / f"{stem}_table.tsv")


def simulate(root):
    """Default and Attention correlate more in the ill, and all regions do in the game."""
    rng = np.random.default_rng(5)
    people = pd.DataFrame(
        {
            "participant_id": [f"sub-{number:02}" for number in range(N_SUBJECTS)],
            "group": ["ill", "well"] * 10,
            "sex": list("MMFF") * 5,
            "age": rng.uniform(20, 60, N_SUBJECTS).round(),
            "site": list("ABC") * 6 + ["A", "B"],
            "family": [f"f{number // 2}" for number in range(N_SUBJECTS)],
        }
    )
    z = {scan: [] for scan in SCANS}
    for subject, group in zip(people.participant_id, people.group, strict=True):
        for session, task in SCANS:
            covariance = 0.2 + 0.2 * (NETWORKS[:, None] == NETWORKS) + 0.6 * np.eye(9)
            covariance += 0.15 * (group == "ill") * (BETWEEN | BETWEEN.T) + 0.3 * (task == "game")
            signals = rng.multivariate_normal(np.zeros(9), covariance, 120)
            name = f"{subject}_ses-{session}_task-{task}_timeseries.tsv"
            folder = root / "in" / subject / f"ses-{session}" / "func"
            write_tsv(folder / name, pd.DataFrame(signals, columns=REGIONS))
            z[session, task].append(np.arctanh(np.corrcoef(signals.T) - np.eye(9)))
    description = {"Name": "simulated", "BIDSVersion": "1.10.0", "DatasetType": "derivative"}
    (root / "in" / "dataset_description.json").write_text(json.dumps(description))
    for task in ("rest", "game"):
        (root / "in" / f"task-{task}_timeseries.json").write_text('{"RepetitionTime": 2}')
    write_tsv(root / "in" / "task-game_events.tsv", blocks((0, 110, "go"), (120, 110, "stop")))
    write_tsv(root / "in" / "participants.tsv", people)
    regions = {"index": range(1, 10), "name": REGIONS, "network": NETWORKS}
    write_tsv(root / "in" / "regions.tsv", regions)
    return Study(root, people, {scan: np.array(values) for scan, values in z.items()})


def least_squares(values, *columns):
    """The first column's effect, its standard error and the degrees of freedom."""
    design = np.column_stack([*columns, np.ones(len(values))]).astype(float)
    beta, residual = np.linalg.lstsq(design, values, rcond=None)[:2]
    df = len(values) - design.shape[1]
    return beta[0], np.sqrt(residual / df * np.linalg.inv(design.T @ design)[0, 0]).squeeze(), df
