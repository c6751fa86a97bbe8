import json
import shlex
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from eegclean.bench import cases, corpus
from eegclean.bench.cleaners import Candidate, rank
from eegclean.bench.estimates import Estimate
from eegclean.bench.rivals import RIVALS, Rival
from eegclean.errors import EegcleanError, UsageError
from eegclean.io.formats import write_recording
from eegclean.io.models import read_model, shipped_path, write_model
from eegclean.recordings.recording import Recording
from eegclean.settings import Settings
from eegclean.simulation.mixing import Recipe, simulate

COPY = "import shutil, sys; shutil.copy(*sys.argv[1:])"


def python(code):
    return shlex.join([sys.executable, "-S", "-c", code, "{in}", "{out}"])


@pytest.fixture(scope="module")
def two_cases():
    return list(cases.cases_on(cases.built_in_grounds(2, 20, 0), 2, 20, 0))


def ranked(entrants, tests):
    return {row.cleaner: row for row in rank(entrants, tests, 1, lambda message: None)}


def test_the_marks_are_those_of_a_cleaner_with_known_effects(two_cases):
    case = two_cases[0]
    mixture, key = case.mixture, cases.CaseTruth.of(case)
    cleaned = mixture.clean + 0.1 * mixture.families["eye"] + 0.4 * mixture.families["muscle"]
    marks = key.mark(cleaned, cleaned + sum(case.probes.values()) - 0.6 * case.probes["gamma"])
    assert (marks.eye_removed, marks.muscle_removed) == pytest.approx((90, 60))
    assert marks.probes_kept == pytest.approx({**dict.fromkeys(case.probes, 100), "gamma": 40})
    assert marks.brain_kept == pytest.approx(90)


def test_a_cleaner_loses_nothing_by_changing_the_reference_or_the_drift(two_cases):
    key, samples = cases.CaseTruth.of(two_cases[0]), two_cases[0].mixture.eeg.samples
    moved = samples - samples[3] + np.outer(np.arange(19), np.linspace(100, 101, samples.shape[1]))
    assert key.mark(moved, moved).snr_db == pytest.approx(
        key.mark(samples, samples).snr_db, abs=0.01
    )


def test_an_interval_is_students():
    values = [3.0, 5.0, 4.0, 9.0]
    estimate = Estimate.of(values)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert (estimate.low, estimate.high) == pytest.approx(tuple(expected))
    assert Estimate.of([2.0]).shown(1) == "2.0"


def test_each_way_of_failing_gets_its_row(two_cases, monkeypatch):
    monkeypatch.setitem(RIVALS, "absent", Rival(np.zeros_like, ("no_such_package.inner",)))
    lines = {
        "No such file": "no-such-program {in} {out}",
        "exit status 1 (out of ideas)": python("raise SystemExit('out of ideas')"),
        "wrote no output": python("pass"),
        "unusable": python("import sys; open(sys.argv[2], 'w').write('no EDF at all')"),
    }
    entrants = [replace(Candidate.from_command(line), name=name) for name, line in lines.items()]
    half = Candidate.from_command(python(f"{COPY}; sys.exit('mixture1' in sys.argv[1])"))
    rows = ranked([*entrants, Candidate("absent"), replace(half, name="half")], two_cases)
    for words in lines:
        assert words in rows[words].note
        assert rows[words].snr_db is None
    assert "[bench]" in rows["absent"].note
    assert rows["half"].note.startswith("failed on 1 of 2")
    assert list(rows)[:2] == ["no cleaning", "half"]


@pytest.mark.parametrize("line", ["prog {in}", "prog '{in} {out}", ""])
def test_a_command_needs_both_files(line):
    with pytest.raises(UsageError):
        Candidate.from_command(line)


@pytest.mark.parametrize("name", ["iclabel", "asr-5"])
def test_a_rival_really_cleans(two_cases, name):
    if not RIVALS[name].installed:
        pytest.skip("needs the bench extra")
    row = ranked([Candidate(name)], two_cases[:1])[name]
    assert not row.note
    assert row.gain_db.mean > 1
    assert row.brain_kept.mean > 40


def test_in_two_folds_no_model_meets_what_it_learned_from(tmp_path):
    model = read_model(shipped_path("bartels"))
    write_model(model, tmp_path / "bartels.h5", {}, 0)
    with pytest.raises(EegcleanError, match="fold B"):
        Candidate.in_two_folds("bartels", tmp_path)
    write_model(replace(model, about={"fold": "B"}), tmp_path / "bartels.h5", {}, 0)
    models = Candidate.in_two_folds("bartels", tmp_path).models
    assert models == {"A": tmp_path / "bartels.h5", "B": shipped_path("bartels")}


def test_each_fold_brings_its_own_people_eog_and_emg(real_data):
    grounds = cases.two_fold_grounds(4, real_data)
    assert [ground.fold for ground in grounds] == list("AABB")
    for ground in grounds:
        assert ground.name in {
            path.stem for path in corpus.background_files(ground.fold, real_data)
        }
        assert ground.materials is corpus.materials(ground.fold, real_data)


def test_the_command_ranks_cleaners_on_a_users_recording(eegclean, tmp_path):
    eeg = simulate(1, rate=128, recipe=Recipe(("blink",))).eeg
    labels = [f"EEG {label.upper()}-REF" for label in eeg.layout.labels]
    write_recording(Recording.from_array(eeg.samples, 128, labels), tmp_path / "my rest.edf")
    write_recording(Recording.from_eeg(eeg.read(range(640))), tmp_path / "short.edf")
    done = eegclean(
        *("bench", "cleaners", "my rest.edf", "short.edf", "--mixtures", 2, "--seconds", 30),
        *("--method", "bartels", "--command", python(COPY), "--json"),
        *("--plot", "ranks.png", "--markdown", "ranks.md", "-o", "ranks.h5"),
        cwd=tmp_path,
    )
    ours, untouched, copied = json.loads(done.stdout)["cleaners"]
    assert (ours["cleaner"], untouched["cleaner"]) == ("bartels", "no cleaning")
    assert ours["gain_db"]["low"] < ours["gain_db"]["mean"] > 1
    assert ours["peak_mb"] > copied["peak_mb"] > 0
    assert copied["snr_db"] == untouched["snr_db"]
    assert copied["brain_kept"]["mean"] == pytest.approx(100, abs=0.1)
    assert "short.edf is left out" in done.stderr
    assert "| no cleaning " in (tmp_path / "ranks.md").read_text()
    assert (tmp_path / "ranks.png").is_file()
    assert (tmp_path / "ranks.h5").is_file()


def test_channels_that_only_a_flag_marks_as_eeg_reach_every_cleaner(tmp_path):
    eeg = simulate(cap="8", rate=128, seconds=30, recipe=Recipe(())).eeg
    labels = tuple(f"spot {letter}" for letter in "abcdefgh")
    write_recording(Recording.from_array(eeg.samples, 128, labels), tmp_path / "odd.edf")
    ground = cases.recorded_ground(tmp_path / "odd.edf", 20, Settings(channels=labels))
    row = ranked([Candidate("targeted")], list(cases.cases_on([ground], 1, 20, 0)))["targeted"]
    assert not row.note
    assert row.gain_db.mean > 1
