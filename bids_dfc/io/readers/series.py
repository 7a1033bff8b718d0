"""Readers of region time series. A format gives its extensions, and reads its numbers."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bids_dfc.errors import DataError, DfcError
from bids_dfc.io.access import first_bytes
from bids_dfc.io.caching import cached_by_file
from bids_dfc.io.images.cifti import read_cifti
from bids_dfc.io.limits import MAX_SERIES_MB, check_size
from bids_dfc.io.names import Name
from bids_dfc.io.regions import Extracted, Regions
from bids_dfc.io.runs import Reader, Run
from bids_dfc.io.series.formats import Block, text_block
from bids_dfc.io.series.naming import name_regions, whole_atlas
from bids_dfc.io.tables.cells import read_cells
from bids_dfc.io.tables.table import some
from bids_dfc.settings import Settings

_NOT_REGIONS = ("confound", "aroma", "melodic", "motion", "physio")
_BYTES_PER_CELL = 200
_USUAL_VARIABLES = ("timeseries", "roisignals")
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


class SeriesReader(Reader):
    """``layout`` is what ``--series-layout`` would say, if the format settles it."""

    holds, has_regions = "region time series", True
    layout: str | None = None

    @abstractmethod
    def read(self, path: Path, variable: str | None) -> Block:
        """The file's numbers, NaN where missing. ``variable`` is ``--series-variable``."""

    def block(self, path: Path, variable: str | None) -> Block:
        return _block(path, type(self), variable)

    def takes(self, name: Name) -> bool:
        is_nuisance = name.entities.get("desc", "").lower().startswith(_NOT_REGIONS)
        has_atlas = bool(name.entities.get("atlas") or name.entities.get("seg"))
        return name.suffix == "timeseries" and (has_atlas or not is_nuisance)

    def n_volumes(self, path: Path) -> int:
        return len(self.block(path, None).values)

    def regions(self, run: Run, settings: Settings) -> tuple[dict[str, Regions], list[str]]:
        regions, warnings = {}, []
        for label, layout in run.layouts.items():
            named, doubts = name_regions(layout, required=bool(settings.regions.atlas_labels))
            regions[label] = whole_atlas(layout, named)[0]
            warnings += doubts
        return regions, warnings

    def region_files(self, run: Run, settings: Settings) -> dict[str, Sequence[Path]]:
        return {label: [each.labels] if each.labels else [] for label, each in run.layouts.items()}

    def extract(self, run: Run, settings: Settings, kept: np.ndarray) -> dict[str, Extracted]:
        extracted = {}
        for label, layout in run.layouts.items():
            named, _ = name_regions(layout, required=bool(settings.regions.atlas_labels))
            regions, columns = whole_atlas(layout, named)
            signals = np.full((run.clock.n_volumes, len(regions)), np.nan)
            signals[run.stored[:, None], columns] = layout.signals()[slice(*run.span)]
            signals[~kept] = np.nan
            extracted[label] = Extracted(regions, signals)
        return extracted

    def memory_bytes(self, run: Run, settings: Settings) -> int:
        widest = max(layout.n_regions for layout in run.layouts.values())
        return _BYTES_PER_CELL * run.clock.n_volumes * widest


@cached_by_file(2)
def _block(path: Path, reader: type[SeriesReader], variable: str | None) -> Block:
    return reader().read(path, variable)


class TextReader(SeriesReader):
    extensions = (".tsv", ".csv", ".txt", ".1D", ".1d")

    def read(self, path: Path, variable: str | None) -> Block:
        return text_block(read_cells(path, MAX_SERIES_MB))


class ParcelsReader(SeriesReader):
    extensions, layout = (".ptseries.nii",), "volumes-by-regions"

    def takes(self, name: Name) -> bool:
        return name.suffix in ("bold", "bold_timeseries") or super().takes(name)

    def read(self, path: Path, variable: str | None) -> Block:
        cifti = read_cifti(path, "ptseries")
        return Block(_checked(np.asarray(cifti.data), path), tuple(map(str, cifti.columns.name)))

    def time_step(self, path: Path) -> tuple[float, str]:
        return read_cifti(path, "ptseries").time_step


class ArrayReader(SeriesReader):
    """A binary format of bare arrays, whose size and shape are checked here."""

    @abstractmethod
    def array(self, path: Path, variable: str | None) -> np.ndarray: ...

    def read(self, path: Path, variable: str | None) -> Block:
        first_bytes(path)  # says why, if it cannot be opened
        try:
            array = self.array(path, variable)
        except (DfcError, MemoryError):
            raise
        except Exception as error:  # numpy, scipy, zlib and HDF5 each have their own
            cause = f"This is not a readable {path.suffix} file; it may be cut short."
            raise DataError(cause, "Copy or write it again.", path) from error
        return Block(_checked(array, path))


class NumpyReader(ArrayReader):
    extensions = (".npy",)

    def array(self, path: Path, variable: str | None) -> np.ndarray:
        if (start := first_bytes(path)).startswith(b"\x80") or b"'|O'" in start:
            cause = "This file holds pickled objects, which can run code and are never loaded."
            raise DataError(cause, "Save a plain array of numbers with numpy.save.", path)
        return np.lib.format.open_memmap(path, mode="r")


class MatlabReader(ArrayReader):
    extensions = (".mat",)

    def array(self, path: Path, variable: str | None) -> np.ndarray:
        import h5py
        from scipy.io import loadmat, whosmat

        if not h5py.is_hdf5(path):
            shapes = {
                n: shape for n, shape, kind in whosmat(path) if kind.startswith(_MATLAB_NUMBERS)
            }
            name = _choose_variable(shapes, variable, path)
            return loadmat(path, variable_names=[name])[name]
        with h5py.File(path, "r", locking=False) as file:
            shapes = {
                name: file[name].shape
                for name in file
                if isinstance(file.get(name, getlink=True), h5py.HardLink)
                and isinstance(file[name], h5py.Dataset)
                and file[name].dtype.kind in "iuf"
                and file[name].attrs.get("MATLAB_class") not in (b"char", b"logical")
            }
            return file[_choose_variable(shapes, variable, path)][()].T  # v7.3 stores by column


def _choose_variable(shapes: dict[str, tuple[int, ...]], wanted: str | None, path: Path) -> str:
    matrices = [name for name, shape in shapes.items() if sum(size > 1 for size in shape) == 2]
    usual = [name for name in matrices if name.lower() in _USUAL_VARIABLES]
    chosen = [name for name in matrices if name == wanted] if wanted else usual or matrices
    if not matrices:
        remedy = "Save the volumes x regions matrix by itself, outside any struct or cell."
        raise DataError("This file holds no matrix of numbers.", remedy, path)
    if len(chosen) != 1:
        cause = f"This file holds the matrices {some(matrices, 10)}."
        raise DataError(cause, "Name the time series with --series-variable.", path)
    check_size(8 * int(np.prod(shapes[chosen[0]])), MAX_SERIES_MB, path)
    return chosen[0]


def _checked(array: np.ndarray, path: Path) -> np.ndarray:
    if (
        array.dtype.kind not in "iuf"
        or sum(size > 1 for size in array.shape) != 2
        or not array.size
    ):
        cause = f"This file holds an array of shape {array.shape} and type {array.dtype}."
        raise DataError(cause, "Save real numbers, as volumes x regions.", path)
    check_size(8 * array.size, MAX_SERIES_MB, path)
    values = np.array(array, float, order="C").squeeze()
    values[np.isinf(values)] = np.nan
    return values
