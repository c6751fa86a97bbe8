"""`eegclean stream --replay` and `--pipe`, as real processes."""

import json
import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyedflib
import pytest

from eegclean.api.stream import StreamFilter
from eegclean.io.formats import read_recording, write_recording
from eegclean.recordings.recording import Annotation, Channel, Gap, InMemory, Recording
from tests.streams import RATE, aligned, artifact_left, filter_for, session

LABELS, CALIBRATION, STREAM, TRUTH = session()
COMMAND = (sys.executable, "-m", "eegclean", "stream")
PIPE = ("--pipe", "--rate", str(RATE), "--labels", ",".join(LABELS))
SINGLE = STREAM[:, : 12 * RATE].astype(np.float32)
NOTES = (Annotation(0.5, 20.0, "task"), Annotation(25.0, 0.0, "late"))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stream")
    write_recording(Recording.from_array(CALIBRATION, RATE, LABELS), folder / "rest.h5")
    eeg, pulse = Recording.from_array(STREAM, RATE, LABELS), np.arange(30.0 * 4)
    channels = (*eeg.channels, Channel("Pulse", 4, len(pulse), "bpm"))
    recording = Recording(channels, InMemory([*STREAM, pulse]), NOTES)
    for name in ("session.h5", "session.edf"):
        write_recording(recording, folder / name)
    return folder


def scalp(path):
    return read_recording(path).read(range(len(LABELS)))


def raw_bytes(samples):
    return samples.T.astype("<f4").tobytes()


def from_bytes(data):
    return np.frombuffer(data, "<f4").reshape(-1, len(LABELS)).T


def test_a_replay_is_the_filters_output_aligned_and_repeatable(eegclean, files, tmp_path):
    source = ("--replay", files / "session.h5", "--calibration", files / "rest.h5")
    done = eegclean("stream", *source, "-o", tmp_path / "a.h5")
    quiet = eegclean("stream", *source, "-o", tmp_path / "b.h5", "--quiet")
    expected = aligned(filter_for("targeted"), STREAM)
    np.testing.assert_allclose(scalp(tmp_path / "a.h5"), expected, atol=0.01)
    np.testing.assert_array_equal(scalp(tmp_path / "a.h5"), scalp(tmp_path / "b.h5"))
    written = read_recording(tmp_path / "a.h5")
    assert written.annotations == NOTES
    np.testing.assert_array_equal(written.read([len(LABELS)])[0], np.arange(120))
    assert all(words in done.stderr for words in ("delay 0.74 s", "load", "removed eye"))
    assert "passing" not in done.stderr
    assert done.stdout == quiet.stdout == quiet.stderr == ""


def test_without_a_calibration_it_says_that_it_passes_through(eegclean, files, tmp_path):
    done = eegclean("stream", "--replay", files / "session.edf", "-o", tmp_path / "out.edf")
    assert done.stderr.index("through uncleaned") < done.stderr.index("ready")
    changed = (scalp(tmp_path / "out.edf") != scalp(files / "session.edf")).any(axis=0)
    assert 7 * RATE <= np.argmax(changed) < 15 * RATE


def test_nothing_is_carried_across_a_gap_in_the_file(eegclean, files, tmp_path):
    jump = np.zeros(STREAM.shape)
    jump[:, 15 * RATE :] = np.random.default_rng(0).normal(0, 600, (len(LABELS), 1))
    recording = replace(Recording.from_array(STREAM + jump, RATE, LABELS), gaps=(Gap(15, 60),))
    write_recording(recording, tmp_path / "gap.h5")
    source = ("--replay", tmp_path / "gap.h5", "--calibration", files / "rest.h5")
    eegclean("stream", *source, "-o", tmp_path / "out.h5")
    usual = artifact_left(aligned(filter_for("targeted"), STREAM), STREAM, TRUTH)
    assert artifact_left(scalp(tmp_path / "out.h5") - jump, STREAM, TRUTH) < 1.3 * usual


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_paced_replay_shows_its_status_and_leaves_a_whole_file(number, files, tmp_path):
    reader, terminal = pty.openpty()
    source = ("--replay", files / "session.edf", "--calibration", files / "rest.h5", "--realtime")
    began, shown = time.monotonic(), b""
    with subprocess.Popen([*COMMAND, *source, "-o", tmp_path / "out.edf"], stderr=terminal) as run:
        os.close(terminal)
        while b"0:00:02" not in shown and b"0:00:03" not in shown:
            shown += os.read(reader, 1024)
        run.send_signal(number)
        waited = time.monotonic() - began
        with suppress(OSError):
            while os.read(reader, 1024):
                pass
    os.close(reader)
    assert run.returncode == 130
    assert all(words in shown for words in (b"\r", b"delay 0.74 s", b"load", b"removing"))
    assert [path.name for path in tmp_path.iterdir()] == ["out.edf"]
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as written:
        seconds = written.getFileDuration()
    assert 2 <= seconds <= waited + 1
    assert read_recording(tmp_path / "out.edf").annotations == (
        Annotation(0.5, min(seconds - 0.5, 20), "task"),
    )
    span = slice(0, round(seconds * RATE))
    assert artifact_left(scalp(tmp_path / "out.edf"), STREAM[:, span], TRUTH[:, span]) < 0.8


