"""Peak memory of each state model and of multilayer, at 400 regions and 1,200 volumes."""

from benchmarks.harness import COMMAND, Row, markdown, measure_command  # isort: skip

import sys
import tempfile
from pathlib import Path

from benchmarks.simulated import Size, write_dataset

FEW, SIZE, MOST_MB = 12, Size(subjects=36, volumes=1200, regions=400), 2048
COMMON = ("--no-report", "--nprocs", 1)


def states_step(folder: Path, method: str, n_subjects: int) -> None:
    """That step alone. The tests of edges are a step of their own, which keeps to ``--mem``."""
    from bids_dfc.interfaces.group import GroupNode
    from bids_dfc.workflows.group import GroupLevel
    from bids_dfc.workflows.registry import merge_settings

    flags = {"states": 4, "state_method": method, "state_surrogates": 1}
    flags["participant_label"] = [f"{subject:04d}" for subject in range(n_subjects)]
    (todo,) = GroupLevel(folder / "in", folder / "out", merge_settings(flags)).jobs
    step = next(step for step in todo.steps if step.name == "states")
    GroupNode(step).perform(todo.job.seen_by(step))


def run() -> list[Row]:
    rows, size = [], f"{SIZE.regions} regions, {SIZE.volumes:,} volumes"
    with tempfile.TemporaryDirectory() as scratch:
        write_dataset(Path(scratch, "in"), SIZE)
        start = (COMMAND, Path(scratch, "in"), Path(scratch, "out"), "participant", *COMMON)
        measure_command([*start, "--analyses", "window", "--step", "10tr"])
        for method in ("kmeans", "leida", "hmm", "cap"):
            child = (sys.executable, "-m", __spec__.name, scratch, method)
            measure_command([*child, 4])  # compiles
            few, many = (measure_command([*child, n])[1] for n in (FEW, SIZE.subjects))
            rows.append(
                Row(
                    f"`--state-method {method}`: {size}, {SIZE.subjects} subjects",
                    f"{many:.0f} MB",
                    f"{FEW} subjects {few:.0f} MB",
                    f"{many / few:.2f} x",
                    "2 GB and 1.1 x",
                    many <= min(MOST_MB, 1.1 * few),
                )
            )
        words = ("--analyses", "multilayer", "--step", "10tr", "--participant-label", "0000")
        _, peak = measure_command([*start, *words])
        job = f"`--analyses multilayer`: one run of {size}, the whole command"
        return [*rows, Row(job, f"{peak:.0f} MB", "", "", "2 GB", peak <= MOST_MB)]


if __name__ == "__main__":
    if sys.argv[1:]:
        states_step(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
    else:
        print(markdown(run()))
