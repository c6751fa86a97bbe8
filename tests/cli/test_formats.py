"""Recorders' files and the toolboxes' formats, from the command."""

import json
import shutil

import mne
import numpy as np
import pytest

from eegclean.io.formats import read_recording, write_recording
from eegclean.recordings.recording import Recording
from eegclean.recordings.scalp import scalp_of
from tests import recorder_files, vendor_files
from tests.files import (
    LABELS,
    QUICK,
    blinking,
    blinking_recording,
    contents_of,
    summary_of,
    write_blinking,
)
from tests.recorder_files import EEG, STAMPS, xdf_bytes, xdf_stream

BIOSEMI = mne.channels.make_standard_montage("biosemi32").get_positions()["ch_pos"]


def statuses(folder):
    return {name: (row["status"], row["output"]) for name, row in summary_of(folder).items()}


def test_an_archive_gains_recorders_files_and_does_not_start_failing(eegclean, tmp_path):
    folder, out = tmp_path / "in", tmp_path / "cleaned.raw"
    write_blinking(folder / "a.rec")
    (folder / "a.txt").write_text(recorder_files.openbci())
    (folder / "unicorn.csv").write_text(recorder_files.unicorn())
    (folder / "people.csv").write_text("name,age\nx,30\n")
    (folder / "cut.xdf").write_bytes(b"XDF:\4")
    vendor_files.egi_mff(folder, "net.mff")
    clean = ("clean", folder, "-o", out)
    eegclean(*clean)
    assert statuses(out) == {
        "a.rec": ("cleaned", "a.bdf"),
        "a.txt": ("cleaned", "a.txt.bdf"),
        "net.mff": ("cleaned", "net.bdf"),
        "unicorn.csv": ("skipped", ""),
        "cut.xdf": ("skipped", ""),
    }
    assert "--rate" in summary_of(out)["unicorn.csv"]["message"]
    assert len(scalp_of(read_recording(out / "a.txt.bdf")).indices) == 8
    again = json.loads(eegclean(*clean, "--rate", "250", "--json").stdout)
    done = {each["input"].rpartition("/")[2]: each["status"] for each in again}
    assert (done["a.rec"], done["net.mff"]) == ("up to date", "up to date")
    assert done["unicorn.csv"] == "cleaned"
    eegclean("clean", folder / "unicorn.csv", "-o", tmp_path / "u.edf", status=1)


def test_format_same_keeps_each_format_and_a_copy_is_known_as_ours(eegclean, tmp_path):
    names = ["a.vhdr", "b.set", "c.fif", "d.edf"]
    for name in names:
        write_recording(blinking_recording(), tmp_path / "in" / name)
    (tmp_path / "in" / "e.csv").write_text(recorder_files.muse())
    clean = ("clean", tmp_path / "in", *QUICK, "--format", "same", "--save-removed", "-o")
    eegclean(*clean, tmp_path / "out")
    assert [output for _, output in statuses(tmp_path / "out").values()] == [*names, "e.bdf"]
    for name in names[:3]:
        files = (tmp_path / "out" / each for each in (name, name.replace(".", "_removed.")))
        cleaned, removed = (mne.io.read_raw(file, verbose="error").get_data() for file in files)
        np.testing.assert_allclose(1e6 * (cleaned + removed), blinking(), atol=1e-3)
        assert 1e6 * removed.max() > 100
    shutil.copytree(tmp_path / "out", tmp_path / "copy", copy_function=shutil.copyfile)
    eegclean(*clean, tmp_path / "copy", "--strength", "gentle")
    assert set(contents_of(tmp_path / "copy")) == set(contents_of(tmp_path / "out"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-o", "out", "--format", "gdf"], "'gdf' is not written"),
        (["-o", "b.edf", "--format", "fif"], "--format is for a folder"),
        (["-o", "b.edf", "--rate", "0"], "rate is 0"),
        (["-o", "b.edf", "--unit", "kg"], "no voltage"),
    ],
)
def test_wrong_flags_are_explained(eegclean, tmp_path, flags, cause):
    assert cause in eegclean("clean", "a.edf", *flags, cwd=tmp_path, status=2).stderr


