"""Dynamic functional connectivity. The names in ``__all__`` are the whole public API."""

from importlib import import_module
from typing import Any

from bids_dfc.version import __version__ as __version__

# Imported on first use, so that ``bids-dfc --help`` loads no scientific library.
_EXPORTS = {
    "Dynamics": "dynamics",
    "build_workflow": "api.workflow",
    "conditional_correlation": "connectivity.dcc.pairs",
    "edge_glm": "connectivity.edges",
    "edge_series": "connectivity.edges",
    "flexible_least_squares": "connectivity.fls.pairs",
    "fls_coefficients": "connectivity.fls.regression",
    "graph_metrics": "networks.metrics",
    "jackknife_correlation": "connectivity.jackknife",
    "load": "api.dynamics",
    "phase_coherence": "connectivity.phase",
    "results": "api.results",
    "sliding_correlation": "connectivity.correlation",
    "sliding_granger": "connectivity.granger.pairs",
    "sliding_partial_correlation": "connectivity.partial",
    "temporal_derivatives": "connectivity.derivatives",
    "wavelet_coherence": "connectivity.wavelet",
}
__all__ = list(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'bids_dfc' has no attribute {name!r}")
    return getattr(import_module(f"bids_dfc.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
