"""decompose, label, train-svm and clean --components, one after another."""

import csv
import shutil
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from eegclean.classification.labels import verdicts
from eegclean.errors import EegcleanError, UsageError
from eegclean.io.components import open_components
from eegclean.io.formats import read_recording, write_recording
from eegclean.io.models import read_model, shipped_path
from eegclean.io.truth import write_mixture
from eegclean.methods.table import METHODS
from eegclean.pipeline.cleaners import build_cleaner, open_scalp
from eegclean.pipeline.decompose import decompose_file
from eegclean.pipeline.label import Labeller, label_file
from eegclean.pipeline.train import train_files
from eegclean.recordings.recording import Recording
from eegclean.settings import load_settings
from eegclean.simulation.mixing import simulate


def simulated(path, seed, seconds=20):
    mixture = simulate(seed, rate=128, seconds=seconds)
    write_mixture(path, mixture)
    return mixture


def cleaned(path, **flags):
    settings = load_settings(**flags)
    cleaner = build_cleaner(settings)
    with open_scalp(path, settings) as scalp:
        return np.hstack([block.cleaned for block in cleaner.remove(cleaner.fit(scalp))])


def labels_in(path):
    with open_components(path) as components:
        return [
            [label for label, _ in verdicts(stage)]
            for segment in components.segments()
            for stage in segment.stages
        ]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("steps")
    mixed, components, table = (folder / name for name in ("mixed.h5", "c.h5", "labels.tsv"))
    mixture = simulated(mixed, 0)
    decompose_file(mixed, components, load_settings(method="halder", overlap_seconds=0.5))
    label_file(components, Labeller(), None, table)
    rows = list(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))
    eye = next(row for row in rows if row["label"] == "blink")
    return SimpleNamespace(**locals())


@pytest.fixture
def overrule(case, tmp_path):
    def apply(text, encoding="utf-8", components=case.components, name="labelled.h5"):
        (tmp_path / "edited.tsv").write_bytes(text.encode(encoding))
        label_counts = label_file(
            components, Labeller(table=tmp_path / "edited.tsv"), tmp_path / name
        )
        return tmp_path / name, label_counts.changed

    return apply


def as_text(rows, delimiter="\t"):
    return "".join(delimiter.join(row) + "\n" for row in (rows[0], *(r.values() for r in rows)))


def spared(case):
    """The whole table, with one blink called brain."""
    return as_text([row | {"label": "brain"} if row is case.eye else row for row in case.rows])


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"ica-ga"}))
def test_the_steps_give_the_same_samples_as_clean_alone(case, tmp_path, method):
    settings = load_settings(method=method, strength="strong")
    decompose_file(case.mixed, tmp_path / "c.h5", settings)
    label_file(tmp_path / "c.h5", Labeller(model=settings.model_path), tmp_path / "l.h5")
    direct = cleaned(case.mixed, method=method, strength="strong")
    assert np.abs(direct - case.mixture.eeg.samples).max() > 20
    np.testing.assert_array_equal(cleaned(case.mixed, components=tmp_path / "l.h5"), direct)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"ica-ga", "threshold", "winkler"}))
def test_labels_from_the_truth_bring_the_recording_closer_to_it(case, tmp_path, method):
    decompose_file(case.mixed, tmp_path / "c.h5", load_settings(method=method))
    label_file(tmp_path / "c.h5", Labeller(truth=True), tmp_path / "l.h5")
    error = cleaned(case.mixed, components=tmp_path / "l.h5") - case.mixture.clean
    assert error.var(axis=1).sum() < 0.9 * case.mixture.artifact.var(axis=1).sum()


def test_an_unchanged_table_changes_nothing(case, overrule):
    path, changed = overrule(case.table.read_text())
    assert changed == 0
    np.testing.assert_array_equal(
        cleaned(case.mixed, components=path), cleaned(case.mixed, components=case.components)
    )


def test_a_changed_row_changes_its_own_segment_alone(case, overrule):
    path, changed = overrule(spared(case))
    difference = cleaned(case.mixed, components=path) - cleaned(
        case.mixed, components=case.components
    )
    seconds = np.flatnonzero(difference.any(axis=0)) / 128 - float(case.eye["start"])
    assert changed == 1
    assert 0 <= seconds.min() < seconds.max() < 4.3
    assert np.abs(difference).max() > 20
    assert overrule(spared(case), components=path, name="again.h5")[1] == 0


@pytest.mark.parametrize(
    ("rewrite", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.replace("\t", ";").replace(".", ","), "utf-8-sig"),
        (lambda text: "Meine Änderungen\n\n" + text.upper().replace("\n", "\n\n"), "cp1252"),
        (lambda text: text.replace("\t", ",").replace("0.999", "99.9%"), "utf-8"),
    ],
)
def test_a_table_from_a_spreadsheet_gives_the_same_labels(case, overrule, rewrite, encoding):
    plain, _ = overrule(spared(case), name="plain.h5")
    path, changed = overrule(rewrite(spared(case)), encoding)
    assert (changed, labels_in(path)) == (1, labels_in(plain))


