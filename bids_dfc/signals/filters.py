"""Zero-phase temporal filters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pywt

from bids_dfc.errors import DataError, UsageError

BUTTERWORTH_ORDER = 5


@dataclass(frozen=True)
class Filter:
    """A Butterworth filter, a wavelet filter, both or neither.

    ``earlier_band_hz`` is what a filter before this one passed. It is not applied again.
    """

    tr_s: float
    high_pass_hz: float | None = None
    low_pass_hz: float | None = None
    wavelet_levels: tuple[int, ...] = ()
    wavelet: str = "sym4"
    earlier_band_hz: tuple[float, float] | None = None

    @property
    def is_active(self) -> bool:
        return bool(self.high_pass_hz or self.low_pass_hz or self.wavelet_levels)

    @property
    def band_hz(self) -> tuple[float, float]:
        """The nominal pass band."""
        low, high = self.high_pass_hz or 0.0, self.low_pass_hz or 0.5 / self.tr_s
        if self.wavelet_levels:
            low = max(low, 2.0 ** -(max(self.wavelet_levels) + 1) / self.tr_s)
            high = min(high, 2.0 ** -min(self.wavelet_levels) / self.tr_s)
        if self.earlier_band_hz:
            low, high = max(low, self.earlier_band_hz[0]), min(high, self.earlier_band_hz[1])
        return low, high

    @property
    def passed_share(self) -> float:
        """The share of the spectrum, and so of the degrees of freedom, that the filter leaves."""
        low, high = self.band_hz
        return max(0.0, high - low) * 2 * self.tr_s

    def check(self, n_volumes: int) -> None:
        for name, cutoff in (("high", self.high_pass_hz), ("low", self.low_pass_hz)):
            if cutoff and cutoff >= 0.5 / self.tr_s:
                raise DataError(
                    f"--{name}-pass {cutoff:g} Hz is not below the Nyquist frequency, "
                    f"{0.5 / self.tr_s:.3g} Hz at a TR of {self.tr_s:g} s.",
                    "Lower it, or write a period with its unit, such as 100s.",
                )
        if self.wavelet_levels:
            orthogonal_wavelet(self.wavelet)
            if 2 ** max(self.wavelet_levels) > n_volumes:
                raise DataError(
                    f"Wavelet level {max(self.wavelet_levels)} needs at least "
                    f"{2 ** max(self.wavelet_levels)} volumes and the run has {n_volumes}.",
                    "Choose lower --wavelet-levels.",
                )
        if self.passed_share == 0 and self.earlier_band_hz:
            low, high = self.earlier_band_hz
            raise DataError(
                f"These data came filtered to {low:g} to {high:g} Hz, and nothing of that is left.",
                "Choose a filter that overlaps with that band, or none.",
            )
        if self.passed_share == 0:
            raise DataError(
                "The wavelet levels and the cut-offs have no frequency in common.",
                "Use either --wavelet-levels or --high-pass and --low-pass.",
            )

    def apply(self, signals: np.ndarray) -> np.ndarray:
        if self.high_pass_hz or self.low_pass_hz:
            signals = self._butterworth(signals)
        if self.wavelet_levels:
            signals = wavelet_filter(signals, self.wavelet_levels, self.wavelet)
        return signals

    def _butterworth(self, signals: np.ndarray) -> np.ndarray:
        from scipy.signal import butter, sosfiltfilt  # half a second to import

        cutoffs = [hz for hz in (self.high_pass_hz, self.low_pass_hz) if hz]
        kind = "bandpass" if len(cutoffs) == 2 else "highpass" if self.high_pass_hz else "lowpass"
        sections = butter(
            BUTTERWORTH_ORDER, np.squeeze(cutoffs), kind, fs=1 / self.tr_s, output="sos"
        )
        # Mirrored over the whole run. scipy's default, a short point reflection, rings for a period
        # of the cut-off: on white noise it more than doubled the SD near the ends.
        return sosfiltfilt(sections, signals, axis=0, padtype="even", padlen=len(signals) - 1)


def orthogonal_wavelet(name: str) -> pywt.Wavelet:
    if name not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(name).orthogonal:
        raise UsageError(
            f"--wavelet {name} is not an orthogonal wavelet.",
            "Use haar, or one of the db, sym or coif families, such as sym4.",
        )
    return pywt.Wavelet(name)


def _wavelet_gain(n_volumes: int, levels: Sequence[int], wavelet: str) -> np.ndarray:
    """The summed squared gain of the detail levels, at the frequencies of ``rfft``."""
    bank = orthogonal_wavelet(wavelet)
    frequencies = np.fft.rfftfreq(n_volumes)
    gain, passed_down = np.zeros(len(frequencies)), np.ones(len(frequencies))
    for level in range(1, max(levels) + 1):
        phase = np.outer(frequencies * 2 ** (level - 1) % 1, np.arange(bank.dec_len))
        delays = np.exp(-2j * np.pi * phase)
        if level in levels:
            gain += passed_down * np.abs(delays @ bank.dec_hi) ** 2 / 2
        passed_down = passed_down * np.abs(delays @ bank.dec_lo) ** 2 / 2
    return gain


def wavelet_filter(signals: np.ndarray, levels: Sequence[int], wavelet: str = "sym4") -> np.ndarray:
    """Keep the detail ``levels`` of a periodic MODWT.

    Done by FFT because PyWavelets needs a length that 2**level divides, and padding is not equal.
    """
    gain = _wavelet_gain(len(signals), levels, wavelet)
    return np.fft.irfft(np.fft.rfft(signals, axis=0) * gain[:, None], len(signals), axis=0)
