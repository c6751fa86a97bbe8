import numpy as np
import pytest
from scipy import signal

from eegclean.classification.features import BIN_EDGES_HZ, COMMON_RATE_HZ, describe
from eegclean.recordings.channels import layout_of

GROUPS = ("spectrum", "ar", "time", "map")
LAYOUT = layout_of(["Fp1", "Fp2", "C3", "C4", "O1", "O2"])
MAPS = np.array([[1, 0.9, 0.2, 0.2, 0, 0], [0, 0, 1, -0.3, 0.2, 0]]).T


def courses(rate, seconds=8):
    """The same two continuous signals at any rate: blinks, and a burst of many sines."""
    rng = np.random.default_rng(0)
    times = np.arange(round(seconds * rate)) / rate
    hertz, phases = rng.uniform(1, 43, (200, 1)), rng.uniform(0, 2 * np.pi, (200, 1))
    noise = np.sin(2 * np.pi * hertz * times + phases).sum(axis=0) / 10
    blinks = sum(np.exp(-(((times - at) / 0.1) ** 2)) for at in (1.3, 5.1))
    return np.array([20 * blinks + noise, noise * (1 + 4 * np.exp(-((times - 4) ** 2)))])


@pytest.mark.parametrize("rate", [100, 128, 500, 2048])
def test_features_do_not_depend_on_the_rate(rate):
    usual = describe(courses(250), MAPS, 250, LAYOUT, GROUPS)
    found = describe(courses(rate), MAPS, rate, LAYOUT, GROUPS)
    for group in GROUPS:
        np.testing.assert_allclose(found[group], usual[group], atol=0.02)


def test_features_do_not_depend_on_scale_sign_offset_or_mains():
    sources = courses(250)
    hum = np.sin(2 * np.pi * 50 * np.arange(sources.shape[1]) / 250)
    usual = describe(sources, MAPS, 250, LAYOUT, GROUPS)
    found = describe(-1e3 * (sources + hum) + 5e4, -MAPS / 1e3, 250, LAYOUT, GROUPS)
    for group in GROUPS:
        np.testing.assert_allclose(found[group], usual[group], atol=0.01)


def test_the_spectrum_is_welchs():
    source = courses(COMMON_RATE_HZ)[1]
    _, power = signal.welch(source, COMMON_RATE_HZ, nperseg=COMMON_RATE_HZ)
    expected = np.add.reduceat(power[:45], BIN_EDGES_HZ[:-1]) / power.sum()
    found = describe(source[np.newaxis], MAPS[:, :1], COMMON_RATE_HZ, LAYOUT, ["spectrum"])
    # scipy halves the 0 Hz line.
    np.testing.assert_allclose(10 ** found["spectrum"][0, 1:], expected[1:], rtol=0.02)


def test_ar_features_recover_a_known_process():
    noise = np.random.default_rng(1).standard_normal(60_000)
    source = signal.lfilter([1], [1, -0.9, 0.5], noise)[np.newaxis]
    found = describe(source, MAPS[:, :1], COMMON_RATE_HZ, LAYOUT, ["ar"])["ar"][0]
    np.testing.assert_allclose(found, [0.9, -0.5, 0, 0, 0, 0], atol=0.03)


def test_without_positions_only_the_map_is_absent():
    layout = layout_of([f"EEG {number}" for number in range(6)])
    assert set(describe(courses(200), MAPS, 200, layout, GROUPS)) == {"spectrum", "ar", "time"}


@pytest.mark.parametrize("count", [0, 1])
def test_flat_sources_or_none_give_finite_features(count):
    found = describe(np.zeros((count, 400)), np.zeros((6, count)), 200, LAYOUT, GROUPS)
    assert all(len(values) == count and np.isfinite(values).all() for values in found.values())