def test_a_few_rows_will_do_and_any_source_can_be_called_muscle(case, overrule):
    path, changed = overrule("label source stage segment\nmuscle 15 amuse 0\n")
    assert (changed, labels_in(path)[0][15]) == (1, "muscle")
    assert (
        cleaned(case.mixed, components=path) != cleaned(case.mixed, components=case.components)
    ).any()


def test_a_probability_of_one_confirms_a_label(case, overrule):
    path, changed = overrule(as_text([case.eye | {"probability": "1"}]))
    with open_components(path) as components:
        stage = list(components.segments())[int(case.eye["segment"])].stages[0]
    assert (changed, verdicts(stage)[int(case.eye["source"])]) == (1, ("blink", 1.0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"label": "heart"}, "stage amuse cannot be heart"),
        ({"segment": "99"}, "there is no segment 99"),
        ({"segment": ""}, "no segment, and the file has several|starts at 0 s"),
        ({"stage": "jade"}, "no stage 'jade'; that segment has amuse, infomax"),
        ({"source": "-1"}, "no component -1"),
        ({"source": "16"}, "no component 16"),
        ({"start": "77"}, "not at 77 s"),
        ({"probability": "97"}, "probability is 97"),
        ({"recording": "r0000000"}, "made for another recording"),
        ({"label": "brain"}, "line 2 calls that component blink"),
    ],
)
def test_a_faulty_row_is_named_and_nothing_is_written(case, overrule, tmp_path, change, message):
    with pytest.raises(EegcleanError, match=rf"edited\.tsv: line 3: .*({message})"):
        overrule(as_text([case.eye, case.eye | change]))
    assert [path.name for path in tmp_path.iterdir()] == ["edited.tsv"]


def test_one_correction_is_learnt_on_top_of_the_shipped_model(case, overrule, tmp_path):
    path, _ = overrule(spared(case))
    train_files([path], tmp_path / "model.h5", None, None, 0)
    label_file(case.components, Labeller(model=tmp_path / "model.h5"), tmp_path / "again.h5")
    wanted, found = (np.concatenate(labels_in(one)) for one in (path, tmp_path / "again.h5"))
    assert found[case.rows.index(case.eye)] == "brain"
    assert np.mean(found == wanted) > 0.95
    assert set(read_model(tmp_path / "model.h5").classifiers) == set(
        read_model(shipped_path("halder")).classifiers
    )


def test_a_models_own_labels_teach_nothing_and_it_says_so(case, tmp_path):
    training = train_files([case.components], tmp_path / "model.h5", None, None, 0)
    assert (training.trained, training.corrected) == ([], [])
    assert "the model is as it was" in training.warnings[0]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda eeg: simulate(1, rate=128, seconds=20).eeg, "its samples differ"),
        (lambda eeg: eeg.read(range(1280)), "it has 1280 samples, not 2560"),
        (lambda eeg: eeg.pick(np.arange(12)), "it has 12 scalp channels, not 19"),
        (lambda eeg: eeg.pick(np.arange(19)[::-1]), "in place of Fp1"),
    ],
)
def test_components_of_another_recording_are_refused(case, tmp_path, other, message):
    write_recording(Recording.from_eeg(other(case.mixture.eeg)), tmp_path / "other.h5")
    with pytest.raises(EegcleanError, match=rf"other\.h5: not the recording .*{message}"):
        cleaned(tmp_path / "other.h5", components=case.components)


def test_components_still_fit_their_recording_once_it_is_edf(case, tmp_path):
    write_recording(read_recording(case.mixed), tmp_path / "mixed.edf")
    np.testing.assert_allclose(
        cleaned(tmp_path / "mixed.edf", components=case.components),
        cleaned(case.mixed, components=case.components),
        atol=0.5,
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"method": "bartels"}, "decomposed for halder, not for bartels"),
        ({"window_seconds": 5}, "another setting of window_seconds"),
        ({"bad": "Cz"}, "another setting of bad"),
        ({"model": shipped_path("bartels")}, "another setting of model"),
    ],
)
def test_settings_that_stored_components_cannot_honour_are_refused(case, flags, message):
    with pytest.raises(UsageError, match=message):
        load_settings(components=case.components, **flags)


def test_keep_may_be_chosen_after_the_fit(case, tmp_path):
    decompose_file(case.mixed, tmp_path / "c.h5", load_settings(method="winkler"))
    np.testing.assert_array_equal(
        cleaned(case.mixed, components=tmp_path / "c.h5", keep=6),
        cleaned(case.mixed, method="winkler", keep=6),
    )


def test_a_probability_edited_out_of_range_is_refused(case, tmp_path):
    path = shutil.copy(case.components, tmp_path / "c.h5")
    with h5py.File(path, "r+") as file:
        file["segments/amuse/probability/blink/values"][3] = 7
    with pytest.raises(EegcleanError, match=r"c\.h5: .*no valid probabilities of blink"):
        cleaned(case.mixed, components=path)
