"""`bench cleaners`: every cleaner on the same files, scored alike and ranked."""

import shlex
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from eegclean.arrays import Matrix
from eegclean.bench.cases import Case, CaseTruth, Scores
from eegclean.bench.estimates import NO_FIGURE, Estimate, Progress, figure
from eegclean.bench.rivals import NOT_INSTALLED, RIVALS
from eegclean.bench.runner import BenchJob, BenchOutcome, run_command, run_named
from eegclean.bench.stopwatch import one_line
from eegclean.bench.tables import Table
from eegclean.errors import EegcleanError, UsageError
from eegclean.io.formats import write_recording
from eegclean.io.models import read_model, shipped_path
from eegclean.methods.table import METHODS
from eegclean.pipeline.cleaners import open_scalp
from eegclean.pipeline.correlation import matching_rows
from eegclean.recordings.recording import Recording
from eegclean.settings import Settings

NO_CLEANING = "no cleaning"
OURS = tuple(name for name in METHODS if name != "ica-ga")  # which needs labelled trials
CLEANERS = (*OURS, *RIVALS)
# MNE's Infomax and Picard seek the same solution, so one of them is enough.
USUAL = tuple(name for name in CLEANERS if name != "iclabel-infomax")


@dataclass(frozen=True)
class Candidate:
    name: str
    command: tuple[str, ...] = ()  # empty for one of `CLEANERS`
    models: Mapping[str, Path] = field(default_factory=dict)  # by the fold that each may clean

    @classmethod
    def from_command(cls, line: str) -> "Candidate":
        example = "Write it as --command 'prog {in} {out}'."
        try:
            words = tuple(shlex.split(line))
        except ValueError as error:
            raise UsageError(f"the command cannot be split: {error}.", example) from error
        for place in ("{in}", "{out}"):
            if not any(place in word for word in words):
                raise UsageError(f"the command has no {place}.", example)
        return cls(one_line(line), words)

    @classmethod
    def in_two_folds(cls, name: str, fold_b_models: Path) -> "Candidate":
        """With, for each fold, the model that learned from the other."""
        model = METHODS[name].model if name in METHODS else ""
        if not model:
            return cls(name)
        models = {"A": fold_b_models / f"{model}.h5", "B": shipped_path(model)}
        for fold, other in ("AB", "BA"):
            path = models[fold]
            if not path.is_file() or read_model(path).about.get("fold") != other:
                raise EegcleanError(
                    f"not a model that learned from fold {other} alone.",
                    f"Build it with: make models FOLD={other} INTO={path.parent}",
                    path,
                )
        return cls(name, models=models)


@dataclass(frozen=True)
class Ranking:
    """One row of the ranking. The figures are None for a cleaner that never ran."""

    cleaner: str
    snr_db: Estimate | None = None
    gain_db: Estimate | None = None  # over no cleaning, mixture by mixture
    eye_removed: Estimate | None = None  # per cent, as are the next three
    muscle_removed: Estimate | None = None
    brain_kept: Estimate | None = None
    probes_kept: Mapping[str, float] = field(default_factory=dict)
    seconds_per_minute: Estimate | None = None
    peak_mb: float | None = None
    snr_db_by_mixture: Sequence[float] = ()
    note: str = ""


def rank(
    entrants: Sequence[Candidate], cases: Sequence[Case], parallel: int, progress: Progress
) -> list[Ranking]:
    """Best first, by the SNR after cleaning, which counts both removal and harm."""
    with tempfile.TemporaryDirectory(prefix="eegclean-bench-") as name:
        folder = Path(name)
        for index, case in enumerate(cases):
            for source, eeg in zip(
                _files(folder, index), (case.mixture.eeg, case.probed), strict=True
            ):
                write_recording(Recording.from_eeg(eeg), source)

        def run(place: int) -> BenchOutcome:
            progress(f"{entrants[place].name} ({place + 1} of {len(entrants)})")
            return _run(entrants[place], cases, folder, folder / str(place))

        pool = ThreadPoolExecutor(parallel)
        try:
            outcomes = list(pool.map(run, range(len(entrants))))
        finally:
            pool.shutdown(cancel_futures=True)
        progress("scoring")
        standings = _standings(entrants, outcomes, cases, folder)
    return sorted(standings, key=lambda row: -row.snr_db.mean if row.snr_db else np.inf)


def table(standings: Sequence[Ranking], notes: Sequence[str]) -> Table:
    header = (
        *("cleaner", "SNR (dB)", "gain (dB)", "eye removed (%)", "muscle removed (%)"),
        *("brain kept (%)", "worst probe (%)", "s per minute", "peak MB"),
    )
    rows = [_cells(row) for row in standings]
    if any(row.note for row in standings):
        rows = [[*cells, row.note] for cells, row in zip(rows, standings, strict=True)]
        return Table((*header, "note"), rows, notes)
    return Table(header, rows, notes)


