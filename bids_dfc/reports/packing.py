"""Arrays and colour scales in the compact form that the page's script reads."""

import base64

import numpy as np
from matplotlib import colormaps

from bids_dfc.reports.figures.style import Scale


def pack(values: np.ndarray, n_bytes: int = 1) -> dict[str, object]:
    """Values as ``low + code * step``, with the largest code for NaN. Nothing is clipped.

    Zero stays exactly zero, and small whole numbers stay whole.
    """
    values, missing = np.asarray(values, np.float64), 256**n_bytes - 1
    known = np.isfinite(values)
    finite = values[known]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    whole = high - low < missing and bool((finite == np.rint(finite)).all())
    step = 1.0 if whole or high == low else (high - low) / (missing - 2)
    if low < 0 < high:
        low = float(np.floor(low / step) * step)
    codes = np.where(known, np.rint((values - low) / step), missing).astype(f"<u{n_bytes}")
    text = base64.b64encode(codes.tobytes()).decode()
    return {"codes": text, "bytes": n_bytes, "low": low, "step": step}


def pack_scale(scale: Scale) -> dict[str, object]:
    return {"low": scale.low, "high": scale.high, "label": scale.label, "map": scale.colours}


def colour_maps() -> dict[str, list[list[int]]]:
    names = Scale.SIGNED, Scale.UNSIGNED
    return {name: colormaps[name](np.arange(256), bytes=True)[:, :3].tolist() for name in names}
