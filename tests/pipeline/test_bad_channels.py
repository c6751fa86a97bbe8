"""Which channels are cleaned, whoever named them and however, and in what unit."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import eegclean as api
from eegclean import EegcleanWarning, Recording, StreamFilter
from eegclean.recordings.channels import find
from eegclean.recordings.scalp import scalp_of
from eegclean.simulation.mixing import Recipe, simulate
from tests.streams import aligned

RATE = 250
MIXTURE = simulate(1, "10-20", RATE, 40, recipe=Recipe(("blink",)))
LABELS, DIRTY, TRUTH = MIXTURE.eeg.layout.labels, MIXTURE.eeg.samples, MIXTURE.clean


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def marked(recording, *rows):
    channels = (replace(each, bad=row in rows) for row, each in enumerate(recording.channels))
    return replace(recording, channels=tuple(channels))


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("EEG Fp2-REF", [1]),
        ("fp2", [1]),
        ("T7", [2]),
        ("T8-P8", [3, 4]),
        ("T8-P8-1", [4]),
        ("#1", [0]),
        ("Oz", []),
    ],
)
def test_a_name_finds_its_channel(name, found):
    assert find(name, ["EEG Fp1-REF", "EEG Fp2-REF", "EEG T3-REF", "T8-P8", "T8-P8"]) == found


@pytest.mark.parametrize("method", ["targeted", "winkler"])
def test_a_mark_in_the_file_and_a_name_give_the_same_samples_and_warning(method):
    recording = Recording.from_array(DIRTY, RATE, [f"EEG {label}-REF" for label in LABELS])
    with pytest.warns(EegcleanWarning, match="channel EEG Fp2-REF is named as bad"):
        by_mark = api.clean(marked(recording, 1), method=method).read()
    with pytest.warns(EegcleanWarning, match="channel EEG Fp2-REF is named as bad"):
        by_name = api.clean(recording, method=method, bad="fp2").read()
    np.testing.assert_array_equal(by_mark, by_name)
    np.testing.assert_array_equal(by_mark[1], DIRTY[1])
    assert rms((by_mark - TRUTH)[0]) < 0.5 * rms((DIRTY - TRUTH)[0])


def test_a_calibration_is_matched_by_electrode_and_its_marks_are_obeyed(tmp_path):
    spelt = [f"EEG {label.upper()}" for label in LABELS]
    api.write(marked(Recording.from_array(DIRTY[::-1], RATE, spelt[::-1]), 17), tmp_path / "c.h5")
    with pytest.warns(EegcleanWarning, match="channel Fp2 is unsound where the matrix was fitted"):
        cleaned = api.clean(DIRTY, RATE, LABELS, method="winkler", calibration=tmp_path / "c.h5")
    np.testing.assert_array_equal(cleaned[1], DIRTY[1])
    assert rms((cleaned - TRUTH)[0]) < 0.5 * rms((DIRTY - TRUTH)[0])


@pytest.mark.parametrize("method", ["targeted", "halder", "winkler"])
@pytest.mark.parametrize("label", ["Fp1", "EEG Fp1-1"])
def test_a_repeated_channel_is_cleaned_like_its_original(method, label):
    with pytest.warns(EegcleanWarning) as caught:
        cleaned = api.clean(np.vstack([DIRTY, DIRTY[0]]), RATE, [*LABELS, label], method=method)
    assert any("is a copy of" in str(each.message) for each in caught)
    np.testing.assert_array_equal(cleaned[-1], cleaned[0])
    np.testing.assert_allclose(
        cleaned[:-1], api.clean(DIRTY, RATE, LABELS, method=method), atol=0.1
    )


@pytest.mark.filterwarnings("ignore:.*share a label")
def test_a_repeated_channel_of_a_stream_is_cleaned_like_its_original():
    samples = np.vstack([DIRTY, DIRTY[0]])
    cleaned = aligned(StreamFilter(RATE, [*LABELS, "Fp1"], calibration=samples), samples)
    np.testing.assert_array_equal(cleaned[-1], cleaned[0])
    assert rms(cleaned[0] - TRUTH[0]) < 0.3 * rms(DIRTY[0] - TRUTH[0])


def test_a_chain_that_is_repeated_backwards_is_cleaned_too():
    mixture = simulate(1, "bipolar", RATE, 40, recipe=Recipe(("blink",)))
    labels, samples = mixture.eeg.layout.labels, mixture.eeg.samples
    backwards = "-".join(labels[0].split("-")[::-1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EegcleanWarning)
        cleaned = api.clean(np.vstack([samples, -samples[0]]), RATE, [*labels, backwards])
    np.testing.assert_allclose(cleaned[-1], -cleaned[0], atol=1)
    assert rms(cleaned[0] - mixture.clean[0]) < 0.3 * rms(samples[0] - mixture.clean[0])


@pytest.mark.parametrize(
    ("factor", "stated", "taken"), [(1, "mV", "µV"), (1, "V", "µV"), (1e-6, "uV", "V")]
)
def test_a_false_unit_draws_a_warning_and_the_figures_are_true(
    eegclean, tmp_path, factor, stated, taken
):
    api.write(Recording.from_array(factor * DIRTY, RATE, LABELS, stated), tmp_path / "in.h5")
    done = eegclean("clean", tmp_path / "in.h5", "-o", tmp_path / "out.h5")
    assert f"taken as {taken} from the size of the signal" in done.stderr
    removed = DIRTY - api.clean(DIRTY, RATE, LABELS)
    assert f"({rms(removed):.1f} µV RMS" in done.stdout
    np.testing.assert_allclose(
        api.read(tmp_path / "out.h5").read() / factor, DIRTY - removed, atol=0.1
    )


@pytest.mark.parametrize("gain", [0.1, 1, 20])
def test_true_millivolts_are_believed_from_suppression_to_seizure(gain):
    drift = np.linspace(0, 50, DIRTY.shape[1])
    scalp = scalp_of(Recording.from_array(gain * TRUTH / 1e3 + drift, RATE, LABELS, "mV"))
    assert scalp.warnings == ()
    assert set(scalp.microvolts) == {1e3}
