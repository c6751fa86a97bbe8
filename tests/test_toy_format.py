"""A new format needs one module and one row, and the rest of eegclean follows."""

import json
from functools import partial

import numpy as np
import pytest

from eegclean.io import formats
from eegclean.io.formats.format import ReadOptions
from eegclean.recordings.recording import Recording
from tests.files import LABELS, QUICK, blinking, run_module, summary_of, write_blinking
from tests.toy_format import TOY

run = partial(run_module, "tests.toy_format")


@pytest.fixture
def in_the_table(monkeypatch):
    monkeypatch.setattr(formats, "FORMATS", [*formats.FORMATS, TOY])


def test_it_is_written_found_cleaned_and_resumed_by_the_command(tmp_path):
    samples = write_blinking(tmp_path / "a.edf")
    run("convert", tmp_path / "a.edf", "-o", tmp_path / "in" / "a.toy")
    clean = ("clean", tmp_path / "in", "-o", tmp_path / "out", *QUICK)
    run(*clean)
    assert list(summary_of(tmp_path / "out")) == ["a.toy"]
    sidecar = json.loads((tmp_path / "out" / "a.toy.json").read_text())
    assert set(sidecar["outputs"]) == {"a.toy", "a.samples"}
    cleaned = np.fromfile(tmp_path / "out" / "a.samples").reshape(samples.shape)
    np.testing.assert_allclose(cleaned[:, :128], samples[:, :128], atol=1e-9)
    assert cleaned[0].max() < samples[0].max() / 2
    (tmp_path / "out" / "a.samples").unlink()
    assert "output missing: a.samples" in run(*clean, "--dry-run")
    (2 * samples).tofile(tmp_path / "in" / "a.samples")
    assert "input changed" in run(*clean, "--dry-run")


def test_help_and_errors_name_it(tmp_path):
    for name in ("a.samples", "a.other"):
        (tmp_path / name).write_bytes(b"\1" * 99)
    assert ".toy" in run("clean", "--help")
    assert "or .toy." in run("convert", tmp_path / "a.other", "-o", tmp_path / "b.x", status=2)
    assert "or Toy." in run("info", tmp_path / "a.other", status=1)
    assert "give the .toy file beside it" in run("info", tmp_path / "a.samples", status=1)


def test_it_is_given_the_options(tmp_path, in_the_table):
    (tmp_path / "a.toy").write_text(json.dumps({"labels": LABELS, "rate": None}))
    blinking().tofile(tmp_path / "a.samples")
    assert formats.read_recording(tmp_path / "a.toy", ReadOptions(rate=96)).seconds == 16


def test_none_of_its_files_appears_if_one_fails(tmp_path, in_the_table):
    with pytest.raises(ValueError, match="header"):
        formats.write_recording(Recording.from_array(np.eye(1), 1, ["Oops"]), tmp_path / "a.toy")
    assert list(tmp_path.iterdir()) == []
