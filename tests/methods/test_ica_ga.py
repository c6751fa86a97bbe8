import numpy as np
import pytest

from eegclean.classification.labels import relabelled
from eegclean.errors import UsageError
from eegclean.evaluation.decoding import Decoder
from eegclean.io.formats import read_recording, write_recording
from eegclean.methods.ica_ga import IcaGa
from eegclean.pipeline.cleaners import build_cleaner
from eegclean.pipeline.task_measures import Comparison
from eegclean.recordings.channels import layout_of
from eegclean.recordings.eeg import Eeg, Event
from eegclean.recordings.recording import Annotation, Recording
from eegclean.recordings.trials import Run
from eegclean.settings import load_settings

SETTINGS = {"method": "ica-ga", "events": "a,b", "classifier": "pnn"}


@pytest.fixture(scope="module")
def task():
    """Six sources, of which the first is stronger in trials of `b`; and that source's part."""
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(6, 40 * 400))
    sources[0] *= np.repeat(1 + np.arange(40) % 2, 400)
    mixing = 10 * rng.normal(size=(6, 6))
    events = tuple(Event(400 * trial, 0, "ab"[trial % 2]) for trial in range(40))
    layout = layout_of(["F3", "F4", "C3", "C4", "P3", "P4"])
    return Eeg(mixing @ sources, 100.0, layout, events=events), np.outer(mixing[:, 0], sources[0])


def test_the_command_keeps_only_the_source_that_follows_the_task(task, eegclean, tmp_path):
    eeg, wanted = task
    notes = [Annotation(event.sample / eeg.rate, 0, event.text) for event in eeg.events]
    write_recording(Recording.from_eeg(eeg, notes), tmp_path / "in.edf")
    flags = ("--method", "ica-ga", "--events", "a,b")
    eegclean("clean", "in.edf", "-o", "out.edf", *flags, cwd=tmp_path)
    cleaned = read_recording(tmp_path / "out.edf").read()
    assert np.linalg.norm(cleaned - wanted) < 0.1 * np.linalg.norm(wanted)


def test_a_label_overrules_the_search(task):
    cleaner = build_cleaner(load_settings(**SETTINGS))
    (fit,) = cleaner.fit(task[0])
    (stage,) = fit.segment.stages
    (kept,) = np.flatnonzero(stage.state["kept"])
    for source in range(6):
        stage = relabelled(stage, source, "eye" if source == kept else "brain")
    removed = fit.window.artifact([stage])
    assert list(removed) == ["eye"]
    assert np.linalg.norm(removed["eye"] - task[1]) < 0.1 * np.linalg.norm(task[1])


def test_decoding_searches_on_each_fold_s_training_trials_alone(task, monkeypatch):
    seen, select = [], IcaGa.select
    monkeypatch.setattr(IcaGa, "select", lambda *given: seen.append(given[1]) or select(*given))
    runs = [Run(str(at), task[0].read(range(at, at + 8000))) for at in (0, 8000)]
    _, found = Comparison(runs, "ab", {"ga": load_settings(**SETTINGS)}).decode(Decoder())
    assert [set(trials.runs) for trials in seen] == [{1}, {0}]
    assert found["ga"].accuracy > 0.95


def test_measures_without_folds_refuse_it(task):
    with pytest.raises(UsageError, match="evaluate decode"):
        Comparison([Run("run", task[0])], "ab", {"ga": load_settings(**SETTINGS)}).r2((0, 1))


def test_it_asks_for_its_events():
    with pytest.raises(UsageError, match="--events"):
        load_settings(method="ica-ga")
