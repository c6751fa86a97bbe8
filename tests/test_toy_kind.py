"""A new kind of artifact needs one module and one row, and the rest of eegclean follows."""

import json
from functools import partial

import numpy as np
import pytest

from eegclean.io.formats import read_recording, write_recording
from eegclean.recordings.recording import Recording
from tests.files import LABELS, QUICK, RATE, blinking, run_module, summary_of

EEG = blinking()
TREMOR = 30 * np.sin(2 * np.pi * 5 * np.arange(EEG.shape[1]) / RATE)


run = partial(run_module, "tests.toy_kind")


def scalp(path):
    return read_recording(path).read()[: len(LABELS)]


@pytest.fixture
def shaking(tmp_path):
    samples = np.vstack([EEG + np.outer(np.linspace(-1, 1, len(LABELS)), TREMOR), TREMOR])
    path = tmp_path / "in" / "a.h5"
    write_recording(Recording.from_array(samples, RATE, [*LABELS, "EMG"]), path)
    return path


def test_it_is_removed_alone_and_shown_everywhere(shaking, tmp_path):
    out = tmp_path / "out"
    run(
        "clean",
        shaking.parent,
        "-o",
        out,
        "--method",
        "winkler",
        "--artifacts",
        "tremor",
        "--report",
    )
    assert np.abs(scalp(out / "a.h5") - EEG).max() < 2
    assert list(json.loads((out / "a.h5.json").read_text())["removed"]) == ["tremor"]
    row = summary_of(out)["a.h5"]
    assert float(row["tremor_percent"]) > 10
    page = (out / row["report"]).read_text()
    assert "Tremor removed" in page
    assert "--tremor: #123456" in page
    assert "Tremor, %" in (out / "index.html").read_text()
    assert "tremor" in run("clean", "--help")


def test_its_components_are_stored_and_overruled(shaking, tmp_path):
    def clean(name, *flags):
        run("clean", shaking, "-o", tmp_path / name, *flags)
        return scalp(tmp_path / name)

    both, stored, table = (
        (*QUICK, "--artifacts", "eye,tremor"),
        tmp_path / "c.h5",
        tmp_path / "t.tsv",
    )
    assert "tremor" in run("decompose", shaking, "-o", stored, *both)
    np.testing.assert_array_equal(clean("1.h5", "--components", stored), clean("2.h5", *both))
    table.write_text("stage\tsource\tlabel\ntremor\t0\teye\n")
    label = ("label", stored, "--table", table, "-o", tmp_path / "d.h5")
    assert "Choose from brain, tremor." in run(*label, status=1)
    table.write_text("stage\tsource\tlabel\ntremor\t0\tbrain\n")
    run(*label)
    kept = clean("3.h5", "--components", tmp_path / "d.h5")
    np.testing.assert_allclose(kept[:, :RATE], scalp(shaking)[:, :RATE], atol=1e-3)


def test_it_is_refused_where_it_was_not_fitted(shaking, tmp_path):
    run("decompose", shaking, "-o", tmp_path / "c.h5", *QUICK)
    clean = ("clean", shaking, "-o", tmp_path / "b.h5", "--components", tmp_path / "c.h5")
    assert "made without tremor" in run(*clean, "--artifacts", "tremor", status=2)
