from dataclasses import replace

import edfio
import mne
import numpy as np
import pytest

from eegclean.io.formats import read_recording, write_recording
from eegclean.io.mne_bridge import from_raw
from eegclean.recordings.breaks import is_join
from eegclean.recordings.recording import Annotation
from eegclean.recordings.scalp import scalp_of
from tests.files import LABELS, RATE, blinking, blinking_recording, edf_bytes, to_counts
from tests.foreign_files import write_brainvision, write_gdf
from tests.raws import to_raw

N_TIMES = 12 * RATE
HALVES = (range(700), range(700, N_TIMES))


def missing(recording):
    """The rows and the samples that count as never measured."""
    return tuple(map(set, np.nonzero(np.isnan(scalp_of(recording).load().samples))))


def with_status(codes, label="Status"):
    info = mne.create_info([*LABELS, label], RATE, ["eeg"] * 8 + ["stim"])
    return mne.io.RawArray(np.vstack([blinking() / 1e6, codes]), info, verbose="error")


@pytest.mark.parametrize("first", [[], ["New Segment,,1,1,0,20200302101112000000"]])
@pytest.mark.parametrize(
    "marker",
    [
        "Comment,EDGE boundary",
        "Comment,BAD boundary",
        "New Segment,LostSamples: 264",
        "DC Correction,",
    ],
)
def test_brainvisions_joins_are_breaks_and_stay_so_in_edf(tmp_path, first, marker):
    write_brainvision(tmp_path / "a.vhdr", blinking(), markers=[*first, f"{marker},701,1,0"])
    write_recording(read_recording(tmp_path / "a.vhdr"), tmp_path / "a.edf")
    for name in ("a.vhdr", "a.edf"):
        assert scalp_of(read_recording(tmp_path / name)).stretches == HALVES


def test_an_event_that_only_resembles_a_join_is_none():
    assert all(map(is_join, ["boundary", " Boundary ", "BAD_boundary", "-99", "32766"]))
    assert not any(map(is_join, ["word boundary", "phrase/boundary", "edge", "99", "Comment/"]))


def test_a_join_that_another_file_states_is_a_break():
    assert scalp_of(replace(blinking_recording(), joins=(700 / RATE,))).stretches == HALVES


@pytest.mark.parametrize("filler", [range(600, 700), range(700, 800), range(0)])
def test_gdfs_new_segment_is_a_break_and_the_filler_beside_it_is_missing(tmp_path, filler):
    counts = np.rint(blinking() * 10)
    counts[:, filler] = -32768
    write_gdf(tmp_path / "a.gdf", counts, events=[(0, 32766, 0), (700, 32766, 0)])
    recording = read_recording(tmp_path / "a.gdf")
    write_recording(recording, tmp_path / "a.bdf")
    raw = mne.io.read_raw_gdf(tmp_path / "a.gdf", verbose="error")
    for each in (recording, read_recording(tmp_path / "a.bdf"), from_raw(raw)):
        assert scalp_of(each).stretches == HALVES
        assert missing(each)[1] == set(filler)


def test_nan_that_mne_has_annotated_is_missing_in_its_own_channel_alone(tmp_path):
    raw = to_raw(blinking_recording())
    raw[2, 300:400] = np.nan
    raw.set_annotations(mne.preprocessing.annotate_nan(raw))
    write_recording(from_raw(raw), tmp_path / "a.edf")
    for recording in (from_raw(raw), read_recording(tmp_path / "a.edf")):
        assert recording.annotations == (Annotation(300 / RATE, 100 / RATE, "BAD_NAN@@F3"),)
        assert missing(recording) == ({2}, set(range(300, 400)))


@pytest.mark.parametrize("label", ["Status", "STI 014"])
@pytest.mark.parametrize("top", [1, 4, 255, 65535])
@pytest.mark.parametrize("limits", ["auto", (-70_000, 70_000)])
def test_codes_in_a_bdf_from_mne_are_no_pauses_and_are_kept(tmp_path, label, top, limits):
    codes = np.minimum(np.arange(N_TIMES) // 50 % 6, top)
    codes[codes == 5] = top
    source = tmp_path / "in.bdf"
    with_status(codes, label).export(source, physical_range=limits, verbose="error")
    recording = read_recording(source)
    assert scalp_of(recording).stretches == (range(N_TIMES),)
    for name in ("out.edf", "out.bdf"):
        assert label not in " ".join(write_recording(recording, tmp_path / name))
        assert read_recording(tmp_path / name).annotations == ()
    np.testing.assert_array_equal(edfio.read_edf(tmp_path / "out.edf").signals[8].data, codes)
    np.testing.assert_array_equal(
        read_recording(tmp_path / "out.bdf").read([8]), recording.read([8])
    )


def test_what_mne_reads_from_its_own_bdf_holds_no_pause(tmp_path):
    with_status(np.arange(N_TIMES) // 50 % 5).export(tmp_path / "a.bdf", verbose="error")
    raw = mne.io.read_raw_bdf(tmp_path / "a.bdf", verbose="error")
    assert scalp_of(from_raw(raw)).stretches == (range(N_TIMES),)


@pytest.mark.parametrize("top", [2**23, 262144])
def test_biosemis_pause_is_seen_in_the_file_in_a_raw_and_in_what_mne_saves(tmp_path, top):
    codes = np.arange(N_TIMES) // 50 % 5
    status = codes + (1 << 20)
    status[:9] |= 1 << 16
    status[700:709] |= 1 << 16
    counts = [*to_counts(blinking()) * 256, status]
    limits = {"pmin": [-500] * 8 + [-top], "pmax": [500] * 8 + [top - 1]}
    (tmp_path / "a.bdf").write_bytes(edf_bytes(counts, 12, [*LABELS, "Status"], bdf=True, **limits))
    raw = mne.io.read_raw_bdf(tmp_path / "a.bdf", verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    with_status(raw.get_data("Status")).export(tmp_path / "b.bdf", verbose="error")
    write_recording(from_raw(raw), tmp_path / "a.edf")
    for recording in (from_raw(raw), *map(read_recording, tmp_path.iterdir())):
        assert scalp_of(recording).stretches == HALVES
    np.testing.assert_array_equal(read_recording(tmp_path / "a.edf").read([8])[0], codes)
