"""Seeded searches for a recording that does not survive, or a header that crashes the reader."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegclean.errors import EegcleanError
from eegclean.io.formats import read_recording, write_recording
from eegclean.io.formats.edf.scaling import number
from eegclean.recordings.recording import Annotation, Recording
from eegclean.recordings.scalp import scalp_of
from tests.files import LABELS, blinking, edf_bytes, stamps, to_counts

SOUND = edf_bytes(to_counts(blinking(3, rate=8))[:2], 3, LABELS[:2], stamps([0, 1, 2]))
HOSTILE = [b"0", b"-1", b"99999999", b"1e308", b"1e-308", b"-1e29", b"1e-29", b"nan", b"0,5", b""]
HOSTILE += [b".0000001", b"1", b"7", b"\xb2", b"\xd9\xa3", b"EDF+D", b"+9e9\x14\x14", b"+1\x14"]
# Where each numeric or telling field of SOUND begins; then each record's annotations.
FIELDS = [168, 176, 184, 192, 236, 244, 252, *range(544, 664, 8), *range(904, 928, 8)]
FIELDS += [1024 + 32 + 38 * record for record in range(3)]

texts = st.text(
    st.characters(exclude_categories=["Cs"], exclude_characters="\0\x14\x15"), min_size=1
)
tenths_of_ms = st.integers(0, 10**8).map(lambda count: count / 1e4)
annotations = st.lists(st.builds(Annotation, tenths_of_ms, tenths_of_ms, texts), max_size=8)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@settings(max_examples=120)
@given(
    seed=st.integers(0, 2**32 - 1),
    per_record=st.lists(st.integers(1, 300), min_size=1, max_size=4),
    n_records=st.integers(1, 5),
    duration=st.sampled_from([1, 0.1, 0.25, 2, 30, 9.59375, 0.333333, 0.003]),
    limits=st.lists(
        st.floats(-1e5, 1e5).map(lambda x: float(number(x))), min_size=2, max_size=2
    ).filter(lambda pair: abs(pair[0] - pair[1]) > 1e-6),
    bdf=st.booleans(),
    by_way_of_hdf5=st.booleans(),
)
def test_stored_integers_survive_a_round_trip(
    folder, seed, per_record, n_records, duration, limits, bdf, by_way_of_hdf5
):
    top, rng = 2**23 if bdf else 2**15, np.random.default_rng(seed)
    rows = [rng.integers(-top, top, count * n_records) for count in per_record]
    fields = {"duration": duration, "pmin": number(limits[0]), "pmax": number(limits[1])}
    data = edf_bytes(rows, n_records, LABELS[: len(rows)], bdf=bdf, **fields)
    (folder / "in.edf").write_bytes(data)
    first = recording = read_recording(folder / "in.edf")
    if by_way_of_hdf5:
        write_recording(recording, folder / "between.h5")
        recording = read_recording(folder / "between.h5")
    output = folder / ("out.bdf" if bdf else "out.edf")
    write_recording(recording, output)
    back = read_recording(output)
    assert back.channels == first.channels
    for index in range(len(rows)):
        np.testing.assert_array_equal(back.read([index]), first.read([index]))


@settings(max_examples=120)
@given(
    size=st.floats(1e-14, 1e9),
    offset=st.floats(-1e3, 1e3),
    n_times=st.integers(1, 2000),
    rate=st.sampled_from([100, 125, 160, 250, 500, 1000, 62.5]),
    notes=annotations,
    start=st.datetimes(datetime(1970, 1, 1), datetime(2200, 1, 1)),
    patient=st.text(max_size=100),
    description=st.text(max_size=100),
    bits=st.sampled_from([16, 24]),
)
def test_any_recording_is_written_legally_and_within_half_a_step(
    folder, size, offset, n_times, rate, notes, start, patient, description, bits
):
    samples = size * (offset + np.random.default_rng(0).uniform(-1, 1, (2, n_times)))
    recording = replace(
        Recording.from_array(samples, rate, LABELS[:2]),
        annotations=tuple(notes),
        start=start,
        patient=patient,
        description=description,
    )
    output = folder / ("out.edf" if bits == 16 else "out.bdf")
    write_recording(recording, output)
    back = read_recording(output)
    assert (back.start, back.annotations, back.warnings) == (start, tuple(notes), ())
    assert back.channels[0].rate == rate
    for channel, row, expected in zip(back.channels, back.read(), samples, strict=True):
        np.testing.assert_allclose(row, expected, rtol=1e-12, atol=0.501 * channel.scale.step)


@settings(max_examples=600)
@given(
    damage=st.lists(
        st.tuples(st.sampled_from(FIELDS), st.sampled_from(HOSTILE).map(lambda b: b.ljust(8)))
        | st.tuples(st.integers(0, len(SOUND) - 1), st.binary(min_size=1, max_size=8)),
        min_size=1,
        max_size=4,
    ),
    cut=st.none() | st.none() | st.integers(0, len(SOUND)),
)
def test_a_damaged_file_gives_a_recording_or_our_own_error(folder, damage, cut):
    data = bytearray(SOUND)
    for at, patch in damage:
        data[at : at + len(patch)] = patch[: 4 if at == 252 else None].ljust(len(patch))
    (folder / "damaged.edf").write_bytes(data[:cut])
    try:
        recording = read_recording(folder / "damaged.edf")
        assert np.isfinite(scalp_of(recording).load().samples).all()
        write_recording(recording, folder / "repaired.edf")
    except EegcleanError as error:
        refusal = error
    else:
        assert read_recording(folder / "repaired.edf").warnings == ()
        return
    assert refusal.remedy
    assert "pyedflib" not in refusal.cause
