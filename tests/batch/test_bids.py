import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
from mne_bids import BIDSPath, read_raw_bids, write_raw_bids

from eegclean.io.text import read_table
from eegclean.recordings.recording import Annotation
from tests.files import QUICK, blinking, blinking_recording, contents_of, summary_of
from tests.raws import to_raw

# Sessions and none, and a format that we write beside one that we do not.
RECORDINGS = (({"subject": "01", "session": "a"}, "EDF"), ({"subject": "02"}, "BrainVision"))


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    root = tmp_path_factory.mktemp("bids") / "raw"
    raw = to_raw(replace(blinking_recording(), annotations=(Annotation(3, 1, "left"),)))
    raw.set_channel_types({"F4": "emg"}).set_montage("spherical_1005", verbose="error")
    raw.info["line_freq"], raw.info["bads"] = 50, ["O2"]
    for entities, form in RECORDINGS:
        path = BIDSPath(root=root, task="rest", datatype="eeg", **entities)
        with mne.utils.use_log_level("error"):
            write_raw_bids(raw, path, event_id={"left": 1}, format=form, allow_preload=True)
    inherited = {"InstitutionName": "Somewhere", "PatientName": "Mustermann"}
    (root / "task-rest_eeg.json").write_text(json.dumps(inherited))
    events = root / "sub-02/eeg/sub-02_task-rest_events.tsv"
    header, row = events.read_text(encoding="utf-8-sig").splitlines()
    events.write_text(f"{header}\tstim_file\n{row}\tleft.png\n")
    (root / "stimuli").mkdir()
    (root / "stimuli/left.png").write_text("an arrow")
    shutil.copytree(root / "sub-02", root / "sourcedata" / "sub-02")
    return root


@pytest.fixture(scope="module")
def derivative(eegclean, dataset):
    folder = dataset / "derivatives" / "eegclean"
    eegclean("clean", dataset, "-o", folder, *QUICK, "--save-removed")
    return folder


@pytest.mark.parametrize("entities", [entities for entities, _ in RECORDINGS])
@pytest.mark.filterwarnings("ignore:(?s).*F4")  # that it has no position, as in the source
def test_mne_bids_reads_the_cleaned_recording_with_its_metadata(derivative, entities):
    path = BIDSPath(root=derivative, task="rest", description="clean", datatype="eeg", **entities)
    raw = read_raw_bids(path, verbose="warning")
    assert (raw.info["line_freq"], raw.info["bads"]) == (50, ["O2"])
    assert list(raw.annotations.description) == ["left"]
    samples = raw.get_data() * 1e6
    assert np.abs(samples[0]).max() < 50 < blinking()[0].max()
    # The dataset calls F4 muscle and O2 bad, so neither is touched.
    np.testing.assert_allclose(samples[[3, 7]], blinking()[[3, 7]], atol=0.01)


def test_the_validator_finds_no_error(derivative):
    validator = Path(sys.executable).with_name("bids-validator-deno")
    environment = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    done = subprocess.run(
        [validator, derivative, "--json"], capture_output=True, check=False, env=environment
    )
    report = json.loads(done.stdout)
    assert [each for each in report["issues"]["issues"] if each["severity"] == "error"] == []
    assert sorted(report["summary"]["subjects"]) == ["01", "02"]


def test_the_sidecar_inherits_metadata_but_no_name(derivative):
    text = (derivative / "sub-02/eeg/sub-02_task-rest_desc-clean_eeg.json").read_text()
    sidecar = json.loads(text)
    assert sidecar["InstitutionName"] == "Somewhere"
    assert sidecar["Sources"] == ["bids:raw:sub-02/eeg/sub-02_task-rest_eeg.vhdr"]
    assert sidecar["eegclean"]["removed"]["eye"]["rms_uv"] > 1
    assert "Mustermann" not in text
    assert len(summary_of(derivative)) == 2
    description = json.loads((derivative / "dataset_description.json").read_text())
    assert description["DatasetType"] == "derivative"


def test_a_changed_channel_table_redoes_that_recording_alone(
    eegclean, dataset, derivative, tmp_path
):
    copy = shutil.copytree(dataset, tmp_path / "raw")
    table = copy / "sub-02/eeg/sub-02_task-rest_channels.tsv"
    table.write_text(table.read_text().replace("\tbad", "\tgood"))
    done = eegclean("clean", copy, "-o", derivative, *QUICK, "--dry-run")
    assert "eeg.vhdr: would be cleaned: settings changed: bids\n1 due, 1 up to date" in done.stdout


def test_another_dataset_is_not_written_into(eegclean, dataset, tmp_path):
    other = shutil.copytree(dataset, tmp_path / "other")
    before = contents_of(other)
    assert "did not make" in eegclean("clean", dataset, "-o", other, *QUICK, status=2).stderr
    assert contents_of(other) == before


@pytest.mark.filterwarnings("ignore:(?s).*F4")
def test_the_steps_after_cleaning_show_in_the_tables(eegclean, dataset, tmp_path):
    source, folder = shutil.copytree(dataset, tmp_path / "raw"), tmp_path / "ready"
    (source / "sub-01/ses-a/eeg/sub-01_ses-a_task-rest_channels.tsv").unlink()
    steps = ("--annotate-bad", "--bad", "C3", "--highpass", 1, "--reference", "average")
    eegclean("clean", source, "-o", folder, *QUICK, *steps)
    for (entities, _), bad in zip(RECORDINGS, (["C3"], ["C3", "O2"]), strict=True):
        path = BIDSPath(root=folder, task="rest", description="clean", datatype="eeg", **entities)
        assert read_raw_bids(path, verbose="error").info["bads"] == bad
    rows = read_table(folder / "sub-02/eeg/sub-02_task-rest_channels.tsv", ["name"])
    assert [row["name"] for row in rows if row.number("low_cutoff") != 1] == ["F4"]
    metadata = json.loads((folder / "sub-02/eeg/sub-02_task-rest_desc-clean_eeg.json").read_text())
    assert metadata["EEGReference"] == "average"
    assert metadata["SoftwareFilters"]["eegclean highpass"]["Passband edge (Hz)"] == 1
    test_the_validator_finds_no_error(folder)
