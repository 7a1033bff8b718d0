"""Settles which rows and columns of a table are data, and which way time runs."""

import re
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bids_dfc.errors import DataError
from bids_dfc.io.limits import check_regions, check_volumes
from bids_dfc.io.runs import SeriesLayout
from bids_dfc.io.series.formats import BY_COLUMN, BY_ROW, Block
from bids_dfc.io.tables.table import fold, some

_INDEX_WORDS = ("", "unnamed:0", "index")
_TIME_WORDS = ("time", "times", "volume", "vol", "frame", "scan", "tr", "t")
_REGION_WORDS = ("region", "roi", "name", "label", "parcel", "node")
_NAME_THE_LAYOUT = (
    "Pass --series-layout volumes-by-regions or regions-by-volumes, or give the regions with "
    "--atlas-labels."
)


@dataclass(frozen=True)
class Hints:
    """What the files around a table say. ``layout`` is ``--series-layout``."""

    layout: str = "auto"
    n_volumes: tuple[int, ...] = ()
    n_regions: tuple[int, ...] = ()
    names: tuple[str, ...] | None = None
    labels: Path | None = None


def settle_layout(
    path: Path, read: Callable[[], Block], hints: Hints
) -> tuple[SeriesLayout, list[str]]:
    """``read`` gives the file's numbers. Returns the layout, with any doubts."""
    block = read()
    hints = replace(hints, layout=block.layout or hints.layout)
    skip_rows = int(block.top is None and block.is_text and _has_number_header(block, hints))
    if block.commented and not skip_rows:
        block = replace(block, top=block.commented, corner=block.commented[0])
        hints = replace(hints, layout=hints.layout.replace("auto", BY_ROW))
    skip_columns = int(block.left is None and _has_index_column(block, skip_rows))
    top = _numerals(block.values[0]) if skip_rows else block.top
    top = top and top[skip_columns:]
    left = _numerals(block.values[skip_rows:, 0]) if skip_columns else block.left
    left = left and left[skip_rows * (not skip_columns) :]
    values = block.values[skip_rows:, skip_columns:]
    if len(values) < 2:
        cause = "This table has one row of numbers."
        raise DataError(cause, "Give one row per volume and one column per region.", path)
    _check_not_connectivity(values, path)
    transposed, warnings = _is_transposed(values, top, left, block.corner, hints, path)
    n_volumes, n_regions = values.shape[::-1] if transposed else values.shape
    check_regions(n_regions, path)
    check_volumes(n_volumes, path)
    if skip_columns and not transposed:
        warnings += _check_index(block.values[skip_rows:, 0], block.corner, path)
    if block.left and not transposed:
        warnings.append(
            f"The first column holds text, such as {block.left[0]!r}, and was left out."
        )
    if block.hollow_lines and not transposed and n_volumes not in hints.n_volumes:
        raise DataError(
            f"Line {block.hollow_lines[0]} is a row of empty cells, which may or may not stand "
            "for a volume.",
            "Delete it, or fill it with n/a if it is a censored volume.",
            path,
        )
    names = left if transposed else top
    if names is None and hints.names and len(hints.names) == n_regions:
        names = hints.names
    layout = SeriesLayout(
        read,
        n_regions,
        names and _checked_names(names, path),
        skip_rows,
        skip_columns,
        transposed,
        hints.labels,
        bool(block.commented and not skip_rows) or (block.layout == BY_COLUMN and bool(names)),
    )
    return layout, [*block.warnings, *warnings]


def _check_not_connectivity(values: np.ndarray, path: Path) -> None:
    """Toolboxes write correlation matrices beside the series, and in the same formats."""
    if not 2 < len(values) == values.shape[1]:
        return
    pairs = np.triu_indices(len(values), 1)
    upper, lower = np.nan_to_num(values[pairs]), np.nan_to_num(values.T[pairs])
    is_triangle = upper.any() != lower.any()
    if is_triangle or (upper.any() and np.allclose(upper, lower, rtol=1e-4, atol=0)):
        raise DataError(
            f"This is a {'triangular' if is_triangle else 'symmetric'} matrix of {len(values)} "
            "rows, such as one of correlations, and no time series.",
            "Give the regions' signals over time, such as DPARSF's ROISignals_ files.",
            path,
        )


