"""Opens a stored result over time."""

from os import PathLike
from pathlib import Path

from bids_dfc.dynamics import Dynamics
from bids_dfc.io.derivatives import dynamics_file
from bids_dfc.workflows.registry import remake


def load(path: str | PathLike[str]) -> Dynamics:
    """Open a stored result over time.

    Parameters
    ----------
    path : path
        A ``_dynamics.h5`` file.

    Returns
    -------
    Dynamics
        Its ``values``, of shape (frames, edges), are read from disk when they are indexed.
        Those of a lean result are first recomputed from the signals beside it.

    Examples
    --------
    >>> load(next(results.glob("sub-01/func/*_dynamics.h5"))).matrices(0).shape
    (6, 6)
    """
    return dynamics_file.load(Path(path).absolute(), remake)
