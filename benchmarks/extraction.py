"""Region signals from a simulated 2 mm, 300-volume .nii.gz, against nilearn's maskers."""

import sys
import tempfile
from pathlib import Path

from benchmarks.harness import (
    Row,
    best_time,
    markdown,
    measure_command,
    require_agreement,
    speed_row,
)

SHAPE, N_VOLUMES, N_REGIONS = (97, 115, 97), 300, 400
SPACE = "space-MNI152NLin2009cAsym"
BOLD = f"sub-01/func/sub-01_task-rest_{SPACE}_desc-preproc_bold.nii.gz"
MEMORY_TARGET_MB = 500
N_MAPS = 64
KINDS = {
    "Shell": f"{N_REGIONS} regions",
    "Blobs": f"{N_MAPS} probabilistic maps",
    "Ica": f"{N_MAPS} whole-brain ICA maps",
}


def atlas_of(root: Path, kind: str) -> Path:
    return root / f"atlas-{kind}_{SPACE}_{'dseg' if kind == 'Shell' else 'probseg'}.nii.gz"


def simulate(root: Path) -> None:
    """A head of float32 noise on fMRIPrep's 2 mm grid, with parcels and maps in its brain."""
    import nibabel as nib
    import numpy as np
    from isal import igzip
    from scipy.spatial import KDTree

    rng, affine = np.random.default_rng(0), np.diag([2.0, 2, 2, 1])
    affine[:3, 3] = -96.5, -132.5, -78.5
    points = np.indices(SHAPE).reshape(3, -1, order="F").T
    depth = np.linalg.norm((points - np.array(SHAPE) / 2) / (35, 44, 36), axis=1)
    shell, head = (depth > 0.72) & (depth <= 1), depth <= 1.3
    labels = np.zeros(len(points), np.int16)
    labels[shell] = 1 + KDTree(rng.choice(points[shell], N_REGIONS, False)).query(points[shell])[1]
    shaped = labels.reshape(SHAPE, order="F")
    nib.Nifti1Image(shaped, affine).to_filename(atlas_of(root, "Shell"))
    maps, brain = np.zeros((len(points), N_MAPS), np.float32, "F"), depth <= 1
    for index, centre in enumerate(rng.choice(points[shell], N_MAPS, False)):
        maps[brain, index] = (1 - np.linalg.norm(points[brain] - centre, axis=1) / 14).clip(0)
    for kind in ("Blobs", "Ica"):
        shaped = maps.reshape((*SHAPE, N_MAPS), order="F")
        nib.Nifti1Image(shaped, affine).to_filename(atlas_of(root, kind))
        maps[brain] += 0.05 * rng.standard_normal((brain.sum(), N_MAPS), np.float32)
    bold = root / BOLD
    bold.parent.mkdir(parents=True)
    (root / "task-rest_bold.json").write_text('{"RepetitionTime": 2}')
    header = nib.Nifti1Header()
    header.set_data_shape((*SHAPE, N_VOLUMES))
    header.set_sform(affine, "mni")
    header.set_zooms((2, 2, 2, 2))
    header.set_data_offset(352)
    volume = np.zeros(len(points), np.float32)
    with igzip.open(bold, "wb", compresslevel=1) as file:
        header.write_to(file)
        for _ in range(N_VOLUMES):
            volume[head] = 1000 + 10 * rng.standard_normal(head.sum(), np.float32)
            file.write(volume.tobytes())


def ours(root: Path, kind: str):
    import numpy as np

    from bids_dfc.io.discovery.study import discover
    from bids_dfc.settings import build_settings

    atlas = atlas_of(root, kind)
    atlas.touch()  # or the repeats would find it read and resampled
    settings = build_settings({"atlas": atlas})
    (run,) = discover(root, settings).runs
    return run.reader.extract(run, settings, np.ones(N_VOLUMES, bool))[kind].signals


def compare(root: Path, kind: str, peak_mb: float) -> list[Row]:
    from nilearn.maskers import NiftiLabelsMasker, NiftiMapsMasker

    peer = NiftiLabelsMasker if kind == "Shell" else NiftiMapsMasker
    masker = peer(atlas_of(root, kind), standardize=None, reports=False)
    ours_s, signals = best_time(lambda: ours(root, kind), 2)
    peer_s, expected = best_time(lambda: masker.fit_transform(root / BOLD), 1)
    difference = float(abs(signals - expected).max() / abs(expected).max())
    agreement = require_agreement("signals", difference, 1e-6 if kind == "Shell" else 1e-4)
    job = f"Extract {KINDS[kind]} from a simulated 2 mm, {N_VOLUMES}-volume .nii.gz"
    return [
        speed_row(job, ours_s, {f"nilearn's {peer.__name__}": peer_s}, 4, agreement),
        Row(
            "Peak memory of that extraction, as a process of its own",
            f"{peak_mb:.0f} MB",
            "",
            f"{peak_mb:.0f} MB",
            f"below {MEMORY_TARGET_MB} MB",
            peak_mb < MEMORY_TARGET_MB,
        ),
    ]


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        # Apart and first, since a child's peak starts from the size of its parent.
        root, command = Path(folder), [sys.executable, "-m", "benchmarks.extraction", folder]
        measure_command(command)
        peaks_mb = {kind: measure_command([*command, kind])[1] for kind in KINDS}
        return [row for kind in KINDS for row in compare(root, kind, peaks_mb[kind])]


if __name__ == "__main__":
    if sys.argv[2:]:
        ours(Path(sys.argv[1]), sys.argv[2])
    elif sys.argv[1:]:
        simulate(Path(sys.argv[1]))
    else:
        print(markdown(run()))
