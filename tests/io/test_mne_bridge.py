from dataclasses import replace
from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from eegclean.errors import EegcleanError
from eegclean.io.formats import read_recording, recording_format, through_mne, write_recording
from eegclean.io.mne_bridge import from_raw
from eegclean.recordings.positions import position_of
from eegclean.recordings.recording import Annotation
from eegclean.recordings.scalp import scalp_of
from tests.files import LABELS, RATE, blinking, blinking_recording
from tests.foreign_files import write_gdf
from tests.raws import to_raw


@pytest.fixture
def raw():
    raw = mne.io.RawArray(blinking() / 1e6, mne.create_info(LABELS, RATE, "eeg"), verbose="error")
    raw.set_meas_date(datetime(2020, 3, 2, 10, 11, 12, tzinfo=UTC))
    return raw.set_annotations(mne.Annotations([3], [0.5], ["T1"]))


def save(raw, path):
    if path.suffix in (".fif", ".gz"):
        raw.save(path, verbose="error")
    else:
        raw.export(path, verbose="error")


@pytest.mark.parametrize("upper_case", [False, True])
@pytest.mark.parametrize("name", ["a.vhdr", "a.set", "a.fif", "a.fif.gz"])
def test_mnes_formats_are_read_silently_in_any_case(tmp_path, capsys, raw, name, upper_case):
    save(raw, tmp_path / name)
    if upper_case:
        name = name.upper()
        for path in list(tmp_path.iterdir()):
            path.rename(path.with_name(path.name.upper()))
    recording = read_recording(tmp_path / name)
    np.testing.assert_allclose(recording.read(), blinking(), atol=1e-4)
    assert (recording.labels, recording.warnings) == (LABELS, ())
    assert [(a.onset, a.duration) for a in recording.annotations if "T1" in a.text] == [(3, 0.5)]
    assert capsys.readouterr() == ("", "")


def test_a_brainvision_recording_whose_files_were_renamed_is_read(tmp_path, raw):
    save(raw, tmp_path / "old.vhdr")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("new"))
    recording = read_recording(tmp_path / "new.vhdr")
    np.testing.assert_allclose(recording.read(), blinking(), atol=1e-4)
    assert [a.onset for a in recording.annotations if "T1" in a.text] == [3]
    assert "old.eeg is missing: new.eeg read in its place" in recording.warnings


def test_gdf_is_read(tmp_path):
    counts = np.rint(blinking() * 10)
    write_gdf(tmp_path / "a.GDF", counts)
    np.testing.assert_allclose(read_recording(tmp_path / "a.GDF").read(), counts / 10, atol=1e-6)


def test_a_damaged_file_or_a_missing_part_is_our_own_error(tmp_path, raw):
    save(raw, tmp_path / "a.vhdr")
    (tmp_path / "a.eeg").unlink()
    (tmp_path / "b.fif").write_bytes(b"rubbish" * 99)
    for name in ("a.vhdr", "b.fif"):
        with pytest.raises(EegcleanError, match=f"{name}: MNE cannot read it"):
            read_recording(tmp_path / name)


def test_a_missing_extra_gives_the_command_that_installs_it(tmp_path, raw, monkeypatch):
    save(raw, tmp_path / "a.fif")
    monkeypatch.setattr(through_mne, "find_spec", lambda name: None)
    with pytest.raises(EegcleanError, match=r"eegclean\[mne\] with: .* install .*'mne>="):
        read_recording(tmp_path / "a.fif")


def test_only_a_real_continuation_is_part_of_another_fif_file(tmp_path, raw):
    long = mne.io.RawArray(np.zeros((8, 40_000)), raw.info, verbose="error")
    long.save(tmp_path / "split.fif", split_size="2MB", verbose="error")
    for name in ("run.fif", "run-1.fif"):
        save(raw, tmp_path / name)
    parts = [path.name for path in tmp_path.iterdir() if not recording_format(path)]
    assert parts == ["split-1.fif"]


def test_a_cropped_raw_keeps_its_annotations_in_place(raw):
    recording = from_raw(raw.crop(2))
    assert recording.annotations == (Annotation(1, 0.5, "T1"),)
    assert recording.start == datetime(2020, 3, 2, 10, 11, 14)


def test_channel_types_outrank_labels_and_triggers_are_not_scaled(raw, tmp_path):
    raw.set_channel_types({"Fp2": "eog", "O1": "misc", "O2": "stim"}, on_unit_change="ignore")
    raw.apply_function(lambda values: np.arange(len(values)) % 7.0, picks="O2")
    scalp = scalp_of(from_raw(raw))
    assert (scalp.indices, scalp.eog_indices) == ((0, 2, 3, 4, 5), (1,))
    write_recording(scalp.recording, tmp_path / "a.edf")
    np.testing.assert_array_equal(read_recording(tmp_path / "a.edf").read([7]), raw.get_data("O2"))


def test_a_channel_marked_bad_is_bad_and_stays_marked(raw, tmp_path):
    raw.info["bads"] = ["F3"]
    write_recording(from_raw(raw), tmp_path / "a.h5")
    recording = read_recording(tmp_path / "a.h5")
    assert scalp_of(recording).bad == ("F3",)
    assert to_raw(recording).info["bads"] == ["F3"]


def test_digitised_places_stand_in_for_labels_that_name_none():
    montage = mne.channels.make_standard_montage("biosemi64")
    info = mne.create_info(montage.ch_names, RATE, "eeg").set_montage(montage)
    raw = mne.io.RawArray(np.zeros((64, 9)), info, verbose="error")
    raw.rename_channels(lambda name: f"x{montage.ch_names.index(name)}")
    found = scalp_of(from_raw(raw)).layout.positions
    cosines = np.sum(found * [position_of(name) for name in montage.ch_names], axis=1)
    assert np.degrees(np.arccos(cosines.min())) < 6


def test_a_recording_comes_back_from_its_raw():
    notes, start = (Annotation(1, 2, "T1"),), datetime(2020, 3, 2)
    raw = to_raw(replace(blinking_recording(), annotations=notes, start=start))
    np.testing.assert_allclose(raw.get_data("eeg"), blinking() / 1e6)
    assert (from_raw(raw).annotations, from_raw(raw).start) == (notes, start)
