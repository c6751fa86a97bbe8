"""The sidecar's `bad_channels` and `bad_spans`."""

import json
from dataclasses import replace

import numpy as np

import eegclean as api
from eegclean import Recording
from eegclean.recordings.recording import Gap
from tests.files import LABELS, QUICK, RATE, blinking


def sidecar(eegclean, folder, recording, *flags):
    api.write(recording, folder / "in.h5")
    eegclean("clean", folder / "in.h5", "-o", folder / "out.h5", *flags)
    return json.loads((folder / "out.h5.json").read_text(encoding="utf-8"))


def test_both_lists_are_written_when_they_are_empty(eegclean, tmp_path):
    record = sidecar(eegclean, tmp_path, Recording.from_array(blinking(), RATE, LABELS), *QUICK)
    assert (record["bad_channels"], record["bad_spans"]) == ([], [])


def test_each_bad_channel_is_listed_once_and_a_copy_is_not(eegclean, tmp_path):
    samples = blinking(30)
    samples[4], samples[7] = 0, np.nan
    recording = Recording.from_array(np.vstack([samples, samples[0]]), RATE, [*LABELS, "Fp1"])
    record = sidecar(eegclean, tmp_path, recording, "--bad", "f3")
    assert record["bad_channels"] == [
        {"channel": "F3", "reason": "named as bad", "interpolated": False},
        {"channel": "C3", "reason": "flat", "interpolated": False},
        {"channel": "O2", "reason": "missing", "interpolated": False},
    ]
    assert record["bad_spans"] == []


def test_every_span_is_listed_at_the_time_of_the_annotations(eegclean, tmp_path):
    samples = blinking(250)
    for start in range(10, 80, 10):
        samples[:6, start * RATE : (start + 1) * RATE] = np.nan
    samples[:, 112 * RATE : 124 * RATE] = 3200  # where two windows meet
    samples[2, 240 * RATE : 241 * RATE] = np.nan
    recording = replace(Recording.from_array(samples, RATE, LABELS), gaps=(Gap(230, 100),))
    missing = {"duration": 1, "reason": "missing in Fp1, Fp2, F3, F4, C3, C4"}
    assert sidecar(eegclean, tmp_path, recording)["bad_spans"] == [
        *({"onset": start, **missing} for start in range(10, 80, 10)),
        {"onset": 112, "duration": 12, "reason": "flat in all channels"},
        {"onset": 340, "duration": 1, "reason": "missing in F3"},
    ]


def test_decompose_names_the_spans_and_its_components_give_the_same(eegclean, tmp_path):
    samples = blinking(30)
    samples[:, 20 * RATE : 21 * RATE] += 15_000
    recording = Recording.from_array(samples, RATE, LABELS)
    direct = sidecar(eegclean, tmp_path, recording)
    done = eegclean("decompose", tmp_path / "in.h5", "-o", tmp_path / "parts.h5")
    assert "19.98-21.02 s (excursion in all channels)" in done.stderr
    expected = api.read(tmp_path / "out.h5").read()
    stored = sidecar(eegclean, tmp_path, recording, "--components", tmp_path / "parts.h5")
    assert stored["bad_spans"] == direct["bad_spans"]
    np.testing.assert_array_equal(api.read(tmp_path / "out.h5").read(), expected)
