import re
import warnings

import mne
import numpy as np
import pytest
from scipy.io import loadmat

import eegclean as api
from eegclean.io.truth import open_truth
from tests import recorder_files
from tests.files import LABELS, blinking


def cut(samples, labels, rate):
    info = mne.create_info([*labels, "STI 014"], rate, "eeg")
    info.set_channel_types({"STI 014": "stim"}, on_unit_change="ignore")
    raw = mne.io.RawArray(np.vstack([samples / 1e6, np.arange(samples.shape[1])]), info)
    events = mne.make_fixed_length_events(raw, start=1, duration=1.3)
    return mne.Epochs(raw, events, {"tone": 1}, -0.2, 0.8)


@pytest.mark.filterwarnings("ignore::eegclean.EegcleanWarning")
def test_epochs_come_back_as_epochs_and_as_the_command_writes_them(eegclean, tmp_path):
    eegclean("simulate", "--artifacts", "blink", "--seconds", 50, "-o", tmp_path / "mixed.h5")
    mixed = api.read(tmp_path / "mixed.h5")
    with open_truth(tmp_path / "mixed.h5") as truth, mne.utils.use_log_level("error"):
        rows = len(truth.labels)
        epochs, true = (
            cut(samples, truth.labels, mixed.channels[0].rate)
            for samples in (mixed.read(range(rows)), truth.clean(range(truth.n_times)))
        )
        cleaned = api.clean(epochs)
        assert (type(cleaned), epochs.preload) == (mne.Epochs, False)
        before, after, wanted = (each.get_data() for each in (epochs, cleaned, true))
        assert np.std(after - wanted) < 0.4 * np.std(before - wanted)
        np.testing.assert_array_equal(after[:, -1], before[:, -1])
        np.testing.assert_allclose(after[:, :-1, cleaned.times <= 0].mean(axis=2), 0, atol=1e-10)
        api.write(epochs, tmp_path / "in" / "a-epo.fif")
        eegclean("clean", tmp_path / "in", "-o", tmp_path / "out")
        written = mne.read_epochs(tmp_path / "out" / "a-epo.fif")
    np.testing.assert_allclose(written.get_data(), after, atol=5e-8)
    assert (written.events.tolist(), written.event_id) == (epochs.events.tolist(), {"tone": 1})


def test_the_steps_after_cleaning_show_in_the_header_of_epochs_and_of_files(tmp_path):
    samples = blinking(20, 250)
    samples[5, 2650:2750] += 3000
    with mne.utils.use_log_level("error"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        epochs = cut(samples, LABELS, 250).load_data().set_eeg_reference(projection=True)
        steps = {"lowpass": 40, "reference": "Fp1", "annotate_bad": True}
        cleaned = api.clean(epochs, **steps)
        continuous = api.clean(api.Recording.from_array(samples, 250, LABELS), **steps)
        for name in ("a.fif", "a.set"):
            api.write(continuous, tmp_path / name)
        written = mne.io.read_info(tmp_path / "a.fif")
    for info in (cleaned.info, written):
        assert (info["lowpass"], info["custom_ref_applied"], info["projs"]) == (40, 1, [])
    assert loadmat(tmp_path / "a.set")["ref"] == "Fp1"
    baselines = cleaned.get_data("eeg")[:, :, cleaned.times <= 0].mean(axis=2)
    np.testing.assert_allclose(baselines, 0, atol=1e-10)
    assert any(re.search(r"have bad spans: .*\b7\b", str(each.message)) for each in caught)


def test_read_takes_what_a_file_does_not_say(tmp_path):
    (tmp_path / "a.csv").write_text(recorder_files.plain(None))
    channel = api.read(tmp_path / "a.csv", rate=np.float64(250), unit="mV").channels[0]
    assert (channel.rate, channel.unit) == (250, "mV")
