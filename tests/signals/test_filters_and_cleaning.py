import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from nilearn.signal import clean

from bids_dfc.errors import DataError
from bids_dfc.signals.cleaning import Cleaner, interpolate_censored
from bids_dfc.signals.filters import Filter, wavelet_filter

FILTERS = [Filter(2), Filter(2, 0.01), Filter(2, None, 0.1), Filter(2, 0.01, 0.1)]
NONE = np.zeros((200, 0))


def noise(seed, columns, volumes=200):
    return np.random.default_rng(seed).normal(size=(volumes, columns))


@pytest.mark.parametrize("wavelet", ["sym4", "haar", "coif2"])
@pytest.mark.parametrize("length", [256, 300, 405])
def test_wavelet_filter_equals_pywavelets(length, wavelet):
    signals = noise(length, 2, length)
    tiled = np.tile(signals, (32 // np.gcd(length, 32), 1))
    _, *details = pywt.mra(tiled, wavelet, level=5, axis=0, transform="swt")
    expected = sum(details[:3])[:length]
    np.testing.assert_allclose(wavelet_filter(signals, (3, 4, 5), wavelet), expected, atol=1e-11)


@pytest.mark.parametrize("band", FILTERS)
def test_cleaning_without_censoring_equals_nilearn(band):
    signals, confounds = 100 + noise(0, 4), noise(1, 5)
    expected = clean(
        signals,
        confounds=confounds,
        t_r=2.0,
        high_pass=band.high_pass_hz,
        low_pass=band.low_pass_hz,
        standardize=None,
        butterworth__padtype="even",
        butterworth__padlen=199,
    )
    ours = Cleaner(np.ones(200, bool), 0, confounds, band).clean(signals)
    np.testing.assert_allclose(ours, expected - expected.mean(axis=0), atol=1e-8)


@pytest.mark.parametrize(
    ("band", "tolerance"), [(Filter(0.72, 0.005), 0.05), (Filter(0.72, 0.01, 0.1), 0.2)]
)
def test_filtered_noise_is_as_strong_near_the_ends_as_in_the_middle(band, tolerance):
    deviation = np.linalg.norm(band.apply(np.eye(405)), axis=1)
    np.testing.assert_allclose(deviation[5:-5], deviation[202], rtol=tolerance)


def test_signals_pass_through_unchanged_when_nothing_is_asked():
    signals = 100 + noise(0, 3)
    assert (Cleaner(np.ones(200, bool), 0, NONE, Filter(2)).clean(signals) == signals).all()


@given(st.integers(0, 99), st.sampled_from([*FILTERS, Filter(2, wavelet_levels=(1, 2))]))
def test_censored_values_change_nothing(seed, band):
    kept = np.random.default_rng(seed).random(200) < 0.8
    kept[[0, 1, 199]] = False
    cleaner, signals = Cleaner(kept, 2, noise(seed + 1, 3), band), noise(seed, 3)
    spoiled = np.where(kept[:, None], signals, [1e9, np.nan, np.inf])
    np.testing.assert_array_equal(cleaner.clean(spoiled), cleaner.clean(signals))
    assert (np.isnan(cleaner.clean(signals)).all(axis=1) == ~kept).all()


def test_interpolation_is_linear_and_holds_the_ends():
    kept = np.array([0, 1, 0, 0, 1, 0], bool)
    filled = interpolate_censored(np.array([[9, 1, 9, 9, 4, 9]]).T, kept)
    np.testing.assert_allclose(filled[:, 0], [1, 1, 2, 3, 4, 4])


def test_a_signal_with_nothing_left_in_it_is_missing_rather_than_noise():
    confounds = noise(0, 2)
    signals = np.column_stack([np.full(200, 0.1), 7 + confounds[:, 0], np.arange(200), noise(1, 1)])
    cleaned = Cleaner(np.ones(200, bool), 0, confounds, FILTERS[3]).clean(signals)
    assert np.isnan(cleaned).all(axis=0).tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("confounds", "band", "message"),
    [
        (noise(0, 80), Filter(2, 0.01, 0.1), "degrees of freedom"),
        (NONE, Filter(2, None, 0.3), "Nyquist"),
        (NONE, Filter(2, wavelet_levels=(8,)), "at least 256 volumes"),
    ],
)
def test_impossible_cleaning_is_refused(confounds, band, message):
    with pytest.raises(DataError, match=message):
        Cleaner(np.ones(200, bool), 0, confounds, band).check()
