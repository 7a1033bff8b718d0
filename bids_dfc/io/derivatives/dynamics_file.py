"""``_dynamics.h5``: plain HDF5 that MATLAB and R open."""

import tempfile
import threading
import traceback
import weakref
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, Literal

import h5py
import numpy as np

from bids_dfc.dynamics import Block, Dynamics, Frames, Stream, edge_index
from bids_dfc.errors import DataError
from bids_dfc.io.derivatives import lean
from bids_dfc.io.derivatives.damage import damaged
from bids_dfc.version import FORMAT_VERSION, LEAN_FORMAT, NEWEST_FORMAT

Shape = tuple[int, int]

_RECOMPUTING = threading.Lock()


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """For reading, without the locks that cluster file systems refuse."""
    if not path.is_file():
        raise DataError("There is no such file.", "Rerun the participant level.", path)
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        raise damaged(path, "file", "it is not a whole HDF5 file") from error
    try:
        with file:
            yield file
    except Exception as error:
        if _is_of_hdf5(error):
            raise damaged(path, "file", error) from error
        raise


def _is_of_hdf5(error: Exception) -> bool:
    """HDF5 finds damage only when it comes to it, and h5py then raises errors of any kind."""
    *_, (innermost, _) = traceback.walk_tb(error.__traceback__)
    is_of_system = isinstance(error, MemoryError) or getattr(error, "errno", None)
    return innermost.f_globals.get("__name__", "").startswith("h5py") and not is_of_system


def write_strings(group: h5py.Group, name: str, strings: Sequence[str]) -> None:
    group.create_dataset(name, data=list(strings), dtype=h5py.string_dtype())


def read_strings(group: h5py.Group, name: str) -> tuple[str, ...]:
    return tuple(group[name].asstr()[()])


def store_stream(
    file: h5py.File,
    stream: Stream,
    regions: Sequence[str],
    masks: Mapping[str, np.ndarray],
    values: Literal["plain", "compressed", "left out"] = "plain",
) -> Iterator[Block]:
    """Writes the stream as it is consumed, and passes on the blocks as they were stored.

    Values to be compressed must come in whole frames.
    """
    file.attrs["format_version"] = LEAN_FORMAT if values == "left out" else FORMAT_VERSION
    file.attrs["directed"] = np.uint8(stream.directed)
    file["edges"] = edge_index(stream.n_regions, stream.directed).astype(np.int32)
    for name in ("time", "start", "stop"):
        file[name] = getattr(stream.frames, name)
    # uint8, because HDF5 has no booleans and MATLAB reads h5py's stand-in as text.
    file["valid"] = stream.frames.valid.astype(np.uint8)
    group = file.create_group("masks")
    for label, mask in masks.items():
        group[label] = mask.astype(np.uint8)
    write_strings(file, "regions", regions)
    blocks = ((*at, block.astype(np.float32, copy=False)) for *at, block in stream.blocks)
    if values == "left out":
        return _checked(file, blocks, stream.shape)
    packing = {"chunks": (1, stream.shape[1]), "compression": "gzip"}
    return _written(file, blocks, stream.shape, **packing if values == "compressed" else {})


def _written(file: h5py.File, blocks: Any, shape: Shape, **packing: Any) -> Iterator[Block]:
    values = file.create_dataset("values", shape, np.float32, **packing)
    for frames, edges, block in blocks:
        values[frames, edges] = block
        yield frames, edges, block


def _checked(file: h5py.File, blocks: Any, shape: Shape) -> Iterator[Block]:
    sums = np.zeros(shape[1])
    for frames, edges, block in blocks:
        sums[edges] += lean.check_sums(block, frames, shape[0])
        yield frames, edges, block
    file[lean.CHECK_SUMS] = sums.astype(np.float32)


def load(path: Path, remake: lean.Remake) -> Dynamics:
    """Its values are read, or remade, when they are indexed."""
    with open_hdf5(path) as file:
        if file.attrs.get("format_version", 1) > NEWEST_FORMAT:
            raise DataError("A newer bids-dfc wrote this file.", "Upgrade bids-dfc.", path)
        if "edges" not in file or not ("values" in file or lean.CHECK_SUMS in file):
            raise DataError("This file holds no dynamics.", "Pass a _dynamics.h5 file.", path)
        frames, masks = _frames(file)
        return Dynamics(
            StoredValues(path, _shape(file), remake),
            file["edges"][()],
            frames.time,
            frames.start,
            frames.stop,
            frames.valid,
            bool(file.attrs["directed"]),
            read_strings(file, "regions"),
            masks,
        )


def read_frames(path: Path) -> tuple[Frames, dict[str, np.ndarray]]:
    """A file's frames, and each condition's mask of them."""
    with open_hdf5(path) as file:
        return _frames(file)


def _frames(file: h5py.File) -> tuple[Frames, dict[str, np.ndarray]]:
    frames = Frames(file["start"][()], file["stop"][()], file["time"][()], file["valid"][()] > 0)
    return frames, {label: mask[()] > 0 for label, mask in file["masks"].items()}


def _shape(file: h5py.File) -> Shape:
    return len(file["time"]), len(file["edges"])


@lru_cache(maxsize=2)
class _Recomputed:
    """A lean result's values, which may not fit in memory, at an ``offset`` in a scratch file."""

    def __init__(self, path: Path, shape: Shape, check_sums: bytes, remake: lean.Remake):
        self.scratch = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.scratch.close)
        with lean.recomputed(path, remake) as blocks, lean.filling(self.scratch) as file:
            deque(_checked(file, _written(file, blocks, shape), shape), maxlen=0)
            self.offset, recomputed_sums = file["values"].id.get_offset(), file[lean.CHECK_SUMS][()]
        lean.require_same(recomputed_sums, np.frombuffer(check_sums, np.float32), path)


class StoredValues(np.lib.mixins.NDArrayOperatorsMixin):
    """Frames x edges on disk, indexed like an array. It holds no file open."""

    dtype, ndim = np.dtype(np.float32), 2

    def __init__(self, path: Path, shape: Shape, remake: lean.Remake):
        self.path, self.shape, self._remake = path, shape, remake

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        with open_hdf5(self.path) as file:
            if _shape(file) != self.shape:
                raise DataError(
                    "The file changed since it was loaded.", "Load it again.", self.path
                )
            source: Path | IO[bytes] = self.path
            if (dataset := file.get("values")) is None:
                check_sums = file[lean.CHECK_SUMS][()].astype(np.float32).tobytes()
                with _RECOMPUTING:
                    held = _Recomputed(self.path, self.shape, check_sums, self._remake)
                source, offset = held.scratch, held.offset
            elif all(map(_is_simple, key if isinstance(key, tuple) else (key,))):
                return dataset[key]
            elif (offset := dataset.id.get_offset()) is None:
                return _unpacked(dataset, key)
        # h5py takes only increasing indices; a memory map takes all that numpy does.
        return np.array(np.memmap(source, "<f4", "r", offset, self.shape)[key])[()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        arrays = [item[:] if isinstance(item, StoredValues) else item for item in inputs]
        return getattr(ufunc, method)(*arrays, **keywords)


def _unpacked(dataset: h5py.Dataset, key: Any) -> np.ndarray:
    """Compressed values cannot be mapped, so they are read whole for all but a slice of frames."""
    return dataset[key] if isinstance(key, slice) and (key.step or 1) > 0 else dataset[()][key]


def _is_simple(index: Any) -> bool:
    return isinstance(index, int | np.integer) or (isinstance(index, slice) and index.step is None)
