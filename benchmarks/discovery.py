"""Finding one subject's runs among 2,000 subjects, against the same among 20."""

import os
import tempfile
from pathlib import Path

from benchmarks.harness import Row, best_time, markdown

SPACE = "space-MNI152NLin2009cAsym"
N_RUNS, FEW, MANY, TARGET = 4, 20, 2000, 2.0


def skeleton(root: Path, n_subjects: int) -> None:
    """fMRIPrep's layout, with a report beside each subject and every file a link to a tiny one."""
    import nibabel as nib
    import numpy as np

    root.mkdir()
    (root / "dataset_description.json").write_text(
        '{"DatasetType": "derivative", "GeneratedBy": [{"Name": "fMRIPrep", "Version": "23.2.0"}]}'
    )
    image, sidecar, table = (root / name for name in (".bold.nii.gz", ".bold.json", ".table.tsv"))
    nib.Nifti1Image(np.ones((2, 2, 2, 10), np.float32), np.eye(4)).to_filename(image)
    sidecar.write_text('{"RepetitionTime": 2}')
    table.write_text("onset\tduration\n0\t5\n")
    sources = {
        f"{SPACE}_desc-preproc_bold.nii.gz": image,
        f"{SPACE}_desc-preproc_bold.json": sidecar,
        f"{SPACE}_desc-brain_mask.nii.gz": image,
        "desc-confounds_timeseries.tsv": table,
        "events.tsv": table,
    }
    for number in range(n_subjects):
        subject = f"sub-{number:04d}"
        (root / subject / "func").mkdir(parents=True)
        (root / f"{subject}.html").touch()
        for index in range(1, N_RUNS + 1):
            for ending, source in sources.items():
                os.link(source, root / subject / "func" / f"{subject}_task-a_run-{index}_{ending}")


def run() -> list[Row]:
    from bids_dfc.io.discovery.study import discover
    from bids_dfc.settings import build_settings

    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for n_subjects in (FEW, MANY):
            root = Path(folder) / str(n_subjects)
            skeleton(root, n_subjects)
            labels = iter(range(FEW))  # another subject each time, so that nothing is remembered

            def find(root=root, labels=labels):
                return discover(root, build_settings({"participant_label": f"{next(labels):04d}"}))

            seconds[n_subjects], found = best_time(find, FEW)
            if found.problems or len(found.runs) != N_RUNS:
                raise AssertionError(f"{len(found.runs)} runs found: {found.problems}")
    ratio = seconds[MANY] / seconds[FEW]
    return [
        Row(
            f"Find one subject's {N_RUNS} runs in a skeleton of {MANY:,} subjects",
            f"{1000 * seconds[MANY]:.1f} ms",
            f"among {FEW} subjects {1000 * seconds[FEW]:.1f} ms",
            f"{ratio:.2f} x the time",
            f"at most {TARGET:g} x",
            ratio <= TARGET,
            "the same runs",
        )
    ]


if __name__ == "__main__":
    print(markdown(run()))
