import numpy as np
import pytest
from scipy import linalg, signal

from eegclean.dsp.short_time import grid_of
from eegclean.methods.targeted.baseline import baseline_smoother
from eegclean.methods.targeted.covariance import contrast
from eegclean.methods.targeted.wiener import spectral_slopes, wiener_artifact

rng = np.random.default_rng


@pytest.mark.parametrize(("rate", "n_times"), [(100, 1000), (250, 1241), (173.61, 999)])
def test_frames_give_back_the_signal_less_its_offset(rate, n_times):
    x, grid = rng(0).normal(3e4, 10, (3, n_times)), grid_of(rate)
    back = grid.synthesise(grid.analyse(grid.hops(x)))[:, :n_times]
    np.testing.assert_allclose(back, x - x.mean(axis=1, keepdims=True), atol=1e-4)


def test_a_frame_holds_the_power_of_a_fourier_transform():
    x, grid = rng(0).normal(size=(1, 400)), grid_of(160)
    x -= x.mean()
    rows = grid.analyse(grid.hops(x))[1:-1, 3, 0]
    expected = np.abs(np.fft.rfft(x[0, 80:160] * signal.windows.cosine(80))[1:-1]) ** 2 / 40
    np.testing.assert_allclose((rows**2).reshape(-1, 2).sum(axis=1), expected, rtol=1e-3)


def test_the_baseline_follows_a_drift_and_passes_under_a_blink():
    drift = np.outer(np.arange(200), [0.5, -1, 2])
    levels = drift + rng(0).normal(0, 2, drift.shape)
    levels[100, 0] += 300
    assert np.abs(baseline_smoother(levels) @ levels - drift).max() < 4


def test_contrast_agrees_with_scipy():
    loud, quiet = (np.cov(rng(seed).normal(size=(5, 20))) for seed in (0, 1))
    ratios, filters, maps = contrast(loud, quiet)
    np.testing.assert_allclose(ratios, linalg.eigvalsh(loud, quiet)[::-1])
    np.testing.assert_allclose(filters @ loud @ filters.T, np.diag(ratios), atol=1e-10)
    np.testing.assert_allclose(maps @ filters, np.eye(5), atol=1e-10)


def test_the_sparse_solve_is_the_textbook_wiener_filter():
    random = rng(0)
    maps, background = random.normal(size=(6, 9)), np.cov(random.normal(size=(6, 40)))
    envelopes = random.exponential(3, (30, 9)) * (random.random((30, 9)) < random.random((30, 1)))
    x, profile = random.normal(size=(4, 30, 6)).astype("f4"), random.uniform(0.5, 2, (1, 9))
    steering = np.linalg.solve(background, maps).T[np.newaxis]
    found = wiener_artifact(x, (slice(0, 4),), maps, steering, profile, envelopes, np.ones((30, 9)))
    for frame, envelope in enumerate(envelopes):
        artifact = (maps * profile[0] * envelope) @ maps.T
        expected = artifact @ np.linalg.solve(artifact + background, x[:, frame].T)
        np.testing.assert_allclose(found[:, frame].T, expected, atol=1e-4)


def test_a_spectrum_is_measured_from_what_follows_the_envelope():
    random = rng(0)
    envelopes = random.exponential(20, (4000, 1)) * (random.random((4000, 1)) < 0.2)
    brain = np.array([100, 5]).reshape(2, 1, 1) * random.gamma(8, 1 / 8, (2, 4000, 1))
    powers = brain + np.array([0, 3]).reshape(2, 1, 1) * envelopes
    slopes, errors = spectral_slopes(powers, envelopes, envelopes == 0)
    assert np.all(np.abs(slopes[:, 0] - [0, 3]) < 3 * errors[:, 0])
    assert errors.max() < 0.2
