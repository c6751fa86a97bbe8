from dataclasses import replace
from datetime import datetime

import h5py
import numpy as np
import pytest

from eegclean.errors import EegcleanError
from eegclean.io.formats import open_recording, read_recording, write_recording
from eegclean.io.hdf5 import Stamp, create_hdf5, open_hdf5, read_stamp
from eegclean.recordings.recording import Annotation, Channel, Gap, InMemory, Recording
from eegclean.version import __version__
from tests.files import blinking, blinking_recording


@pytest.fixture
def path(tmp_path):
    write_recording(blinking_recording(), tmp_path / "a.h5", {"method": "x"}, seed=7)
    return tmp_path / "a.h5"


def test_a_file_says_what_it_is_and_how_it_was_made(path):
    with open_hdf5(path) as file:
        assert read_stamp(file) == Stamp("recording", 1, __version__, {"method": "x"}, 7)


def test_a_recording_comes_back_exactly(tmp_path):
    rows = [np.array([1e-300, np.nan, 1 / 3]), np.arange(7.0), np.array([1, 2, -np.inf])]
    channels = (
        Channel("é", 3.3, 3, "µV", "AgCl", "HP", kind="eeg", position=(0.0, 0.6, 0.8)),
        Channel("Temp", 7.7, 7, "°C"),
        Channel("é", 3.3, 3),
    )
    notes, start = (Annotation(0.1, 0.2, "仰卧"),), datetime(1901, 2, 3, 4, 5, 6, 7)
    recording = Recording(channels, InMemory(rows), notes, start, (Gap(0.5, 9),), "who", "what")
    write_recording(recording, tmp_path / "a.h5")
    back = read_recording(tmp_path / "a.h5")
    assert replace(back, samples=recording.samples, format="", files=()) == recording
    for index, row in enumerate(rows):
        np.testing.assert_array_equal(back.read([index])[0], row)


def test_any_channels_and_span_are_read_beside_groups_that_others_added(path):
    with h5py.File(path, "r+") as file:
        file["truth/blink"] = np.ones(3)
    with open_recording(path) as recording:
        found = recording.read([5, 6, 2, 1], range(9, 99))
    np.testing.assert_array_equal(found, blinking()[[5, 6, 2, 1], 9:99])


def _virtual(file):
    layout = h5py.VirtualLayout((3,), float)
    layout[:] = h5py.VirtualSource("other.h5", "x", (3,))
    file.create_virtual_dataset("signals/1", layout)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda f: f.attrs.update(format_version=2), "format version 2, written by eegclean"),
        (lambda f: f.attrs.update(kind="model"), "a model file, not a recording file"),
        (lambda f: f.attrs.clear(), "not one of eegclean's"),
        (lambda f: f.update({"signals/1": h5py.ExternalLink("b.h5", "x")}), "is a link"),
        (lambda f: f.update({"again": h5py.SoftLink("/signals")}), "is a link"),
        (lambda f: f.create_dataset("x", (3,), "u1", external=[("b", 0, 3)]), "external file"),
        (_virtual, "virtual dataset"),
        (
            lambda f: f.create_dataset("x", (2**40,), "f8", chunks=(8,)),
            "claims 8796093022208 bytes",
        ),
        (lambda f: f.pop("signals"), "damaged or incomplete"),
        (lambda f: f.attrs.update(start="yesterday"), "damaged or incomplete"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_with_the_cause(path, spoil, cause):
    with h5py.File(path, "r+") as file:
        spoil(file)
    with pytest.raises(EegcleanError, match=cause) as caught:
        read_recording(path)
    assert caught.value.file == path


def test_a_cut_file_is_refused(path):
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(EegcleanError, match="damaged or incomplete"):
        read_recording(path)


def test_an_error_while_writing_leaves_no_file(tmp_path):
    with pytest.raises(KeyError), create_hdf5(tmp_path / "a.h5", "model") as file:
        file["absent"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("locking", [None, True, False, "best-effort"])
def test_a_file_that_this_process_has_open_is_read(tmp_path, mode, locking):
    write_recording(blinking_recording(), tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", mode, locking=locking) as theirs:
        samples = read_recording(tmp_path / "a.h5").read()
        np.testing.assert_array_equal(samples, theirs["signals/0"][()])
