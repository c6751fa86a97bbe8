from dataclasses import replace

import numpy as np
import pytest

from eegclean.errors import EegcleanError, UsageError
from eegclean.recordings.channels import layout_of
from eegclean.recordings.eeg import Eeg, Event
from eegclean.recordings.trials import Run, blocks_of, cut, folds_of


def ramp_run(texts="AB" * 6, name="run", labels=("C3", "C4"), rate=100.0, breaks=()):
    """Each sample holds its own number, and an event comes every second from 1 s."""
    samples = np.tile(np.arange(100.0 * (len(texts) + 2)), (len(labels), 1))
    events = tuple(Event(100 * (at + 1), 0, text) for at, text in enumerate(texts))
    return Run(name, Eeg(samples, rate, layout_of(labels), events=events), breaks)


def test_trials_begin_at_the_window_s_start():
    trials = cut([ramp_run("ABC" * 5)], ["B", "A"], (-0.2, 0.5))
    assert trials.samples.shape == (10, 2, 70)
    assert trials.samples[:3, 0, 0].tolist() == [80, 180, 380]
    assert trials.classes[:3].tolist() == [1, 0, 1]


def test_a_span_of_a_run_keeps_its_own_events():
    assert ramp_run().read(range(150, 400)).events == (Event(50, 0, "B"), Event(150, 0, "A"))


def test_trials_past_an_end_or_a_break_or_with_missing_samples_are_left_out():
    run = ramp_run("AB" * 8, breaks=(520,))
    run.eeg.samples[1, 1210] = np.nan
    trials = cut([run], "AB", (-1.05, 0.5))
    starts = {100 * event - 105 for event in range(1, 17) if event not in (1, 5, 6, 12, 13)}
    assert set(trials.samples[:, 0, 0]) == starts
    assert trials.left_out == 5


def test_an_event_that_is_marked_twice_is_one_trial():
    eeg = ramp_run().eeg
    twice = (*eeg.events, *(event._replace(length=7) for event in eeg.events))
    assert len(cut([Run("run", replace(eeg, events=twice))], "AB", (0, 1))) == 12


def test_the_folds_are_the_runs():
    trials = cut([ramp_run(), ramp_run("AB" * 3)], "AB", (0, 1))
    assert [np.flatnonzero(test).tolist() for test in folds_of(trials)] == [
        list(range(12)),
        list(range(12, 18)),
    ]
    assert not trials.confounded


def test_blocks_are_stratified_and_in_order():
    folds = blocks_of(np.repeat([0, 1], [10, 5]))
    assert [np.flatnonzero(test).tolist() for test in folds[:2]] == [[0, 1, 10], [2, 3, 11]]
    assert (np.sum(folds, axis=0) == 1).all()


def test_classes_from_different_runs_are_a_confound_and_need_two_runs_each():
    first, second = ramp_run("A" * 6), ramp_run("B" * 6)
    assert cut([first, second] * 2, "AB", (0, 1)).confounded
    with pytest.raises(EegcleanError, match="0 trials of A to learn from"):
        folds_of(cut([first, second], "AB", (0, 1)))


@pytest.mark.parametrize(
    ("runs", "events", "message"),
    [
        ([ramp_run()], "AX", r"no event is named X\.\nIts events are A \(6\), B \(6\)"),
        ([ramp_run(), ramp_run("C", "two")], "AB", r"two: no event is named A or B"),
        ([ramp_run("")], "AB", "It has no events"),
        ([ramp_run("AAAAABB")], "AB", "too few trials: 2 of B; at least 5"),
        ([ramp_run(), ramp_run(labels=("C3", "Cz"))], "AB", "only one has Cz, C4"),
        ([ramp_run(), ramp_run(labels=("C4", "C3"))], "AB", "another order"),
        ([ramp_run(), ramp_run(rate=128.0)], "AB", "128 Hz, but run at 100 Hz"),
    ],
)
def test_unusable_runs_are_explained(runs, events, message):
    with pytest.raises(EegcleanError, match=message):
        cut(runs, events, (0, 1))


def test_an_event_cannot_be_both_classes():
    with pytest.raises(UsageError, match="each once"):
        cut([ramp_run()], "AA", (0, 1))
