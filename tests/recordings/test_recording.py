from dataclasses import replace

import numpy as np
import pytest

from eegclean.errors import EegcleanError
from eegclean.recordings.channels import layout_of
from eegclean.recordings.eeg import Eeg, Event
from eegclean.recordings.recording import Annotation, Gap, Recording
from eegclean.recordings.scalp import scalp_of
from tests.files import LABELS, RATE, blinking, blinking_recording


def test_reading_gives_a_copy_of_the_span():
    samples = blinking()
    recording = Recording.from_array(samples, RATE, LABELS)
    part = recording.read([3, 1], range(10, 20))
    np.testing.assert_array_equal(part, samples[[3, 1], 10:20])
    assert not np.shares_memory(part, samples)


def test_swapped_axes_are_refused():
    with pytest.raises(EegcleanError, match=r"shape \(1536, 8\) for 8 labels"):
        Recording.from_array(blinking().T, RATE, LABELS)


@pytest.mark.parametrize("rate", [0, -1, np.nan, np.inf, 2e6])
def test_an_impossible_rate_is_refused(rate):
    with pytest.raises(EegcleanError, match="at most 1000000 Hz"):
        Recording.from_array(blinking(), rate, LABELS)


def test_clock_time_skips_the_gaps():
    recording = replace(blinking_recording(), gaps=(Gap(4, 30), Gap(8, 10)))
    assert [recording.stored_seconds(at) for at in (3, 20, 35, 49)] == [3, 4, 5, 9]
    assert [recording.clock_seconds(at) for at in (3, 5, 9)] == [3, 35, 49]


def test_eeg_comes_back_from_its_recording():
    layout = replace(layout_of(LABELS), labels=tuple("abcdefgh"))
    eeg = Eeg(blinking(), RATE, layout, {"eog": blinking(seed=1)[:2]}, (Event(64, 128, "T1"),))
    recording = Recording.from_eeg(eeg)
    back = scalp_of(recording).load()
    assert recording.annotations == (Annotation(0.5, 1, "T1"),)
    assert back.events == eeg.events
    np.testing.assert_array_equal(back.samples, eeg.samples)
    np.testing.assert_array_equal(back.eog, eeg.eog)
    np.testing.assert_array_equal(back.layout.positions, layout.positions)
