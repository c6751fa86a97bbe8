"""`EpochCleaner` obeys what MNE's `Epochs` say, or refuses where its arguments say otherwise."""

import mne
import numpy as np
import pytest

from eegclean import EegcleanError, EegcleanWarning, EpochCleaner
from eegclean.simulation.mixing import Recipe, simulate

RATE = 128
MIXTURE = simulate(1, rate=RATE, seconds=60, recipe=Recipe(("blink",)))
LABELS = list(MIXTURE.eeg.layout.labels)
VOLTS = MIXTURE.eeg.samples.reshape(len(LABELS), 30, -1).swapaxes(0, 1) / 1e6


def epochs(bads=(), rate=RATE, labels=LABELS, **types):
    info = mne.create_info(labels, rate, [types.get(label, "eeg") for label in labels])
    info["bads"] = list(bads)
    return mne.EpochsArray(VOLTS, info, verbose=False)


@pytest.mark.parametrize("method", ["targeted", "winkler"])
@pytest.mark.parametrize("as_list", [False, True])
def test_bads_are_obeyed_as_the_argument_is(method, as_list):
    data = epochs(bads=["Fp2"])
    data = [data[n] for n in range(len(data))] if as_list else data  # as cross-validation cuts them
    with pytest.warns(EegcleanWarning, match="Fp2 is named as bad"):
        cleaned = EpochCleaner(RATE, LABELS, method=method).fit_transform(data)
    with pytest.warns(EegcleanWarning, match="Fp2 is named as bad"):
        expected = EpochCleaner(RATE, LABELS, method=method, bad="Fp2").fit_transform(VOLTS)
    np.testing.assert_array_equal(cleaned, expected)
    np.testing.assert_array_equal(cleaned[:, 1], VOLTS[:, 1])
    assert np.abs(cleaned - VOLTS)[:, 0].max() > 50e-6


@pytest.mark.parametrize("kind", ["eog", "ecg", "misc"])
def test_a_channel_of_another_type_passes_through(kind):
    cleaned = EpochCleaner(RATE, LABELS).fit_transform(epochs(Fp2=kind))
    np.testing.assert_array_equal(cleaned[:, 1], VOLTS[:, 1])
    assert np.abs(cleaned - VOLTS)[:, 0].max() > 50e-6


def test_labels_may_name_the_electrodes_of_numbered_channels():
    numbered = epochs(labels=[f"EEG {number:03d}" for number in range(1, len(LABELS) + 1)])
    cleaner = EpochCleaner(RATE, LABELS)
    np.testing.assert_array_equal(cleaner.fit_transform(numbered), cleaner.fit_transform(VOLTS))


@pytest.mark.parametrize("step", ["fit", "transform"])
@pytest.mark.parametrize(
    ("said", "cause"),
    [
        ({"rate": 256}, "sampled at 256 Hz, but rate is 128"),
        ({"labels": LABELS[::-1]}, "channel 1 of the epochs is O2, but labels has Fp1 there"),
        ({"labels": [*LABELS[:-1], "Oz"]}, "channel 19 of the epochs is Oz"),
    ],
)
def test_another_rate_or_order_is_refused(step, said, cause):
    with pytest.raises(EegcleanError, match=cause):
        getattr(EpochCleaner(RATE, LABELS).fit(VOLTS), step)(epochs(**said))


@pytest.mark.parametrize(
    ("said", "cause"),
    [({"bads": ["C3"]}, "C3 is marked as bad"), ({"Fp1": "eog"}, "Fp1 is of type eog")],
)
def test_epochs_that_rule_out_a_fitted_channel_are_refused(said, cause):
    with pytest.raises(EegcleanError, match=cause):
        EpochCleaner(RATE, LABELS).fit(epochs()).transform(epochs(**said))
