from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import pearsonr

from eegclean.bench.papers.stand_ins import run_of
from eegclean.errors import EegcleanError, UsageError
from eegclean.evaluation.r2 import r2_map, r_squared
from eegclean.recordings.trials import cut
from eegclean.simulation.background import Task, background
from eegclean.simulation.caps import Cap
from eegclean.simulation.mixing import Recipe, contaminate


def trials_of(erd, kinds=(), on_cue=False, seed=0):
    rng = np.random.default_rng(seed)
    clean = background(Cap.named("halder"), 160, 400, rng, Task(erd=erd))
    cues = tuple(cue for cue in clean.cues if on_cue and cue.text == "T1")
    mixture = contaminate(clean, rng, Recipe(kinds, muscle="bursts", during=cues))
    return cut([run_of(mixture, "run")], ["T1", "T2"], (0.5, 3.5))


def test_r2_is_the_square_of_pearson_s_r_and_zero_where_flat():
    rng = np.random.default_rng(0)
    values, classes = rng.normal(size=(30, 2, 3)), rng.integers(2, size=30)
    values[:, 0, 0] = 4
    found = r_squared(values, classes)
    assert found[1, 2] == pytest.approx(pearsonr(values[:, 1, 2], classes).statistic ** 2)
    assert found[0, 0] == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_map_peaks_at_the_planted_rhythm_and_blames_no_artifact(seed):
    found = r2_map(trials_of(0.7, ("blink", "jaw"), seed=seed))
    _, channel, hertz = found.peak
    assert channel in ("C3", "C4", "CP3", "CP4")
    assert 8 <= hertz <= 28
    assert found.cursor.p_value < 0.001
    assert found.suspects == []


@pytest.mark.parametrize(("kind", "family"), [("jaw", "muscle"), ("blink", "eye")])
def test_an_artifact_that_does_the_task_is_named(kind, family):
    assert family in r2_map(trials_of(0, (kind,), on_cue=True)).suspects


def test_trials_too_short_or_too_slow_for_the_spectrum_are_refused():
    trials = trials_of(0)
    with pytest.raises(UsageError, match="longer --window"):
        r2_map(trials.holding(trials.samples[..., :79]))
    with pytest.raises(EegcleanError, match="sampled at 40 Hz"):
        r2_map(replace(trials, rate=40.0))


def test_looking_towards_the_cue_is_named():
    trials = trials_of(0)
    across, forwards, _ = trials.layout.positions.T
    gaze = np.outer(2 * trials.classes - 1, 40 * across * (forwards > 0.5))
    assert r2_map(trials.holding(trials.samples + gaze[:, :, None])).suspects == ["eye"]


def test_shuffled_labels_give_a_cursor_at_chance_and_no_warning():
    trials, rng = trials_of(0.7), np.random.default_rng(0)
    found = [r2_map(replace(trials, classes=rng.permutation(trials.classes))) for _ in range(15)]
    assert np.mean([each.cursor.accuracy for each in found]) == pytest.approx(0.5, abs=0.06)
    assert sum(bool(each.suspects) for each in found) <= 1
