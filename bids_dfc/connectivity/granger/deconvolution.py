"""Blind deconvolution (Wu et al. 2013), with the defaults of the rsHRF toolbox.

A signal's peaks are taken for responses to brief events some seconds earlier. The response is
fitted to them, as SPM's canonical shape and its two derivatives, and then divided out. Written out
because rsHRF lets censored volumes into its fits, and pins an older pybids.
"""

import numpy as np
from scipy import fft

from bids_dfc.errors import DataError
from bids_dfc.signals.arrays import kept_volumes, zscore
from bids_dfc.signals.cleaning import interpolate_censored
from bids_dfc.signals.hrf import double_gamma

BINS_PER_VOLUME, LENGTH_S = 3, 24.0
LONGEST_TR_S, SHORTEST_RUN_S = 4.0, 120.0
_PEAK_BAND_HZ, _PEAK_SD, _LAGS_S = (0.01, 0.08), 1.0, (4.0, 8.0)
_NOISE_SHARE, _ROUNDS, _RIDGE = 0.1, 20, 1e-12


def check_run(kept: np.ndarray, tr_s: float) -> None:
    if tr_s > LONGEST_TR_S or kept.sum() * tr_s < SHORTEST_RUN_S:
        raise DataError(
            f"Blind deconvolution needs {SHORTEST_RUN_S:g} s of data at a TR of up to "
            f"{LONGEST_TR_S:g} s, and this run has {kept.sum() * tr_s:.0f} s at {tr_s:g} s.",
            "Leave out --deconvolve, or this run.",
        )


def deconvolve(signals: np.ndarray, tr_s: float) -> np.ndarray:
    """Volumes x regions, censored as before. A region without a peak is NaN."""
    return remove_responses(zscore(signals), estimate_responses(signals, tr_s))


def remove_responses(signals: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """By a Wiener filter, which takes the noise for a tenth of the response's mean power."""
    from scipy.signal import resample_poly  # half a second to import

    kept = kept_volumes(signals)
    filled = interpolate_censored(signals, kept)
    kernels = resample_poly(responses, 1, BINS_PER_VOLUME, axis=0)
    # Mirrored, or the jump from the last volume to the first would be an event in every region.
    gain = fft.rfft(kernels, 2 * len(filled), axis=0)
    power = np.abs(gain) ** 2 + _NOISE_SHARE * (kernels**2).sum(axis=0)
    spectrum = fft.rfft(np.vstack([filled, filled[::-1]]), axis=0) * gain.conj() * (1 / power)
    return np.where(kept[:, None], fft.irfft(spectrum, axis=0)[: len(filled)], np.nan)


def estimate_responses(signals: np.ndarray, tr_s: float) -> np.ndarray:
    """Bins x regions, from the event on, in bins of a third of a volume."""
    kept, basis = kept_volumes(signals), _basis(tr_s / BINS_PER_VOLUME)
    slow = peak_band(interpolate_censored(zscore(signals), kept), tr_s)
    peaks = _peaks(slow, kept, reach=1 if tr_s <= 2 else 2)
    first, last = (int(lag_s / (tr_s / BINS_PER_VOLUME)) for lag_s in _LAGS_S)
    responses = np.full((len(basis), signals.shape[1]), np.nan)
    for region in np.flatnonzero(peaks.any(axis=0)):
        designs = _designs(peaks[:, region], basis, np.arange(first, last + 1))
        weights, errors = _fit(designs, slow[:, region], kept)
        responses[:, region] = basis @ weights[_chosen_lag(errors), :-1]
    responses[:, ~responses.any(axis=0)] = np.nan
    return responses


def _basis(step_s: float) -> np.ndarray:
    """Bins x (the canonical response, its change with delay, and with dispersion)."""
    time_s = step_s * np.arange(int(LENGTH_S / step_s + 1))
    shapes = [double_gamma(time_s), double_gamma(time_s - 1), double_gamma(time_s, 1.01)]
    return np.linalg.qr(np.column_stack(shapes))[0]


def peak_band(signals: np.ndarray, tr_s: float) -> np.ndarray:
    """The slow part of the signals, in which peaks are sought and responses fitted."""
    hz = np.arange(len(signals)) / (2 * len(signals) * tr_s)
    passed = (hz >= _PEAK_BAND_HZ[0]) & (hz < _PEAK_BAND_HZ[1])
    return fft.idct(fft.dct(signals, axis=0) * passed[:, None], axis=0)


def _peaks(signals: np.ndarray, kept: np.ndarray, reach: int) -> np.ndarray:
    """Kept volumes that are high, and higher than all within ``reach``."""
    scores = zscore(np.where(kept[:, None], signals, np.nan))
    peaks = scores > _PEAK_SD
    peaks[:reach] = peaks[-reach:] = False
    for shift in (*range(-reach, 0), *range(1, reach + 1)):
        peaks &= signals > np.roll(signals, shift, axis=0)
    return peaks


def _designs(peaks: np.ndarray, basis: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Lags x volumes x (the basis and a constant), for events so many bins before each peak."""
    n_bins = BINS_PER_VOLUME * len(peaks)
    designs = np.zeros((len(lags), n_bins + len(basis), basis.shape[1] + 1))
    for design, lag in zip(designs, lags, strict=True):
        for onset in BINS_PER_VOLUME * np.flatnonzero(peaks) - lag:
            if onset >= 0:
                design[onset : onset + len(basis), :-1] += basis
    designs[..., -1] = 1
    return designs[:, :n_bins:BINS_PER_VOLUME]


def _fit(
    designs: np.ndarray, signal: np.ndarray, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each design's weights under AR(1) errors, by Cochrane and Orcutt, and its error variance."""
    columns = np.dstack([designs, np.broadcast_to(signal, designs.shape[:2])])
    rows = np.flatnonzero(kept[1:] & kept[:-1]) + 1
    now, before = columns[:, rows], columns[:, rows - 1]
    crossed = now.mT @ before
    moments = now.mT @ now, crossed + crossed.mT, before.mT @ before
    # As in rsHRF, the autocorrelation is of the errors at ``rows``, so without the first pair.
    lagged, power = now[:, 1:].mT @ before[:, 1:], before[:, 1:].mT @ before[:, 1:]
    rho, ridge = np.zeros((len(designs), 1, 1)), _RIDGE * np.eye(designs.shape[2])
    for _ in range(_ROUNDS + 1):
        gram = moments[0] - rho * moments[1] + rho**2 * moments[2]
        weights = np.linalg.solve(gram[:, :-1, :-1] + ridge, gram[:, :-1, -1:])
        error = np.concatenate([-weights, np.ones_like(rho)], axis=1)
        rho = (error.mT @ lagged @ error) / (error.mT @ power @ error)
    return weights[..., 0], (now @ error)[..., 0].var(axis=1)


def _chosen_lag(errors: np.ndarray) -> int:
    """One past the knee of the errors, or past their minimum if the knee is far above it."""

    def misfit(part: np.ndarray) -> float:
        ramp, centred = np.arange(len(part)) - (len(part) - 1) / 2, part - part.mean()
        return np.abs(centred - ramp * (ramp @ centred) / (ramp @ ramp)).sum()

    inner = range(1, len(errors) - 1)
    knee = min(inner, key=lambda at: misfit(errors[: at + 1]) + misfit(errors[at:]))
    if errors[knee] - errors.min() > np.ptp(errors) / 2:
        knee = int(errors.argmin())
    return min(knee + 1, len(errors) - 1)
