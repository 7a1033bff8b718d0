"""The Morlet transform of censored signals, and the smoothing in time that goes with it.

Written out because PyWavelets samples its wavelets too coarsely at short scales for their phases.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from bids_dfc.signals.arrays import kept_volumes
from bids_dfc.signals.cleaning import interpolate_censored
from bids_dfc.threads import slices

CENTRE = 6.0
"""The wavelet's angular frequency at scale 1."""
PERIOD_PER_SCALE = 4 * math.pi / (CENTRE + math.sqrt(2 + CENTRE**2))
_REACH = 6.0
"""SDs beyond which a Gaussian is nothing in single precision."""
_KNOT_SPACING, _KNOTS_PER_PRODUCT = 0.55, 16


def morlet_transform(signals: np.ndarray, scales_volumes: np.ndarray) -> Iterator[np.ndarray]:
    """Complex volumes x regions for each scale, as in Torrence and Compo (1998).

    Gaps are interpolated. Beyond the first and last kept volume there are zeros, and so many that
    neither end wraps round to the other.
    """
    kept = kept_volumes(signals)
    filled = interpolate_censored(signals, kept)
    filled[: kept.argmax()] = filled[len(kept) - kept[::-1].argmax() :] = 0
    for scale in scales_volumes:
        length = fft.next_fast_len(len(filled) + math.ceil(_REACH * scale))
        angles = 2 * np.pi * fft.fftfreq(length)
        gain = np.sqrt(2 * scale) * np.pi**0.25 * np.exp(-0.5 * (scale * angles - CENTRE) ** 2)
        yield fft.ifft(fft.fft(filled, length, axis=0) * gain[:, None], axis=0)[: len(filled)]


class GaussianSmoother:
    """Gaussian sums over the ``known`` volumes, at the ``wanted`` ones, in single precision.

    A Gaussian is two narrower ones in a row, and what lies between them is so smooth that a few
    knots hold it. All weights are positive, so quiet stretches keep their digits, unlike by FFT.
    """

    BYTES_PER_VOLUME = 4 * 2 * 2 * _KNOTS_PER_PRODUCT

    def __init__(self, sd_volumes: float, known: np.ndarray, wanted: np.ndarray):
        half_sd, spacing = sd_volumes / math.sqrt(2), _KNOT_SPACING * sd_volumes
        beyond = _REACH * sd_volumes / 2
        knots = np.arange(wanted[0] - beyond, wanted[-1] + beyond + spacing, spacing)
        volumes, gain = np.arange(known[-1] + 1), math.sqrt(spacing / (2 * math.pi)) / half_sd
        self._n_knots = len(knots)
        self._down = list(_bands(volumes, knots, _KNOTS_PER_PRODUCT, half_sd, gain))
        for rows, _, weights in self._down:
            weights[~np.isin(volumes[rows], known)] = 0
        self._up = list(_bands(knots, wanted, round(_KNOTS_PER_PRODUCT * spacing), half_sd, gain))

    def apply(self, series: np.ndarray, out: np.ndarray) -> None:
        """From anything x volumes into anything x wanted volumes."""
        at_knots = np.empty((len(series), self._n_knots), np.float32)
        for source, bands, target in ((series, self._down, at_knots), (at_knots, self._up, out)):
            for rows, columns, weights in bands:
                np.matmul(source[:, rows], weights, out=target[:, columns])


def _bands(
    sources: np.ndarray, targets: np.ndarray, size: int, sd: float, gain: float
) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """The blocks of a Gaussian's sources x targets matrix that are not zero."""
    for columns in slices(len(targets), size):
        near = targets[columns]
        rows = slice(*np.searchsorted(sources, [near[0] - _REACH * sd, near[-1] + _REACH * sd]))
        distance = np.abs(sources[rows, None] - near) / sd
        weights = np.where(distance < _REACH, gain * np.exp(-0.5 * distance**2), 0)
        yield rows, columns, weights.astype(np.float32)