def _has_number_header(block: Block, hints: Hints) -> bool:
    """Whether the first row numbers the columns."""
    first, rest = block.values[0], block.values[1:]
    if len(block.values) in hints.n_volumes:
        return False
    if len(first) > 3 and _is_ramp(first, tolerance=1e-9):
        return True
    if not (_are_whole(first) and (first >= 0).all() and len(set(first)) == len(first)):
        return False
    if not _are_whole(rest[np.isfinite(rest)]):
        return bool(len(first) > 3 or (np.diff(first) > 0).all())
    # Among whole numbers, labels are those that rise and lie far from the data below them.
    spread = np.nan_to_num(rest).std(axis=0)
    apart = np.abs(first - np.nan_to_num(rest).mean(axis=0)) > 6 * spread
    return bool((np.diff(first) > 0).all() and apart.mean() > 0.5)


def _has_index_column(block: Block, skip_rows: int) -> bool:
    """Whether the first column counts or times the rows, as no measured signal does."""
    first = block.values[skip_rows:, 0]
    if block.top is not None and fold(block.corner) in (
        *_INDEX_WORDS,
        *_TIME_WORDS,
        *_REGION_WORDS,
    ):
        return bool(np.isfinite(first).all() and (np.diff(first) > 0).all())
    return len(first) > 3 and _is_ramp(first, tolerance=0.01)  # times may be rounded


def _check_index(index: np.ndarray, heading: str, path: Path) -> list[str]:
    steps = np.diff(index)
    if len(jumps := np.flatnonzero(steps > 1.5 * np.median(steps))):
        raise DataError(
            f"The first column jumps from {index[jumps[0]]:g} to {index[jumps[0] + 1]:g}, so "
            "volumes are missing.",
            "Keep a row of n/a for each censored volume.",
            path,
        )
    text = f"Column {heading!r} rises in even steps, so it was taken as an index, not a region."
    return [text] if fold(heading) not in (*_INDEX_WORDS, *_TIME_WORDS) else []


def _is_transposed(
    values: np.ndarray,
    top: tuple[str, ...] | None,
    left: tuple[str, ...] | None,
    corner: str,
    hints: Hints,
    path: Path,
) -> tuple[bool, list[str]]:
    if hints.layout != "auto":
        return hints.layout == BY_COLUMN, []
    if _are_names(top) != _are_names(left):
        return _are_names(left), []
    n_rows, n_columns = values.shape
    for as_stored, turned in (
        (n_rows in hints.n_volumes, n_columns in hints.n_volumes),
        (n_columns in hints.n_regions, n_rows in hints.n_regions),
        (fold(corner) in _TIME_WORDS, fold(corner) in _REGION_WORDS),
        (_are_words(top), _are_words(left)),
    ):
        if as_stored != turned:
            return turned, []
    if n_rows > n_columns and _roughness(values.T) > 0.8 * _roughness(values):
        return False, [
            "Nothing says which way time runs in this table, so its longer side, the rows, was "
            f"taken as the volumes. {_NAME_THE_LAYOUT}"
        ]
    raise DataError(
        f"Nothing says whether the {n_rows} rows or the {n_columns} columns are the volumes.",
        _NAME_THE_LAYOUT,
        path,
    )


def _are_words(cells: tuple[str, ...] | None) -> bool:
    return cells is not None and not all(re.fullmatch(r"[\d.,]*", cell) for cell in cells)


def _are_names(cells: tuple[str, ...] | None) -> bool:
    """Whether these are words, and more than one stem with a count, such as V1, V2, V3."""
    return _are_words(cells) and len({re.sub(r"\d+", "", cell) for cell in cells or ()}) > 1


def _are_whole(values: np.ndarray) -> bool:
    return bool((values == np.rint(values)).all())


def _is_ramp(values: np.ndarray, tolerance: float) -> bool:
    steps = np.diff(values)
    return bool(steps[0] > 0 and (np.abs(steps - steps[0]) <= tolerance * steps[0]).all())


def _numerals(values: np.ndarray) -> tuple[str, ...]:
    return tuple(f"{value:.10g}" for value in values)


def _roughness(values: np.ndarray) -> float:
    """The typical step from row to row: BOLD is smoother over time than over regions."""
    steps = np.abs(np.diff(values, axis=0))
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else 0.0


def _checked_names(names: tuple[str, ...], path: Path) -> tuple[str, ...]:
    if "" in names:
        cause = f"Region {names.index('') + 1} of {len(names)} has no name."
        raise DataError(cause, "Name it, or delete it if it is not a region.", path)
    names = tuple(sys.intern(" ".join(name.split())) for name in names)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(f"Region names repeat: {some(repeated)}.", "Make them unique.", path)
    return names
