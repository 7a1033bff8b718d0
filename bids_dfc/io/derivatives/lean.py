"""What ``--store lean`` leaves out of a file, and how it is made again.

A lean file keeps a few ``check_sums`` in place of the values. What is recomputed must match them,
so that edited signals, or a method that a later release corrected, never pass for the original.
"""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from threadpoolctl import threadpool_limits

from bids_dfc.errors import DataError, DfcError, WriteError

Remake = Callable[[Path], Iterable[Any]]
"""From a lean file to the blocks of its frames, or of its nodal metrics. Only the methods can make
those, so whoever reads values is handed this."""
CHECK_SUMS = "check_sums"
_TOLERANCE = 1e-3  # another processor rounds differently, and an optimiser then stops elsewhere
_REMEDY = "Copy a subject's folder whole, or rerun the participant level with --overwrite."


def check_sums(values: np.ndarray, frames: slice, n_frames: int) -> np.ndarray:
    """The share of these frames in each column's sum. The weights tell frames apart."""
    weights = np.linspace(1, 2, n_frames)[frames]
    return np.einsum("f,f...->...", weights, np.where(np.isfinite(values), np.abs(values), 0))


def require_same(computed: np.ndarray, stored: np.ndarray, path: Path) -> None:
    if not np.allclose(computed, stored, _TOLERANCE, _TOLERANCE * stored.mean()):
        raise DataError(
            "This result is stored lean, and its signals no longer give the values that were "
            "summarised: a file was edited, or this version computes them differently.",
            _REMEDY,
            path,
        )


@contextmanager
def recomputed(path: Path, remake: Remake) -> Iterator[Iterable[Any]]:
    """What a lean file leaves out, to be consumed inside the context."""
    with threadpool_limits(1):  # the rounding of the first time
        try:
            blocks = remake(path)
        except (DfcError, OSError, LookupError, ValueError) as error:
            cause = f"This result is stored lean, and needs its sidecar and signals ({error})."
            raise DataError(cause, _REMEDY, path) from error
        yield blocks


@contextmanager
def filling(scratch: IO[bytes]) -> Iterator[h5py.File]:
    """A ``tempfile.TemporaryFile``, of which not even a kill leaves a trace, as HDF5."""
    try:
        with h5py.File(scratch, "w") as file:
            yield file
        scratch.flush()
    except Exception as error:
        # After a write has failed, h5py may fail again as it closes, with an error of any kind.
        if not isinstance(first := error.__context__ or error, OSError):
            raise
        cause = f"Cannot hold the values of a lean result here ({first.strerror or first})."
        remedy = "Set TMPDIR to a folder with more room."
        raise WriteError(cause, remedy, tempfile.gettempdir()) from error
