import json
from dataclasses import replace

import numpy as np
import pytest

from eegclean.io.formats import read_recording, write_recording
from eegclean.io.truth import open_truth, recording_of, write_mixture
from eegclean.kinds import ARTIFACT_KINDS
from eegclean.recordings.recording import Annotation, Recording
from eegclean.simulation.mixing import Recipe, simulate

CLEAN = simulate(5, seconds=20, rate=128, recipe=Recipe(())).eeg


@pytest.fixture(scope="module")
def mixed(tmp_path_factory, eegclean):
    path = tmp_path_factory.mktemp("simulated") / "mixed.h5"
    eegclean("simulate", "-o", path)
    return path


def test_no_flags_give_a_minute_of_19_channels_with_every_artifact(mixed):
    recording = read_recording(mixed)
    assert (len(recording.channels), recording.seconds) == (19, 60)
    with open_truth(mixed) as truth:
        assert truth.kinds == ARTIFACT_KINDS
        whole = range(truth.n_times)
        total = truth.clean(whole) + sum(truth.parts(whole).values())
    np.testing.assert_allclose(recording.read(), total, atol=1e-3)


def test_cued_trials_become_annotations(eegclean, tmp_path):
    flags = ("--erd", 0.5, "--seconds", 32, "--cap", "8", "--artifacts", "none")
    eegclean("simulate", *flags, "-o", tmp_path / "task.h5")
    notes = read_recording(tmp_path / "task.h5").annotations
    assert [note.onset for note in notes] == [3, 11, 19, 27]
    assert sorted(note.text for note in notes) == ["T1", "T1", "T2", "T2"]


def test_the_users_background_eog_and_emg_are_used(eegclean, tmp_path):
    times = np.arange(2560) / 128
    others = 100 * np.sin(2 * np.pi * np.outer([3, 2, 41], times))
    labels = [*CLEAN.layout.labels, "HEOG", "VEOG", "EMG chin"]
    recording = Recording.from_array(np.vstack([CLEAN.samples, others]), 128, labels)
    notes = (Annotation(2.5, 0, "kept"), Annotation(15, 0, "cut"))
    source, output = tmp_path / "rest.h5", tmp_path / "mixed.h5"
    write_recording(replace(recording, annotations=notes), source)
    files = ("--background", source, "--eog", source, "--emg", source, "-o", output)
    flags = ("--artifacts", "Eye, jaw", "--muscle", "steady", "--ratio", -6, "--seconds", 10)
    eegclean("simulate", *files, *flags)
    assert read_recording(output).annotations == notes[:1]
    assert read_recording(output).labels == CLEAN.layout.labels
    with open_truth(output) as truth:
        clean, parts, courses = (
            read(range(1280)) for read in (truth.clean, truth.parts, truth.courses)
        )
    np.testing.assert_allclose(clean, CLEAN.samples[:, :1280], atol=1e-4)
    ratio = sum(parts.values()).var(axis=1).sum() / clean.var(axis=1).sum()
    assert 10 * np.log10(ratio) == pytest.approx(-6, abs=1e-3)
    peaks = {kind: np.abs(np.fft.rfft(rows[0])).argmax() / 10 for kind, rows in courses.items()}
    assert peaks == {"blink": 2, "saccade": 3, "jaw": 41}


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (("--artifacts", "blinks"), 2, "blink"),
        (("--ratio", "nan"), 2, "not a number"),
        (("--seconds", "1e9"), 2, "too much for memory"),
        (("-o", "mixed.edf"), 2, "only HDF5"),
        (("--background", "absent.edf"), 1, "absent.edf"),
        (("--background", "rest.h5", "--rate", "200"), 2, "--rate applies only without"),
        (("--background", "rest.h5", "-o", "rest.h5"), 2, "also an input"),
        (("--emg", "rest.h5"), 1, "labelled EMG"),
    ],
)
def test_bad_input_gets_a_short_error_and_leaves_no_output(
    eegclean, tmp_path, flags, status, words
):
    write_recording(Recording.from_eeg(CLEAN), tmp_path / "rest.h5")
    done = eegclean("simulate", "-o", "mixed.h5", *flags, status=status, cwd=tmp_path)
    assert words in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["rest.h5"]


def test_halving_the_artifact_gains_six_decibels_in_any_channel_order(eegclean, mixed, tmp_path):
    mixture = simulate()
    halved = replace(mixture.eeg, samples=mixture.clean + mixture.artifact / 2)
    write_recording(Recording.from_eeg(halved.pick(np.arange(19)[::-1])), tmp_path / "half.edf")
    outputs = ("--plot", tmp_path / "traces.png", "-o", tmp_path / "results.h5")
    done = eegclean("evaluate", "correlation", mixed, tmp_path / "half.edf", "--json", *outputs)
    before, after = json.loads(done.stdout).values()
    assert after["snr_db"] - before["snr_db"] == pytest.approx(6.02, abs=0.01)
    assert after["relative_rms_error"] == pytest.approx(before["relative_rms_error"] / 2, rel=1e-3)
    assert after["correlation"] > before["correlation"]
    assert (tmp_path / "traces.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "results.h5").is_file()


def test_a_component_matches_a_planted_blink_better_than_any_channel(eegclean, tmp_path):
    write_mixture(tmp_path / "mixed.h5", simulate(rate=128, recipe=Recipe(("blink",))))
    eegclean("decompose", "mixed.h5", "--algorithm", "fastica", "-o", "parts.h5", cwd=tmp_path)
    done = eegclean("evaluate", "correlation", "mixed.h5", "parts.h5", "--json", cwd=tmp_path)
    channel, component = json.loads(done.stdout)["sources"]
    assert channel["stage"] == "best channel"
    assert component["correlation"] > max(0.9, channel["correlation"])


def test_files_that_do_not_belong_together_are_refused(eegclean, mixed, tmp_path):
    other = tmp_path / "other.edf"
    write_recording(recording_of(simulate(seconds=10)), other)
    assert "2500 samples" in eegclean("evaluate", "correlation", mixed, other, status=1).stderr
    assert "no truth" in eegclean("evaluate", "correlation", other, mixed, status=1).stderr
