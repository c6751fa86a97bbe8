from dataclasses import replace

import numpy as np
import pytest
from mne.decoding import CSP
from scipy.signal import lfilter
from scipy.stats import binomtest
from sklearn.metrics import roc_auc_score

from eegclean.bench.papers.stand_ins import run_of
from eegclean.errors import EegcleanError
from eegclean.evaluation.bands import band_passed
from eegclean.evaluation.decoding import Decoder, ar_coefficients, covariances, csp_filters
from eegclean.evaluation.scores import performance, wilson_interval
from eegclean.recordings.channels import layout_of
from eegclean.recordings.trials import Trials
from eegclean.simulation.background import Task
from eegclean.simulation.mixing import Recipe, simulate


@pytest.fixture(scope="module")
def run():
    return run_of(simulate(1, "10-20", 128, 480, recipe=Recipe(()), task=Task(erd=0.7)), "run")


@pytest.fixture(scope="module")
def trials(run):
    return Decoder().trials([run], ["T1", "T2"])


def test_csp_filters_are_mne_s(trials):
    ours = csp_filters(covariances(trials.samples), trials.classes, pairs=3, shrinkage=0)
    theirs = CSP(6, cov_est="epoch", component_order="alternate", rank="full")
    theirs = theirs.fit(trials.samples, trials.classes).filters_[[0, 2, 4, 5, 3, 1]]
    cosines = (
        np.vecdot(ours, theirs) / np.linalg.norm(ours, axis=1) / np.linalg.norm(theirs, axis=1)
    )
    np.testing.assert_allclose(np.abs(cosines), 1, atol=1e-4)


@pytest.mark.parametrize("autoregressive", [False, True])
def test_a_planted_difference_is_found(trials, autoregressive):
    found = Decoder(autoregressive=autoregressive).cross_validate(trials)
    assert found.accuracy > 0.9
    assert found.one_minus_auc < 0.05
    assert found.p_value < 1e-6


def test_shuffled_labels_give_chance(trials):
    """CSP fitted on all 60 trials would find any labels, so this also shows that nothing leaks."""
    rng = np.random.default_rng(0)
    shuffled = (replace(trials, classes=rng.permutation(trials.classes)) for _ in range(20))
    found = [Decoder().cross_validate(each) for each in shuffled]
    assert np.mean([each.accuracy for each in found]) == pytest.approx(0.5, abs=0.05)
    assert np.mean([each.one_minus_auc for each in found]) == pytest.approx(0.5, abs=0.06)


def test_only_ar_features_see_a_change_of_spectrum_at_equal_power():
    rng, classes = np.random.default_rng(0), np.arange(60) % 2
    samples = np.stack(
        [lfilter([1], [1, kind - 0.5], rng.normal(size=(4, 300))) for kind in classes]
    )
    samples /= samples.std(axis=2, keepdims=True) * rng.uniform(0.9, 1.1, (60, 4, 1))
    trials = Trials(samples, classes, np.zeros(60, int), ("a", "b"), 100.0, layout_of("abcd"))
    assert Decoder().cross_validate(trials).accuracy < 0.7
    assert Decoder(autoregressive=True).cross_validate(trials).accuracy > 0.95


def test_ar_coefficients_are_those_of_the_process():
    series = lfilter([1], [1, -0.5, 0.3], np.random.default_rng(0).normal(size=(1, 1, 20000)))
    np.testing.assert_allclose(ar_coefficients(series, 3)[0, 0], [0.5, -0.3, 0], atol=0.02)


def test_an_average_reference_and_a_flat_channel_do_no_harm(trials):
    samples = trials.samples - trials.samples.mean(axis=1, keepdims=True)
    samples = np.concatenate([samples, np.zeros_like(samples[:, :1])], axis=1)
    assert Decoder().cross_validate(trials.holding(samples)).accuracy > 0.9
    with pytest.raises(EegcleanError, match="flat"):
        Decoder().cross_validate(trials.holding(0 * samples))


def test_a_missing_sample_costs_its_own_trial_alone(run):
    samples = run.eeg.samples.copy()
    samples[3, run.eeg.events[7].sample + 200] = np.nan
    assert Decoder().trials([run.holding(samples)], ["T1", "T2"]).left_out == 1


def test_a_band_beyond_the_rate_is_refused(run):
    with pytest.raises(EegcleanError, match="not within 0-64 Hz"):
        band_passed(run, (8, 70))


@pytest.mark.parametrize("hits", [0, 31, 45])
def test_the_accuracy_s_interval_is_scipy_s_wilson(hits):
    expected = binomtest(hits, 45).proportion_ci(method="wilson")
    np.testing.assert_allclose(wilson_interval(hits, 45), expected, atol=1e-6)


def test_the_auc_is_scikit_learn_s_and_its_interval_covers_the_truth():
    rng, classes = np.random.default_rng(0), np.arange(44) % 2
    draws = [rng.normal(size=44) + classes for _ in range(400)]
    found = [performance(scores, classes) for scores in draws]
    assert found[0].one_minus_auc == pytest.approx(1 - roc_auc_score(classes, draws[0]))
    true = 0.23975  # the normal distribution at -1 / sqrt(2)
    covered = [low <= true <= high for low, high in (one.one_minus_auc_interval for one in found)]
    assert 0.92 < np.mean(covered) < 0.98


def test_a_perfect_score_still_has_an_interval():
    classes = np.arange(20) % 2
    low, high = performance(classes - 0.5, classes).one_minus_auc_interval
    assert low == 0
    assert 0.05 < high < 0.3
