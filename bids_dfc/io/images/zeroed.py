"""Volumes that are 0 in every voxel, which is how ``3dTproject -cenmode ZERO`` censors."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.io.images.header import Header
from bids_dfc.io.tables.table import some

ALWAYS_SEARCHED_BYTES = 64 << 20
_CENTRED_SHARE = 0.25


@dataclass(frozen=True)
class Volumes:
    """A file's volumes x values, to ``stream`` one by one. An image's ``header`` scales them."""

    shape: tuple[int, int]
    stream: Callable[[], Iterator[np.ndarray]]
    header: Header | None = None


def is_zeroed(unscaled: np.ndarray, header: Header | None) -> bool:
    """In scaled integers, to within one step. A few voxels settle nearly every volume."""
    slope, intercept = (header.slope, header.intercept) if header else (1.0, 0.0)
    step = 0.99 * abs(slope) if unscaled.dtype.kind != "f" else 0.0
    parts = (unscaled[::101], unscaled)
    return not any((np.abs(part * slope + intercept) > step).any() for part in parts)


def zeroed_volumes(volumes: Volumes, is_likely: bool) -> np.ndarray:
    """For each stored volume, whether it is; none is in an image of nothing else.

    Reading every large image before the work begins would take as long as the work. So one is
    searched only if that ``is_likely`` of its pipeline and it is centred on 0, as residuals are.
    """
    flags, is_small = (
        np.zeros(volumes.shape[0], bool),
        4 * math.prod(volumes.shape) <= ALWAYS_SEARCHED_BYTES,
    )
    if is_small or (is_likely and _is_centred(volumes)):
        flags[:] = [is_zeroed(volume, volumes.header) for volume in volumes.stream()]
    return flags & ~flags.all()


def refusing_zeroed(
    volumes: Iterable[np.ndarray], kept: np.ndarray, header: Header | None, path: Path
) -> Iterator[np.ndarray]:
    """The kept ones of unscaled volumes. If some prove zeroed, it is too late to censor them."""
    late = []
    # The stream first, so that it is read to its end, where gzip tests its checksum.
    for index, (volume, wanted) in enumerate(zip(volumes, kept, strict=True)):
        if wanted:
            late += [str(index)] * is_zeroed(volume, header)
            yield volume
    if 0 < len(late) < kept.sum():
        raise DataError(
            f"{len(late)} volumes of this image are 0 in every voxel: {some(late, 20)}, from 0.",
            "To censor them, add an _outliers.tsv with a 0 or 1 for each volume.",
            path,
        )


def _is_centred(volumes: Volumes) -> bool:
    first, header = next(volumes.stream()), volumes.header
    values = first * header.slope + header.intercept if header else first
    return is_zeroed(first, header) or bool(
        (values < 0).sum() >= _CENTRED_SHARE * (values > 0).sum()
    )
