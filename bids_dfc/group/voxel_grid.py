"""Whether the maps of a cohort may be laid over each other."""

from collections.abc import Sequence

from bids_dfc.errors import DataError
from bids_dfc.group.cohort import Cohort
from bids_dfc.io.derivatives.results import Result
from bids_dfc.io.images import Grid, read_grid

_NATIVE_SPACES = {
    *("acpc", "anat", "boldref", "fsnative", "func", "individual", "native", "orig", "run"),
    *("sbref", "scanner", "session", "subject", "t1w", "t2w"),
}


def is_comparable(cohort: Cohort) -> bool:
    """Equal grids prove nothing in a native space, and in BIDS an unnamed space is one."""
    is_native = cohort.entities.get("space", "scanner").lower() in _NATIVE_SPACES
    return not is_native or len({result.entities["sub"] for result in cohort.results}) == 1


def common_grid(results: Sequence[Result]) -> Grid:
    grid = read_grid(results[0].path)
    for result in results[1:]:
        if not (its_grid := read_grid(result.path)).matches(grid):
            how = "position or orientation"
            if its_grid.shape != grid.shape:
                how = f"shape: {its_grid.shape} against {grid.shape}"
            raise DataError(
                f"Its voxel grid differs from that of {results[0].run_name} in {how}.",
                "Resample every run to one template at one resolution and rerun the participant "
                "level, or leave this subject out with --participant-label.",
                result.path,
            )
    return grid
