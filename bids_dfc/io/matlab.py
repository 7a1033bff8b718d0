"""MATLAB's files, of version 7.3 or older, as the same plain values.

Written out so that sizes are checked before loading, and no link into another file is followed.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from bids_dfc.io.access import reading_binary
from bids_dfc.io.caching import cached_by_file
from bids_dfc.io.limits import MAX_SERIES_MB, check_size

_NUMBERS = ("double", "single", "int", "uint")


@cached_by_file(16)
def matlab_shapes(path: Path) -> dict[str, tuple[int, ...] | None]:
    """Every variable, with its shape if it is an array of numbers."""
    import h5py
    from scipy.io import whosmat

    with reading_binary(path):
        if not h5py.is_hdf5(path):
            return {
                name: shape if kind.startswith(_NUMBERS) else None
                for name, shape, kind in whosmat(path)
            }
        with h5py.File(path, "r", locking=False) as file:
            return {
                name: item.shape[::-1] if _holds_numbers(item) else None
                for name, item in _members(file).items()
            }


def read_matlab(path: Path, *names: str) -> dict[str, Any]:
    """Those of the variables that the file has.

    Numbers are arrays, text is a string, a struct a dict, and a cell an array of objects.
    """
    import h5py
    from scipy.io import loadmat

    shapes = {name: shape for name, shape in matlab_shapes(path).items() if name in names}
    for shape in shapes.values():
        check_size(8 * math.prod(shape) if shape else path.stat().st_size, MAX_SERIES_MB, path)
    with reading_binary(path):
        if not h5py.is_hdf5(path):
            loaded = loadmat(path, variable_names=list(shapes))
            return {name: _from_scipy(loaded[name]) for name in shapes}
        with h5py.File(path, "r", locking=False) as file:
            return {name: _from_hdf5(file[name], path) for name in shapes}


def is_numbers(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf"


def cell_items(value: Any) -> list[Any] | None:
    """None unless it is a cell array."""
    is_cell = isinstance(value, np.ndarray) and value.dtype == object
    return list(value.ravel()) if is_cell else None


def _from_scipy(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype.names and value.size == 1:
        return {field: _from_scipy(value[field].item()) for field in value.dtype.names}
    if value.dtype.kind == "U":
        return "\n".join(value.ravel())
    if value.dtype == object:
        return _cell([_from_scipy(item) for item in value.ravel()], value.shape)
    return value


def _from_hdf5(item: Any, path: Path) -> Any:
    import h5py

    if isinstance(item, h5py.Group):
        return {name: _from_hdf5(member, path) for name, member in _members(item).items()}
    is_text = item.attrs.get("MATLAB_class") == b"char"
    if item.attrs.get("MATLAB_empty"):  # it then holds its own shape
        return "" if is_text else np.zeros((0, 0))
    check_size(8 * item.size, MAX_SERIES_MB, path)
    values = np.asarray(item[()]).T  # stored by column
    if is_text:
        return "\n".join("".join(map(chr, row)) for row in values)
    if values.dtype == object:
        return _cell([_from_hdf5(item.file[link], path) for link in values.ravel()], values.shape)
    return values


def _members(group: Any) -> dict[str, Any]:
    import h5py

    return {
        name: group[name]
        for name in group
        if name[0] != "#" and isinstance(group.get(name, getlink=True), h5py.HardLink)
    }


def _holds_numbers(item: Any) -> bool:
    is_array = hasattr(item, "dtype") and item.dtype.kind in "iuf"
    return is_array and item.attrs.get("MATLAB_class") not in (b"char", b"logical")


def _cell(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, object, len(items)).reshape(shape)
