import numpy as np
import pytest

from eegclean.errors import EegcleanError
from eegclean.io.formats import read_recording, xdf
from eegclean.io.formats.format import ReadOptions
from eegclean.recordings.scalp import scalp_of
from tests.files import LABELS
from tests.recorder_files import COUNT, EEG, RATE, xdf_bytes, xdf_stream

STAMPS = 1000 + COUNT / RATE


def eeg(name="amp", stamps=STAMPS, samples=EEG, rate=RATE, **fields):
    return xdf_stream(name, "EEG", rate, samples.T, stamps, LABELS, **fields)


@pytest.fixture
def read(tmp_path):
    def recording(*streams, cut=None, **options):
        (tmp_path / "a.xdf").write_bytes(xdf_bytes(*streams)[:cut])
        return read_recording(tmp_path / "a.xdf", ReadOptions(**options))

    return recording


def test_markers_find_their_samples_across_clocks_drift_jitter_and_a_dropout(read):
    true = 1000 + COUNT / 250.5 + 0.3 * (COUNT >= 1000)
    stamps = true + np.random.default_rng(0).normal(0, 0.003, len(true))
    times = [990, true[400], true[2900]]
    words = xdf_stream("cues", "Markers", 0, [["early"], ["a"], ["b"]], times, offset=-777.0)
    codes = xdf_stream("codes", "Triggers", 0, [[5]], [true[2000]])
    recording = read(words, eeg(stamps=stamps, offset=55.0), codes)
    np.testing.assert_array_equal(recording.read(), EEG)
    found = [(round(note.onset * RATE), note.text) for note in recording.annotations]
    assert found == [(400, "a"), (1000, "EDGE boundary"), (2000, "5"), (2900, "b")]
    assert scalp_of(recording).stretches == (range(1000), range(1000, 3000))
    assert (recording.labels, recording.channels[0].rate) == (LABELS, RATE)
    assert "markers from before or after the EEG are left out: 1" in recording.warnings


def test_of_several_eeg_streams_the_user_chooses(read):
    streams = eeg("one"), eeg("two", samples=-EEG)
    with pytest.raises(EegcleanError, match=r"(?s)a.xdf: 2 streams.*'one'.*'two'.*--stream"):
        read(*streams)
    for name in ("Two", "2"):
        np.testing.assert_array_equal(read(*streams, stream=name).read(), -EEG)
    with pytest.raises(EegcleanError, match="has no stream 'three'"):
        read(*streams, stream="three")


def test_another_sensor_is_left_out_with_a_warning(read):
    recording = read(xdf_stream("eyes", "Gaze", 60, EEG[:2, :99].T, STAMPS[:99]), eeg())
    assert recording.warnings == ("other streams are left out: 'eyes' (number 1, 2 channels)",)


@pytest.mark.parametrize(("stated", "given", "unit"), [("0", "mV", "V"), ("", "mV", "mV")])
def test_the_unit_is_the_streams_or_else_the_users(read, stated, given, unit):
    assert read(eeg(unit=stated), unit=given).channels[0].unit == unit


def test_a_false_rate_gives_way_to_the_stamps(read):
    recording = read(eeg(rate=500))
    assert (recording.channels[0].rate, recording.annotations) == (250, ())
    assert "states 500 Hz" in recording.warnings[0]


def test_a_cut_file_gives_its_whole_chunks_with_one_warning(read, capfd):
    recording = read(eeg(), cut=-5000)
    np.testing.assert_array_equal(recording.read(), EEG[:, :2500])
    assert "cut or damaged" in recording.warnings[0]
    assert capfd.readouterr() == ("", "")


def test_a_missing_library_is_named(read, monkeypatch):
    monkeypatch.setattr(xdf, "find_spec", lambda name: None)
    with pytest.raises(EegcleanError, match=r"needs the xdf extra.\n.*eegclean\[xdf\]"):
        read(eeg())
