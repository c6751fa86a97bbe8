from dataclasses import replace
from datetime import datetime

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from eegclean.errors import EegcleanError
from eegclean.io.formats import read_recording, write_recording
from eegclean.io.formats.edf import identification
from eegclean.recordings.recording import Annotation, Gap, Recording
from eegclean.recordings.scalp import scalp_of
from tests.files import (
    LABELS,
    RATE,
    STEP,
    blinking,
    blinking_recording,
    edf_bytes,
    stamps,
    to_counts,
    write_blinking,
)


@pytest.fixture
def again(tmp_path):
    """Write and read back; gives the recording and the writer's warnings."""

    def round_trip(recording, name="out.edf"):
        warnings = write_recording(recording, tmp_path / name)
        back = read_recording(tmp_path / name)
        assert back.warnings == ()
        return back, " ".join(warnings)

    return round_trip


@pytest.fixture
def source(tmp_path):
    def from_bytes(data):
        (tmp_path / "in.edf").write_bytes(data)
        return read_recording(tmp_path / "in.edf")

    return from_bytes


def test_a_plain_file_is_written_back_byte_for_byte(tmp_path):
    write_blinking(tmp_path / "in.edf", patient="free text", transducer="AgCl", pmin="-.123456")
    write_recording(read_recording(tmp_path / "in.edf"), tmp_path / "out.edf")
    assert (tmp_path / "out.edf").read_bytes() == (tmp_path / "in.edf").read_bytes()


@pytest.mark.parametrize("kind", ["edf", "bdf"])
def test_three_other_readers_find_the_same_recording(tmp_path, kind):
    path, start = tmp_path / f"out.{kind}", datetime(2021, 5, 6, 7, 8, 9)
    notes = (Annotation(1.5, 2, "œil fermé"), Annotation(3, 0, "T1"))
    write_recording(replace(blinking_recording(), annotations=notes, start=start), path)
    with pyedflib.EdfReader(str(path)) as reader:
        first = np.array([reader.readSignal(index) for index in range(8)])
        assert reader.getStartdatetime() == start
    raw = mne.io.read_raw(path, verbose="error")
    third = getattr(edfio, f"read_{kind}")(path)
    half_step = 250 / 2 ** (16 if kind == "edf" else 24) / 2
    for samples in (first, raw.get_data() * 1e6, [signal.data for signal in third.signals]):
        np.testing.assert_allclose(samples, blinking(), atol=half_step)
    assert list(raw.annotations.description) == [a.text for a in third.annotations]
    assert [(a.onset, a.duration or 0, a.text) for a in third.annotations] == [
        (1.5, 2, "œil fermé"),
        (3, 0, "T1"),
    ]


def test_annotations_come_through_however_many_and_long(again):
    notes = [Annotation(n / 400, 0.25, f"événement {n}") for n in range(5000)]
    notes += [Annotation(-1, 0, "ü" * 5000), Annotation(99, 0, "after the end")]
    back, warnings = again(replace(blinking_recording(), annotations=tuple(notes)))
    assert (list(back.annotations), warnings) == (notes, "")


def test_mixed_and_fractional_rates_gaps_and_long_records_are_kept(source, again):
    rows = [np.arange(3 * count) for count in (1001, 1001, 7)]
    tals = stamps([0.5, 8.25, 100.125])
    recording = source(edf_bytes(rows, 3, LABELS[:3], tals, duration=7.75, reserved="EDF+D"))
    back, _ = again(recording)
    assert back.channels == recording.channels
    assert (back.record_seconds, back.gaps) == (7.75, (Gap(15.5, 84.125),))
    assert back.start.microsecond == 500000
    np.testing.assert_array_equal(back.read([2]), recording.read([2]))


@pytest.mark.parametrize(
    ("rate", "n_times"), [(1000, 7919), (256, 1028), (250.5, 1002), (160, 1601)]
)
def test_a_length_that_is_no_whole_number_of_seconds_is_kept(again, rate, n_times):
    back, warnings = again(Recording.from_array(np.ones((1, n_times)), rate, ["Cz"]))
    assert (back.channels[0].rate, back.channels[0].n_times, warnings) == (rate, n_times, "")


def test_a_length_that_no_record_divides_is_padded_a_little_and_marked(again):
    back, warnings = again(Recording.from_array(blinking(rate=256)[:, :2561], 256, LABELS))
    assert (back.channels[0].rate, back.channels[0].n_times) == (256, 2564)
    assert "BAD_ACQ_SKIP" in warnings
    assert np.isnan(scalp_of(back).load().samples[0]).tolist() == [False] * 2561 + [True] * 3


