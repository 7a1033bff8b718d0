"""What an estimator gives the template for one run."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # --help loads this file, and must not load NumPy
    import numpy as np

    from bids_dfc.dynamics import Stream


@dataclass(frozen=True)
class Fit:
    """An estimator set up for one run and atlas.

    ``stream`` is called with the signals and with each surrogate. ``whole_run`` holds further
    values per edge by their ``stat``, such as ``static``; ``metadata`` goes into every sidecar.
    ``variances``, if given, is a quicker way from signals and masks x frames to what ``excess``
    takes of their stream.
    """

    stream: Callable[[np.ndarray], Stream]
    whole_run: Mapping[str, np.ndarray] = field(default_factory=dict)
    metadata: Mapping[str, object] = field(default_factory=dict)
    variances: Callable[..., np.ndarray] | None = None
