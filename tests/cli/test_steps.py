"""The commands decompose, label and train-svm."""

import json

import numpy as np
import pytest

from eegclean.io.formats import read_recording, write_recording
from eegclean.io.truth import write_mixture
from eegclean.pipeline.decompose import decompose_file
from eegclean.pipeline.label import Labeller, label_file
from eegclean.settings import load_settings
from eegclean.simulation.mixing import simulate


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    for seed in range(3):
        mixed, components = folder / f"mixed{seed}.h5", folder / f"components{seed}.h5"
        write_mixture(mixed, simulate(seed, rate=128, seconds=30))
        decompose_file(mixed, components, load_settings(method="bartels"))
        label_file(components, Labeller(truth=True), folder / f"labelled{seed}.h5")
    write_recording(read_recording(folder / "mixed0.h5"), folder / "plain.edf")
    decompose_file(folder / "plain.edf", folder / "plain.h5", load_settings(method="filter"))
    return folder


def samples(path):
    return read_recording(path).read()


def test_the_commands_compose_to_the_same_file_as_clean(eegclean, folder):
    for line in (
        "decompose plain.edf --method bartels --bad cz -o c.h5",
        "label c.h5 -o labels.csv",
        "label c.h5 --table labels.csv -o l.h5 -o again.csv",
        "clean plain.edf --components l.h5 -o steps.edf",
        "clean plain.edf --method bartels --bad cz -o direct.edf",
    ):
        eegclean(*line.split(), cwd=folder)
    assert (folder / "labels.csv").read_text() == (folder / "again.csv").read_text()
    assert (folder / "steps.edf").read_bytes() == (folder / "direct.edf").read_bytes()
    assert np.abs(samples(folder / "steps.edf") - samples(folder / "plain.edf")).max() > 20


def test_a_model_trained_on_simulations_is_reported_and_cleans(eegclean, folder):
    done = eegclean(
        "train-svm", *sorted(folder.glob("labelled*")), "-o", "m.h5", "--json", cwd=folder
    )
    rows = json.loads(done.stdout)["trained"]
    assert [row["target"] for row in rows] == ["eye", "eye", "muscle", "muscle"]
    for row in rows:
        assert np.sum(row["by_recording"]["confusion"]) == row["sources"]
        assert row["by_recording"]["balanced_accuracy"] > 0.8
        assert 0.3 < row["k_fold"]["capacity"] <= 1
    eegclean(
        "clean", "plain.edf", "--method", "bartels", "--model", "m.h5", "-o", "own.edf", cwd=folder
    )
    assert samples(folder / "own.edf").var() < 0.8 * samples(folder / "plain.edf").var()


@pytest.mark.parametrize("flags", ["--method bartels", "--algorithm amuse --window 5"])
def test_a_model_brings_its_method(eegclean, folder, flags):
    for line in (
        f"decompose mixed0.h5 {flags} -o brought.h5",
        "label brought.h5 --truth -o brought-truth.h5",
        "train-svm brought-truth.h5 -o brought-model.h5",
        f"decompose mixed1.h5 {flags} --model brought-model.h5 -o brought.h5",
        "clean mixed1.h5 --components brought.h5 -o named.h5",
        "clean mixed1.h5 --model brought-model.h5 -o unnamed.h5",
    ):
        eegclean(*line.split(), cwd=folder)
    np.testing.assert_array_equal(samples(folder / "unnamed.h5"), samples(folder / "named.h5"))


def test_two_simulations_for_the_default_method_are_cross_validated(eegclean, folder):
    paths = [folder / f"default{seed}.h5" for seed in range(2)]
    for seed, path in enumerate(paths):
        decompose_file(folder / f"mixed{seed}.h5", folder / "default.h5", load_settings())
        label_file(folder / "default.h5", Labeller(truth=True), path)
    found = json.loads(eegclean("train-svm", *paths, "-o", "two.h5", "--json", cwd=folder).stdout)
    eyes = [row for row in found["trained"] + found["corrected"] if row["target"] == "eye"]
    assert eyes[0]["by_recording"]["balanced_accuracy"] > 0.7
    assert np.sum(eyes[0]["by_recording"]["confusion"]) == eyes[0]["sources"]


def test_the_cleaning_of_another_mixture_is_noticed(eegclean, folder):
    line = "evaluate correlation mixed0.h5"
    assert "another mixture" in eegclean(*line.split(), "mixed1.h5", cwd=folder).stderr
    assert not eegclean(*line.split(), "plain.edf", cwd=folder).stderr


def test_one_recording_trains_with_a_warning(eegclean, folder):
    done = eegclean("train-svm", "labelled0.h5", "-o", "one.h5", cwd=folder)
    assert "too few recordings" in done.stderr
    assert "k_fold" in done.stdout


@pytest.mark.parametrize(("flags", "segments"), [("jade", 1), ("amuse --window 4", 10)])
def test_a_bare_algorithm_is_fitted_once_or_in_windows(eegclean, folder, flags, segments):
    line = f"decompose mixed0.h5 --json -o bare.h5 --algorithm {flags}"
    found = json.loads(eegclean(*line.split(), cwd=folder).stdout)
    assert (found["segments"], found["stages"]["sources"]["sources"]) == (segments, 19 * segments)
    assert found["stages"]["sources"]["eye"] > 0


def test_a_fit_that_stops_short_is_reported(eegclean, folder):
    (folder / "short.toml").write_text('method = "runica"\nmax_steps = 2\n')
    done = eegclean(
        "decompose", "plain.edf", "--config", "short.toml", "-o", "short.h5", cwd=folder
    )
    assert "stopped short" in done.stderr


def test_a_calibration_file_supplies_the_matrix(eegclean, folder):
    line = "clean mixed0.h5 --method fastica -o"
    eegclean(*line.split(), "own.h5", "--calibration", "mixed0.h5", cwd=folder)
    eegclean(*line.split(), "other.h5", "--calibration", "mixed1.h5", cwd=folder)
    mixed, own, other = (samples(folder / name) for name in ("mixed0.h5", "own.h5", "other.h5"))
    assert max(own.var(), other.var()) < mixed.var()
    assert np.abs(own - other).max() > 1


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("decompose missing.edf -o no.h5", 1, "missing.edf: no such file"),
        ("decompose components0.h5 -o no.h5", 1, "a components file, not a recording"),
        ("decompose mixed0.h5 -o mixed0.h5", 2, "also an input"),
        ("decompose plain.edf -o no.h5.edf", 2, "end its name in .h5"),
        ("decompose plain.edf --method halder --algorithm jade -o no.h5", 2, "not both"),
        ("decompose plain.edf --algorithm jade --window 0 -o no.h5", 2, "must be from 1 to"),
        ("label mixed0.h5 --truth -o no.h5", 1, "a recording file, not a components file"),
        ("label plain.h5 --truth -o no.h5", 1, "no truth came with plain.edf"),
        ("label components0.h5 --truth --table t.tsv -o no.h5", 2, "only one of"),
        ("train-svm labelled0.h5 --method halder -o no.h5", 2, "for bartels, not for halder"),
        ("train-svm plain.h5 -o no.h5", 1, "filter uses no model"),
        ("clean mixed1.h5 --components labelled0.h5 -o no.h5", 1, "its samples differ"),
    ],
)
def test_bad_input_gets_a_short_error_and_no_output(eegclean, folder, line, status, message):
    done = eegclean(*line.split(), status=status, cwd=folder)
    assert message in done.stderr
    assert len(done.stderr.splitlines()) <= 2
    assert not list(folder.glob("*no.h5*"))