def _cells(row: Ranking) -> list[str]:
    worst = min(row.probes_kept, key=row.probes_kept.__getitem__, default=None)
    shares = (row.eye_removed, row.muscle_removed, row.brain_kept)
    return [
        row.cleaner,
        *(value.shown(1) if value else NO_FIGURE for value in (row.snr_db, row.gain_db)),
        *(value.shown(0) if value else NO_FIGURE for value in shares),
        f"{row.probes_kept[worst]:z.0f} {worst}" if worst and row.gain_db else NO_FIGURE,
        figure(row.seconds_per_minute.mean if row.seconds_per_minute else None),
        figure(row.peak_mb),
    ]


def _files(folder: Path, index: int) -> tuple[Path, Path]:
    return folder / f"mixture{index}a.edf", folder / f"mixture{index}b.edf"


def _run(entrant: Candidate, cases: Sequence[Case], inputs: Path, outputs: Path) -> BenchOutcome:
    outputs.mkdir()
    jobs = [
        BenchJob(source, outputs / source.name, entrant.models.get(case.fold))
        for index, case in enumerate(cases)
        for source in _files(inputs, index)
    ]
    return run_command(entrant.command, jobs) if entrant.command else run_named(entrant.name, jobs)


def _standings(
    entrants: Sequence[Candidate],
    outcomes: Sequence[BenchOutcome],
    cases: Sequence[Case],
    folder: Path,
) -> list[Ranking]:
    untouched: list[Scores] = []
    results: list[list[Scores | str]] = [[] for _ in entrants]
    for index, case in enumerate(cases):
        key = CaseTruth.of(case)
        untouched.append(key.mark(*(_read(path, case) for path in _files(folder, index))))
        for place, outcome in enumerate(outcomes):
            failure = outcome.failures[2 * index] or outcome.failures[2 * index + 1]
            results[place].append(failure or _marks(_files(folder / str(place), index), case, key))
    minutes = [case.mixture.eeg.n_times / case.mixture.eeg.rate / 60 for case in cases]
    return [_summary(NO_CLEANING, untouched)] + [
        _standing(entrant.name, result, untouched, outcome, minutes)
        for entrant, result, outcome in zip(entrants, results, outcomes, strict=True)
    ]


def _marks(paths: Sequence[Path], case: Case, key: CaseTruth) -> Scores | str:
    """The marks, or why the outputs cannot be scored."""
    if not all(path.is_file() for path in paths):
        return "it wrote no output"
    try:
        return key.mark(*(_read(path, case) for path in paths))
    except EegcleanError as error:
        return f"its output is unusable: {error.cause}"


def _read(path: Path, case: Case) -> Matrix:
    eeg = case.mixture.eeg
    with open_scalp(path, Settings()) as scalp:
        rows = matching_rows(scalp, eeg.layout.labels, eeg.rate, eeg.n_times, "its input")
        return np.nan_to_num(scalp.read(range(eeg.n_times)).samples[rows])


def _standing(
    name: str,
    results: Sequence[Scores | str],
    untouched: Sequence[Scores],
    outcome: BenchOutcome,
    minutes: Sequence[float],
) -> Ranking:
    failures = [result for result in results if isinstance(result, str)]
    if len(failures) == len(results):
        reason = failures[0]
        return Ranking(name, note=reason if reason == NOT_INSTALLED else f"failed: {reason}")
    marks = [
        plain if isinstance(result, str) else result
        for result, plain in zip(results, untouched, strict=True)
    ]
    paces = np.reshape(outcome.seconds, (-1, 2)).mean(axis=1) / minutes
    note = f"failed on {len(failures)} of {len(marks)}, scored as uncleaned: " if failures else ""
    return replace(
        _summary(name, marks),
        gain_db=Estimate.of(a.snr_db - b.snr_db for a, b in zip(marks, untouched, strict=True)),
        seconds_per_minute=Estimate.of(paces[[isinstance(result, Scores) for result in results]]),
        peak_mb=outcome.peak_mb,
        note=note + "".join(failures[:1]),
    )


def _summary(name: str, marks: Sequence[Scores]) -> Ranking:
    return Ranking(
        name,
        snr_db=Estimate.of(one.snr_db for one in marks),
        eye_removed=Estimate.of(one.eye_removed for one in marks),
        muscle_removed=Estimate.of(one.muscle_removed for one in marks),
        brain_kept=Estimate.of(one.brain_kept for one in marks),
        probes_kept={
            probe: float(np.mean([one.probes_kept[probe] for one in marks]))
            for probe in marks[0].probes_kept
        },
        snr_db_by_mixture=[one.snr_db for one in marks],
    )
