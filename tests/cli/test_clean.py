import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

from eegclean.io.formats import read_recording
from tests.files import LABELS, QUICK, contents_of, edf_bytes, write_blinking


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_blinking(tmp_path / "in" / "a.edf", records=-1)
    return tmp_path


def test_one_line_says_what_was_removed_and_warnings_go_apart(eegclean, folder):
    done = eegclean("clean", "in/a.edf", "-o", "b.BDF", "--save-removed", *QUICK)
    assert done.stdout.startswith("a.edf: removed eye ")
    assert len(done.stdout.splitlines()) == 1
    assert done.stderr.startswith("warning: a.edf: the header claims -1 records")
    assert set(contents_of(folder)) == {"in/a.edf", "b.BDF", "b_removed.BDF", "b.BDF.json"}
    assert read_recording(folder / "b.BDF").format == "BDF"


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["absent.edf", "-o", "b.edf"], 1, "absent.edf: no such file"),
        (["text.edf", "-o", "b.edf"], 1, "text.edf: not a recording"),
        (["few.edf", "-o", "b.edf"], 1, "few.edf: 2 scalp channels (Fp1, Fp2)"),
        (["in/a.edf", "-o", "in/../in/a.edf"], 2, "also an input"),
        (["in/a.edf", "-o", "b.csv"], 2, ".edf, .bdf, .h5, .vhdr, .set or .fif"),
        (["in/a.edf", "-o", "b.edf", "--bad", "O11"], 1, "'O11', which --bad names"),
        (["in", "-o", "new.edf"], 2, "need a folder"),
        (["in", "-o", "out", "--min-age", "soon"], 2, "not a time"),
        (["in", "-o", "out", "--montage", "text.edf"], 1, "no line names the columns"),
    ],
)
def test_bad_input_gets_a_short_error_and_leaves_no_output(
    eegclean, folder, arguments, status, cause
):
    (folder / "text.edf").write_text("Dear all, the recordings follow.")
    (folder / "few.edf").write_bytes(edf_bytes(np.zeros((2, 1280), int), 10, LABELS[:2]))
    before = sorted(folder.rglob("*"))
    done = eegclean("clean", *arguments, *QUICK, status=status)
    assert cause in done.stderr
    assert len(done.stderr.splitlines()) <= 2
    assert sorted(folder.rglob("*")) == before


def test_a_quiet_run_speaks_only_of_failures(eegclean, folder):
    done = eegclean("clean", "in", "-o", "out", "--quiet", *QUICK)
    assert done.stdout + done.stderr == ""
    (folder / "in" / "0.edf").touch()
    write_blinking(folder / "in" / "b.edf")
    done = eegclean("clean", "in", "-o", "out", "--quiet", *QUICK, status=1)
    assert (done.stdout, done.stderr.splitlines()[0]) == ("", "error: 0.edf: the file is empty.")
    assert (folder / "out" / "b.edf").exists()


def test_a_dry_run_says_why_and_writes_nothing(eegclean, folder):
    done = eegclean("clean", "in", "-o", "out", "--dry-run", *QUICK)
    assert done.stdout == "a.edf: would be cleaned: new\n1 due\n"
    done = eegclean(
        "clean", "in/a.edf", "-o", "out/", "--min-age", "2h", "--dry-run", "--json", *QUICK
    )
    assert [each["status"] for each in json.loads(done.stdout)] == ["waiting"]
    assert not (folder / "out").exists()


def test_a_montage_makes_numbered_channels_clean_like_named_ones(eegclean, folder):
    numbered = [f"A{n}" for n in range(1, 9)]
    write_blinking(folder / "in" / "numbered.edf", labels=numbered)
    rows = ["Channel;Electrode", *map(";".join, zip(numbered, LABELS, strict=True))]
    (folder / "cap.csv").write_text("\r\n".join(rows), encoding="utf-16")
    eegclean("clean", "in", "-o", "out", "--montage", "cap.csv", *QUICK)
    named, placed = (read_recording(folder / "out" / name) for name in ("a.edf", "numbered.edf"))
    np.testing.assert_array_equal(placed.read(), named.read())


def test_a_terminal_gets_a_progress_bar(folder):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "eegclean", "clean", "in", "-o", "out", *QUICK]
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": "1"}
    subprocess.run(command, stdout=terminal, stderr=terminal, check=True, env=environment)
    shown = os.read(screen, 2**16).decode()
    os.close(screen)
    os.close(terminal)
    assert "0/1" in shown
    assert "a.edf: removed eye" in shown


def test_cleaning_a_file_imports_nothing_heavy(eegclean, folder):
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    log = eegclean("clean", "in/a.edf", "-o", "b.edf", env=environment).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "pyedflib" in imported
    assert not imported & {"scipy.signal", "sklearn", "matplotlib", "rich", "mne", "distributed"}
