"""Mastoids on spare inputs are cleaned; EOG, ECG and EMG on them pass through."""

from functools import cache

import numpy as np
import pytest

import eegclean as api
from eegclean import EegcleanWarning, Recording, StreamFilter
from eegclean.recordings.channels import layout_of
from eegclean.recordings.scalp import scalp_of
from eegclean.simulation.background import background
from eegclean.simulation.caps import CAPS, Cap
from eegclean.simulation.mixing import Recipe, contaminate
from tests.streams import aligned

RATE = 256
SCALP = [label for label in CAPS["10-20"] if label != "Cz"]  # which is the reference
TIMES = np.arange(40 * RATE) / RATE
N = len(SCALP)


@cache
def biosemi(seed=0, at_reference=60):
    """The scalp and both mastoids, their truth, and other electrodes against the same reference."""
    rng, cap = np.random.default_rng(seed), Cap(layout_of([*SCALP, "M1", "M2"]), "cz")
    recipe = Recipe(("blink", "saccade"), eog_channels=True)
    mixture = contaminate(background(cap, RATE, 40, rng), rng, recipe, cap)
    muscle = at_reference * np.diff(rng.normal(size=len(TIMES) + 1)) * (TIMES % 6 < 2)
    samples = mixture.eeg.samples + muscle
    common, (vertical, horizontal) = np.median(samples, axis=0), mixture.eeg.eog
    heart = 900 * np.exp(-(((TIMES % 0.85 - 0.4) / 0.015) ** 2))
    arm = rng.normal(0, 300, len(TIMES)) * (TIMES % 5 < 1)
    others = np.array([vertical, horizontal, heart, arm]) + rng.normal(0, 3, (4, len(TIMES)))
    unplugged = rng.normal(0, 5, len(TIMES))
    return samples, mixture.clean, np.vstack([others + common, others, unplugged, 0 * TIMES])


def labels(count, name="EXG"):
    return [*SCALP, *(f"{name}{number + 1}" for number in range(count))]


@pytest.mark.parametrize("at_reference", [0, 60])
@pytest.mark.parametrize("seed", range(4))
def test_only_the_mastoids_are_found_on_the_head(seed, at_reference):
    samples, _, others = biosemi(seed, at_reference)
    recording = Recording.from_array(np.vstack([samples, others]), RATE, labels(2 + len(others)))
    assert scalp_of(recording).on_head == ("EXG1", "EXG2")


def test_referencing_to_the_mastoids_afterwards_puts_no_artifact_back():
    samples, truth, others = biosemi()
    dirty, names = np.vstack([samples, others[:3]]), labels(5)
    with pytest.warns(EegcleanWarning, match="channels EXG1, EXG2: on the head by the signal"):
        cleaned = api.clean(dirty, RATE, names)
    np.testing.assert_array_equal(cleaned[N + 2 :], others[:3])
    np.testing.assert_array_equal(cleaned, api.clean(dirty, RATE, names, channels=f"1-{N + 2}"))

    def error(result):
        wrong = result[: N + 2] - truth
        return np.std(wrong[:N] - wrong[N:].mean(axis=0))

    scalp_alone = api.clean(dirty, RATE, names, channels=f"1-{N}")
    np.testing.assert_array_equal(scalp_alone[N:], dirty[N:])
    assert error(cleaned) < min(0.5 * error(dirty), 0.8 * error(scalp_alone))


@pytest.mark.parametrize(("name", "found"), [("AUX", 2), ("X", 2), ("EOG", 0), ("ECG", 0)])
def test_a_label_that_says_what_a_channel_holds_is_believed(name, found):
    assert len(scalp_of(Recording.from_array(biosemi()[0], RATE, labels(2, name))).on_head) == found


def test_a_stream_learns_from_its_calibration_which_inputs_are_on_the_head():
    samples = biosemi()[0]
    with pytest.warns(EegcleanWarning, match="on the head"):
        stream_filter = StreamFilter(RATE, labels(2), calibration=samples)
    cleaned = aligned(stream_filter, samples)
    named = StreamFilter(RATE, labels(2), calibration=samples, channels=f"1-{N + 2}")
    np.testing.assert_array_equal(cleaned, aligned(named, samples))
    assert np.abs(cleaned - samples)[N:].max() > 10
