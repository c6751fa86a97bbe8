"""BIDS datasets written by hand, with what converters and DataLad leave in them."""

import json
from pathlib import Path

import numpy as np
import pytest

from eegclean.io.formats import read_recording
from eegclean.pipeline.cleaners import open_scalp
from eegclean.settings import load_settings
from tests.files import LABELS, QUICK, RATE, contents_of, summary_of, write_blinking

STEM = "sub-01/eeg/sub-01_task-a"
CLEANED = f"out/{STEM}_desc-clean_eeg"


@pytest.fixture(autouse=True)
def given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = write_blinking(Path(f"raw/{STEM}_eeg.edf"), 20, labels=[f"EEG {x}" for x in LABELS])
    put("dataset_description.json", '{"Name": "a", "HEDVersion": "8.3.0"}')
    return samples


def put(name, text):
    Path("raw", name).parent.mkdir(parents=True, exist_ok=True)
    Path("raw", name).write_text(text)


def annexed(name, unlocked=False):
    path = Path("raw", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    if unlocked:
        path.write_text("/annex/objects/MD5E-s1--0.edf\n")
    else:
        path.symlink_to("../../.git/annex/objects/Xx/Yy/MD5E-s1--0/MD5E-s1--0")


@pytest.mark.parametrize("row", ["Fp2\tEEG\tbad", "FP2\tn/a\tBad", "fp2\tEOG\tgood"])
def test_a_row_is_matched_as_bad_is_and_one_that_matches_nothing_is_named(eegclean, given, row):
    put(f"{STEM}_channels.tsv", f"name\ttype\tstatus\n{row}\nFp1\tEEG\tgood\nPz\tEEG\tbad\n")
    done = eegclean("clean", "raw", "-o", "out", *QUICK)
    assert "channels.tsv names channels that this file lacks: Pz\n" in done.stderr
    cleaned = read_recording(Path(f"{CLEANED}.edf")).read()
    np.testing.assert_allclose(cleaned[1], given[1], atol=1e-9)
    assert np.abs(cleaned[0]).max() < 50


def test_a_misspelt_type_or_status_is_named_and_the_types_of_bids_are_not(eegclean):
    rows = ["Fp1\tEGG\tgood", "Fp2\tEEG\tnoisy"]
    types = "AUDIO EYEGAZE GSR HEOG MISC PPG PUPIL REF RESP SYSCLOCK TEMP TRIG SEEG ECOG OTHER"
    rows += [f"x{name}\t{name}\tn/a" for name in types.split()]
    put(f"{STEM}_channels.tsv", "\n".join(["name\ttype\tstatus", *rows]))
    said = eegclean("clean", "raw", "-o", "out", *QUICK).stderr
    assert "unknown type, taken as not EEG, for Fp1 (EGG)\n" in said
    assert "unknown status, taken as good, for Fp2 (noisy)\n" in said


@pytest.mark.parametrize(
    ("table", "cells"),
    [(f"{STEM}_events.tsv", "boundary\tn/a"), ("task-a_events.tsv", "STATUS\tEDGE boundary")],
)
def test_a_join_in_the_events_table_is_a_break(eegclean, table, cells):
    eegclean("clean", "raw", "-o", "out", *QUICK)
    put(table, f"onset\tduration\ttrial_type\tvalue\n3\t0\tleft\t1\n10\tn/a\t{cells}\n")
    assert "1 cleaned" in eegclean("clean", "raw", "-o", "out", *QUICK).stdout
    assert json.loads(Path(f"{CLEANED}.json").read_text())["eegclean"]["stretches"] == 2
    with open_scalp(Path(f"raw/{STEM}_eeg.edf"), load_settings()) as alone:
        assert alone.stretches == (range(10 * RATE), range(10 * RATE, 20 * RATE))


def test_stimuli_and_what_describes_the_tables_are_carried_over(eegclean):
    rows = "".join(f"1\t0\t{name}\n" for name in ("faces/a.png", "n/a", "../../secret", "lost.wav"))
    carried = {
        f"{STEM}_events.tsv": f"onset\tduration\tstim_file\n{rows}",
        "stimuli/faces/a.png": "a face",
        "scans.json": "{}",
        "sub-01/sub-01_scans.json": "{}",
        f"{STEM}_recording-eye_physio.tsv.gz": "gaze",
    }
    for name, text in (carried | {"stimuli/unused.png": "no", "../secret": "no"}).items():
        put(name, text)
    put("sub-01/sub-01_scans.tsv", "note\tfilename\nx\teeg/sub-01_task-a_eeg.edf\ny\tanat/t1.nii\n")
    put("sub-01/eeg/sub-01_coordsystem.json", '{"IntendedFor": "anat/t1.nii"}')
    done = eegclean("clean", "raw", "-o", "out", *QUICK)
    assert "lost.wav is not carried over" in done.stderr
    out = {name: data.decode(errors="replace") for name, data in contents_of(Path("out")).items()}
    assert carried.items() <= out.items()
    assert "no" not in out.values()
    assert json.loads(out["dataset_description.json"])["HEDVersion"] == "8.3.0"
    scans = "note\tfilename\nx\teeg/sub-01_task-a_desc-clean_eeg.edf\n"
    assert out["sub-01/sub-01_scans.tsv"] == scans
    assert "bids:raw:sub-01/anat/t1.nii" in out["sub-01/eeg/sub-01_coordsystem.json"]


def test_a_table_edited_in_the_derivative_is_kept_and_an_unedited_one_is_updated(eegclean):
    put(f"{STEM}_events.tsv", "onset\tduration\n1\t0\n")
    put("participants.tsv", "participant_id\tage\nsub-01\t30\nsub-02\t40\n")
    eegclean("clean", "raw", "-o", "out", *QUICK)
    Path(f"out/{STEM}_events.tsv").write_text("mine")
    put("participants.tsv", "participant_id\tage\nsub-01\t31\n")
    for flag in ("--dry-run", "--quiet"):
        done = eegclean("clean", "raw", "-o", "out", *QUICK, flag)
        assert (done.stdout + done.stderr).count("backup-") == 1
    assert Path(f"out/{STEM}_events.tsv.backup-1").read_text() == "mine"
    assert "31" in Path("out/participants.tsv").read_text()


@pytest.mark.parametrize(
    ("name", "unlocked", "status"),
    [
        (f"{STEM}_eeg.edf", False, 1),
        (f"{STEM}_eeg.edf", True, 1),
        (f"{STEM}_channels.tsv", False, 1),
        (f"{STEM}_eeg.json", True, 1),
        ("dataset_description.json", False, 1),
        ("sub-01/eeg/sub-01_electrodes.tsv", False, 0),
        ("participants.tsv", True, 0),
    ],
)
def test_a_file_that_git_annex_has_not_retrieved_is_named(eegclean, name, unlocked, status):
    annexed(name, unlocked)
    said = eegclean("clean", "raw", "-o", "out", *QUICK, status=status).stderr
    assert Path(name).name in said
    assert "datalad get" in said


def test_so_is_the_data_file_of_a_brainvision_recording(eegclean):
    put("sub-02/eeg/sub-02_task-a_eeg.vhdr", "DataFile=sub-02_task-a_eeg.eeg\n")
    annexed("sub-02/eeg/sub-02_task-a_eeg.eeg")
    for source, output in (("raw", "out"), ("raw/sub-02/eeg/sub-02_task-a_eeg.vhdr", "a.edf")):
        said = eegclean("clean", source, "-o", output, *QUICK, status=1).stderr
        assert "eeg.eeg: its content has not been retrieved" in said
    assert [row["status"] for row in summary_of(Path("out")).values()] == ["cleaned", "failed"]