def test_a_pipe_gives_what_the_filter_does_however_its_bytes_are_cut():
    data = raw_bytes(SINGLE)
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, *PIPE, "-q"], bufsize=0, **pipes) as run:
        # Output must come while the input is open, and though it has stopped within a value.
        head = 4 * len(LABELS) * RATE + 6
        run.stdin.write(data[:head])
        early = run.stdout.read(4)
        rest, _ = run.communicate(data[head:])
    assert run.returncode == 0
    expected = aligned(StreamFilter(RATE, LABELS), SINGLE)
    np.testing.assert_array_equal(from_bytes(early + rest), expected)


def test_ctrl_c_drains_a_pipe_that_takes_its_channels_from_the_calibration(files):
    command = [*COMMAND, "--pipe", "--realtime", "--calibration", files / "rest.h5", "-q"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        run.stdin.write(raw_bytes(SINGLE[:, : 2 * RATE]))
        run.stdin.flush()
        expected = aligned(reference := filter_for("targeted"), SINGLE[:, : 2 * RATE])
        early = run.stdout.read(4 * len(LABELS) * (2 * RATE - reference.delay))
        run.send_signal(signal.SIGINT)
        rest = run.stdout.read()
    assert run.returncode == 0
    np.testing.assert_allclose(from_bytes(early + rest), expected, atol=0.05)


def test_a_pipe_that_ends_within_a_sample_is_drained_and_then_an_error():
    data = raw_bytes(SINGLE[:, :50])
    done = subprocess.run([*COMMAND, *PIPE], input=data + b"12345", capture_output=True)
    assert (done.returncode, done.stdout) == (1, data)
    assert b"ended 5 bytes into a sample of 19 channels" in done.stderr


def test_a_reader_that_has_gone_is_one_line():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*COMMAND, *PIPE, "-q"], input=raw_bytes(SINGLE), stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert done.returncode == 1
    assert done.stderr == b"error: the program that read the output has closed it.\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Give one of"),
        ("--pipe --replay session.edf", "Give one of"),
        ("--replay session.edf", "needs -o"),
        ("--replay session.edf -o session.edf", "inputs are never written"),
        ("--replay session.edf -o rest.h5 --calibration rest.h5", "inputs are never written"),
        ("--replay session.edf -o out.edf --rate 250", "--rate does not go with --replay"),
        ("--replay session.edf -o out.edf --method runica", "from a calibration"),
        ("--pipe --rate 250", "Give --rate and --labels"),
    ],
)
def test_wrong_usage(eegclean, files, arguments, message):
    done = eegclean("stream", *arguments.split(), status=2, cwd=files, stdin=subprocess.DEVNULL)
    assert message in done.stderr


def test_a_calibration_with_other_channels_is_named(eegclean, files, tmp_path):
    write_recording(Recording.from_array(CALIBRATION[2:], RATE, LABELS[2:]), tmp_path / "cap.edf")
    source = ("--replay", files / "session.edf", "--calibration", tmp_path / "cap.edf")
    done = eegclean("stream", *source, "-o", tmp_path / "out.edf", status=1)
    assert "cap.edf: the calibration has other channels: it lacks Fp1, Fp2" in done.stderr
    assert not (tmp_path / "out.edf").exists()


def test_the_benchmark_times_blocks_and_refits(eegclean):
    rows = json.loads(eegclean("bench", "stream", "--quick", "--json").stdout)["rows"]
    assert [row["name"] for row in rows] == ["targeted", "halder", "targeted", "ASR (meegkit)"]
    halder = rows[1]
    assert halder["refit"]["count"] == 21  # at 3 s, and every 0.25 s up to 8 s
    assert 0 < halder["apply"]["median"] <= halder["apply"]["p99"] <= halder["apply"]["worst"]
