"""SPM's canonical haemodynamic response."""

import math

import numpy as np

MICROTIME_BINS = 16
LENGTH_S = 32.0


def double_gamma(time_s: np.ndarray, dispersion: float = 1.0) -> np.ndarray:
    """The response at these times since the event, summing to 1."""
    t = np.maximum(time_s, 0)

    def density(shape: float, scale: float) -> np.ndarray:
        return (t / scale) ** (shape - 1) * np.exp(-t / scale) / (scale * math.gamma(shape))

    response = density(6 / dispersion, dispersion) - density(16, 1) / 6
    return response / response.sum()


def spm_hrf(step_s: float, delay_s: float = 0.0) -> np.ndarray:
    """The response sampled every ``step_s`` over 32 s, summing to 1.

    Written out because nilearn's version shifts the curve by one bin and rounds the undershoot.
    """
    return double_gamma(step_s * np.arange(math.floor(LENGTH_S / step_s + 1e-9) + 1) - delay_s)