def test_the_reading_settings_reach_each_command(eegclean, tmp_path):
    (tmp_path / "a.csv").write_text(recorder_files.plain(None, samples=EEG / 1000))
    (tmp_path / "a.toml").write_text('rate = 250\nunit = "mV"\n')
    streams = (
        xdf_stream(n, "EEG", 250, (s * EEG).T, STAMPS, LABELS) for n, s in (("x", 2), ("y", 1))
    )
    (tmp_path / "a.xdf").write_bytes(xdf_bytes(*streams))
    given = ("--rate", 250, "--unit", "mV")
    for command in (
        ("convert", "a.csv", *given, "-o", "converted.fif"),
        ("convert", "a.xdf", "--stream", "y", "-o", "chosen.fif"),
        ("stream", "--replay", "a.csv", *given, "-o", "replayed.fif"),
        ("decompose", "a.csv", "--config", "a.toml", "-o", "components.h5"),
        ("clean", "a.csv", "--components", "components.h5", "-o", "cleaned.fif"),
    ):
        eegclean(*command, cwd=tmp_path)
    for name in ("converted", "chosen", "replayed", "cleaned"):
        recording = read_recording(tmp_path / f"{name}.fif")
        assert recording.channels[0].rate == 250
        assert np.polyfit(EEG[7], recording.read()[7], 1)[0] == pytest.approx(0.7, abs=0.4)


def test_a_caps_name_is_shown_by_info_and_reaches_the_output(eegclean, tmp_path):
    sockets = [f"A{number}" for number in range(1, 33)]
    write_recording(Recording.from_array(blinking(n_channels=32), 128, sockets), tmp_path / "a.bdf")
    montage = ("--montage", "biosemi32")
    shown = json.loads(eegclean("info", tmp_path / "a.bdf", *montage, "--json").stdout)
    assert [each["electrode"] for each in shown["channels"]] == [f"near {n}" for n in BIOSEMI]
    eegclean("clean", tmp_path / "a.bdf", *montage, *QUICK, "-o", tmp_path / "b.fif")
    info = mne.io.read_info(tmp_path / "b.fif", verbose="error")
    found = [each["loc"][:3] for each in info["chs"]]
    np.testing.assert_allclose(found, list(BIOSEMI.values()), atol=1e-4)
    assert json.loads((tmp_path / "b.fif.json").read_text())["settings"]["montage"] == "biosemi32"


def test_bids_electrodes_are_used_unasked(eegclean, tmp_path):
    folder, labels = tmp_path / "in" / "sub-1" / "eeg", [f"E{n}" for n in range(1, 33)]
    recording = Recording.from_array(blinking(n_channels=32), 128, labels)
    write_recording(recording, source := folder / "sub-1_task-a_eeg.vhdr")
    (tmp_path / "in" / "dataset_description.json").write_text("{}")
    clean = ("clean", tmp_path / "in", "-o", tmp_path / "out", "--format", "same")
    assert "positions are unknown" in eegclean(*clean).stderr
    rows = (f"E{n}\t{y}\t{-x}\t{z + 0.04}\n" for n, (x, y, z) in enumerate(BIOSEMI.values(), 1))
    (folder / "sub-1_space-CTF_electrodes.tsv").write_text("name\tx\ty\tz\n" + "".join(rows))
    (folder / "sub-1_space-CTF_coordsystem.json").write_text('{"EEGCoordinateSystem": "CTF"}')
    assert "positions are unknown" not in eegclean(*clean).stderr
    output = tmp_path / "out" / "sub-1" / "eeg" / "sub-1_task-a_desc-clean_eeg.vhdr"
    first = mne.io.read_raw(output, verbose="error").info["chs"][0]["loc"][:3]
    np.testing.assert_allclose(first, BIOSEMI["Fp1"], atol=1e-4)
    assert scalp_of(read_recording(source)).layout.placed.all()
    assert "BIDS allows no .fif" in eegclean(*clean[:-1], "fif", status=2).stderr