def test_a_rate_that_no_header_can_state_is_met_closely(again):
    back, _ = again(Recording.from_array(np.ones((1, 36037)), 600.614990234375, ["Cz"]))
    assert back.channels[0].rate == pytest.approx(600.614990234375, rel=1e-6)


def test_samples_beyond_the_old_range_are_not_clipped_and_the_rest_do_not_move(source, again):
    twelve_bits = {"dmin": -2048, "dmax": 2047, "pmin": -192, "pmax": 192}
    scalp = scalp_of(source(edf_bytes(to_counts(blinking()) // 16, 12, **twelve_bits)))
    removed = np.zeros((8, 12 * RATE))
    removed[0, 100] = 900
    back, _ = again(scalp.subtracted(removed))
    error = np.abs(back.read() - scalp.subtracted(removed).read())
    assert error[0, 100] <= 384 / 4095 / 2
    assert np.delete(error, 100).max() < 384 / 4095 / 100


def test_samples_beyond_all_sixteen_bits_get_a_wider_step(source, again):
    scalp = scalp_of(source(edf_bytes(to_counts(blinking()), 12)))
    removed = np.zeros((8, 12 * RATE))
    removed[0, 100:102] = -700, 700
    back, _ = again(scalp.subtracted(removed))
    np.testing.assert_allclose(back.read(), scalp.subtracted(removed).read(), atol=0.75 * STEP)


def test_an_offset_costs_no_resolution(again):
    back, warnings = again(Recording.from_array(blinking() - 30_000, RATE, LABELS))
    np.testing.assert_allclose(back.read(), blinking() - 30_000, rtol=0, atol=250 / 65535 / 2)
    assert not warnings


def test_a_spike_costs_nothing_in_bdf_and_is_reported_in_edf(again):
    samples = blinking()
    samples[3, 50] = 200_000
    back, warnings = again(Recording.from_array(samples, RATE, LABELS), "out.bdf")
    np.testing.assert_allclose(back.read(), samples, rtol=0, atol=0.01)
    assert not warnings
    back, warnings = again(Recording.from_array(samples, RATE, LABELS))
    assert back.read()[3, 50] == pytest.approx(200_000, abs=2)
    assert "lose resolution (coarsest step: F4, 3.1 uV); .bdf or .h5" in warnings


def test_nan_is_written_as_zero_and_annotated(again):
    samples = blinking()
    samples[:, 128:256], samples[2, 512:576] = np.nan, np.inf
    back, warnings = again(Recording.from_array(samples, RATE, LABELS))
    assert back.annotations == (Annotation(1, 1, "BAD_NAN"), Annotation(4, 0.5, "BAD_NAN F3"))
    np.testing.assert_allclose(back.read()[~np.isfinite(samples)], 0, atol=1e-12)
    assert "no NaN" in warnings


@pytest.mark.parametrize(("name", "top"), [("out.edf", 2**16), ("out.bdf", 2**24)])
def test_trigger_codes_are_exact(again, name, top):
    codes = np.array([[0, 1, 255, 12345, top - 1, 0, 0, 0]], float)
    back, _ = again(Recording.from_array(codes, 8, ["STI 014"], unit=""), name)
    np.testing.assert_array_equal(back.read(), codes)


def test_trigger_codes_that_cannot_be_exact_are_refused(again, tmp_path):
    with pytest.raises(EegcleanError, match="cannot hold exactly"):
        again(Recording.from_array(np.array([[0.0, 70000]]), 2, ["Trigger"], unit=""))
    assert not list(tmp_path.iterdir())


def test_biosemis_status_keeps_its_trigger_lines_and_pauses_in_edf(source, again):
    status = np.arange(12 * RATE) * 40 - 2**23
    status[640:700] |= 1 << 16
    limits = {"pmin": -(2**23), "pmax": 2**23 - 1}
    recording = source(edf_bytes([status * 0, status], 12, ["Cz", "Status"], bdf=True, **limits))
    np.testing.assert_array_equal(again(recording, "out.bdf")[0].read([1])[0], status)
    back, warnings = again(recording)
    np.testing.assert_array_equal(back.read([1])[0], status & 0xFFFF)
    assert scalp_of(back).stretches == (range(640), range(640, 12 * RATE))
    assert "16 trigger bits" in warnings


@pytest.mark.parametrize(
    ("patient", "repaired"),
    [
        ("7 F 02-MAY-1951 Müller_Jörg", "7 F 02-MAY-1951 Muller_Jorg"),
        ("7 F 2.5.1951 Müller", "7 F 02-MAY-1951 Muller"),
        ("Müller, born 1951", "X X X X Muller, born 1951"),
    ],
)
def test_an_illegal_patient_field_is_repaired_without_being_quoted(again, patient, repaired):
    back, warnings = again(replace(blinking_recording(), patient=patient))
    assert back.patient == repaired
    assert "patient field" in warnings
    assert "ller" not in warnings
    assert "1951" not in warnings


@pytest.mark.parametrize(
    "fields",
    [
        {"description": "Startdate 02-MAR-2020 " + "x" * 58},
        {"description": "Startdate 2.3.2020 " + "x" * 28 + " " + "y" * 28 + " z"},
        {"patient": "x" * 65 + " F 2.5.1951 Ann"},
        {"patient": "ß" * 38 + " F 02-MAY-1951 Ann"},
        {"patient": "a\u00a0b F 02-MAY-1951 Ann"},
    ],
)
def test_identification_that_outgrows_its_field_keeps_every_subfield(again, fields):
    recording, warnings = again(replace(blinking_recording(), **fields))
    assert len(recording.patient.split()) >= 4
    assert len(recording.description.split()) >= 5
    assert "header repaired" in warnings


def test_a_file_that_pyedflib_rejects_never_gets_its_name(again, tmp_path, monkeypatch):
    monkeypatch.setattr(identification.Repairs, "patient", lambda self, text: "illegal")
    with pytest.raises(EegcleanError, match="pyedflib rejects"):
        again(blinking_recording())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["é 睡眠.EDF", "caf\udce9.edf", "n" * 250 + ".edf"])
def test_any_file_name_can_be_written(again, name):
    assert again(blinking_recording(), name)[0].labels == LABELS


@pytest.mark.parametrize("year", [1970, 1984, 2084, 2085, 2150])
def test_years_beyond_two_digits_are_kept(again, year):
    start = datetime(year, 2, 3, 4, 5, 6)
    assert again(replace(blinking_recording(), start=start, format="EDF"))[0].start == start


def test_annotations_alone_make_a_file(again):
    notes = (Annotation(0, 30, "Sleep stage W"), Annotation(30, 60, "Sleep stage 1"))
    hypnogram = replace(Recording.from_array(np.zeros((0, 0)), 1, []), annotations=notes)
    assert again(hypnogram)[0].annotations == notes


@pytest.mark.parametrize("rate", [200, 250, 500, 1000])
def test_mne_reads_the_exact_rate_and_length_whatever_the_length(rate, tmp_path):
    for n_times in range(3 * rate + 1, 3 * rate + 41):
        path = tmp_path / f"{n_times}.{'bdf' if n_times % 4 else 'edf'}"
        write_recording(Recording.from_array(np.zeros((1, n_times)), rate, ["Cz"]), path)
        raw = mne.io.read_raw(path, verbose="error")
        assert (raw.info["sfreq"], raw.n_times) == (rate, n_times)


@pytest.mark.parametrize("unit", [".V", "?V", "_V", "..V", b"\xe6V"])
def test_a_mangled_micro_sign_is_written_as_uv(source, again, unit):
    recording = source(edf_bytes(to_counts(blinking()), 12, unit=unit))
    assert scalp_of(recording).warnings == ()
    back = again(recording)[0]
    assert {channel.unit for channel in back.channels} == {"uV"}
    np.testing.assert_array_equal(back.read(), recording.read())


def test_the_most_channels_can_be_read_back_beside_their_annotations(again, source):
    labels = [f"E{n}" for n in range(4097)]
    assert len(again(Recording.from_array(np.zeros((4096, 4)), 4, labels[1:]))[0].channels) == 4096
    with pytest.raises(EegcleanError, match=r"in.edf: 4097 channels; the limit is 4096"):
        source(edf_bytes(np.zeros((4097, 4)), 1, labels))


def test_the_longest_record_is_kept_and_a_longer_one_is_refused_by_name(again, source):
    counts = np.zeros((8, 20))
    assert again(source(edf_bytes(counts, 2, duration=10**7)))[0].record_seconds == 1e7
    with pytest.raises(EegcleanError, match="10000001 s; the limit is 10000000 s"):
        source(edf_bytes(counts, 2, duration=10**7 + 1))
