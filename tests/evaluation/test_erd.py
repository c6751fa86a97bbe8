import numpy as np
import pytest

from eegclean.errors import EegcleanError, UsageError
from eegclean.evaluation.erd import ErdAnalysis, power_law
from eegclean.recordings.channels import layout_of
from eegclean.recordings.eeg import Eeg, Event
from eegclean.recordings.trials import Run

RATE = 100


def rhythm(carrier, count=40):
    """Trials of 10 s: the power at C3 falls by 60 % for 4 s from the cue, then rises by 50 %."""
    seconds = np.arange(count * 10 * RATE) / RATE
    phase = seconds % 10 - 3
    power = np.select([phase < 0, phase < 4, phase < 5.5], [1, 0.4, 1.5], 1)
    samples = np.vstack([carrier(seconds) * np.sqrt(power), np.zeros((2, len(seconds)))])
    events = tuple(Event((10 * trial + 3) * RATE, 0, "go") for trial in range(count))
    return Run("run", Eeg(samples, RATE, layout_of(["EEG C3-REF", "Cz", "C4"]), events=events))


def steady(seconds):
    return np.sin(2 * np.pi * 10 * seconds)


def curve_of(run, **choices):
    analysis = ErdAnalysis(**choices)
    return analysis.curves(analysis.trials([run], ["go"]))["go"]


def test_a_planted_erd_and_ers_are_measured():
    curve = curve_of(rhythm(steady))
    assert curve.erd_percent == pytest.approx(-60, abs=1)
    assert curve.ers_percent == pytest.approx(50, abs=4)
    assert curve.times[[0, -1]].tolist() == [-2, 5.99]
    assert curve.settled_after == 1


def test_the_common_average_takes_away_what_all_channels_share():
    run = rhythm(steady)
    shared = run.holding(run.eeg.samples + 5 * steady(np.arange(run.n_times) / RATE))
    assert curve_of(shared).erd_percent == pytest.approx(-60, abs=1)
    assert curve_of(shared, common_average=False).erd_percent > -15


def test_for_noise_the_convergence_follows_the_square_root_law():
    """The mean of n of N independent curves correlates with that of all by sqrt(n / N)."""
    rng = np.random.default_rng(0)
    run = rhythm(steady, 60)
    curves = [curve_of(run.holding(rng.normal(size=(3, run.n_times)))) for _ in range(12)]
    counts = np.arange(1, 61)
    c1, c2 = (np.mean([getattr(each, name) for each in curves], axis=0) for name in ("c1", "c2"))
    np.testing.assert_allclose(c1, np.sqrt(counts / 60), atol=0.15)
    assert power_law(counts, c2).exponent == pytest.approx(-0.5, abs=0.15)
    assert curves[0].c1[-1] == pytest.approx(1)
    assert curves[0].c2[0] == pytest.approx(1)


def test_a_power_law_is_recovered_from_its_positive_values():
    counts = np.arange(1.0, 20)
    values = np.where(counts == 3, -0.1, 0.3 * counts**0.4)
    fit = power_law(counts, values)
    assert (fit.scale, fit.exponent) == pytest.approx((0.3, 0.4))
    assert np.isnan(power_law(counts[:1], values[:1]).exponent)


def test_bad_choices_are_explained():
    with pytest.raises(UsageError, match="baseline period, -3 to -1 s, is not within"):
        ErdAnalysis(baseline=(-3, -1))
    with pytest.raises(EegcleanError, match="--channel: EEG C3-REF, Cz, C4"):
        curve_of(rhythm(steady), channel="Pz")
    with pytest.raises(EegcleanError, match="Cz is flat"):
        curve_of(rhythm(steady), channel="Cz", common_average=False)
