"""The parts of `bench speed` that go from file to file."""

import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import mean

import numpy as np

from eegclean.arrays import Matrix
from eegclean.bench.rivals import NOT_INSTALLED, RIVALS
from eegclean.bench.runner import FLOOR, BenchJob, BenchOutcome, run_named
from eegclean.bench.speed.setup import Ratio, Setup
from eegclean.bench.stopwatch import EEGCLEAN, Measured, in_turns, measure
from eegclean.io.formats import open_recording, write_recording
from eegclean.io.truth import recording_of
from eegclean.methods.table import DEFAULT_METHOD
from eegclean.simulation.mixing import simulate

_NIGHT_RATE_HZ = 256.0
_NIGHT_MB = 500.0  # the most that a worker should need, so that many fit on one machine
_LOOP_SECONDS = 300  # of the simulated EEG that a long recording repeats
_LONGER = 10


def beside_iclabel(setup: Setup) -> list[Ratio]:
    if not RIVALS["iclabel"].installed:
        return [Ratio("clean", "ICA + ICLabel", at_least=25, note=NOT_INSTALLED)]
    jobs = _jobs(setup, "iclabel", setup.sizes.ica_files)
    runs = {"Picard": _run("iclabel", jobs), "Infomax": _run("iclabel-infomax", jobs)}
    faster, slower = sorted(runs, key=lambda name: sum(runs[name].seconds))
    note = f"with {slower}: {mean(runs[slower].seconds):.3g} s"
    return _beside(f"{faster} + ICLabel", runs[faster], jobs, 25, note)


def beside_asr(setup: Setup) -> list[Ratio]:
    if not RIVALS["asr-20"].installed:
        return [Ratio("clean", "ASR", at_least=8, note=NOT_INSTALLED)]
    jobs = _jobs(setup, "asr", setup.sizes.files)
    return _beside("meegkit's ASR", _run("asr-20", jobs), jobs, 8)


def floor(setup: Setup) -> list[Ratio]:
    jobs = _jobs(setup, FLOOR, setup.sizes.files)
    least, ours = (mean(_run(name, jobs).seconds) for name in (FLOOR, DEFAULT_METHOD))
    return [Ratio("the floor: read, STFT and back, write", "clean, a file", least, ours)]


def reading(setup: Setup) -> list[Ratio]:
    row = Ratio("reading EDF", "edfio", unit="ms", at_least=1)
    try:
        import edfio
    except ImportError:
        return [replace(row, note=NOT_INSTALLED)]
    path = setup.recordings[0]

    def ours() -> object:
        with open_recording(path) as recording:
            return [
                recording.read(group) for group in recording.rate_groups()
            ], recording.annotations

    def theirs() -> object:
        edf = edfio.read_edf(path, lazy_load_data=False)
        return [signal.data for signal in edf.signals], edf.annotations

    our, their = in_turns(3 * setup.sizes.rounds, ours, theirs)
    return [replace(row, our_figure=1000 * our, other_figure=1000 * their)]


def parallel(setup: Setup) -> list[Ratio]:
    count = setup.sizes.parallel_files
    folder = setup.archive("jobs", count)
    two, one = (_clean(folder, f"jobs-{n}", "--jobs", n).seconds for n in "21")
    return [Ratio(f"--jobs 2, {count} files", "--jobs 1", two, one, at_least=1.8)]


def start_up(setup: Setup) -> list[Ratio]:
    commands = ((*EEGCLEAN, "--help"), (sys.executable, "-c", "import numpy"))
    runs = (
        partial(subprocess.run, command, capture_output=True, check=True) for command in commands
    )
    our, their = in_turns(setup.sizes.rounds, *runs)
    return [Ratio("eegclean --help", "import numpy", 1000 * our, 1000 * their, "ms", at_least=1)]


def length(setup: Setup) -> list[Ratio]:
    """A whole night beside a tenth of it."""
    sizes = setup.sizes
    lengths = (sizes.night_seconds // _LONGER, sizes.night_seconds)
    loop = simulate(setup.seed, sizes.cap, _NIGHT_RATE_HZ, min(_LOOP_SECONDS, lengths[0]))
    recording, runs = recording_of(loop), []
    for seconds in lengths:
        path, n_times = setup.folder / "long.edf", round(seconds * _NIGHT_RATE_HZ)
        channels = tuple(replace(channel, n_times=n_times) for channel in recording.channels)
        write_recording(
            replace(recording, channels=channels, samples=_Loop(loop.eeg.samples)), path
        )
        runs.append(_clean(path, "long-cleaned.edf", "--force"))
    short, long = runs
    names = [f"clean, {seconds / 3600:.2g} h" for seconds in lengths]
    note = f"{len(recording.channels)} channels at {_NIGHT_RATE_HZ:g} Hz"
    memory = f"peak memory; the aim is the same, and under {_NIGHT_MB:g} MB"
    return [
        Ratio(names[0], names[1], short.seconds, long.seconds, at_most=11, note=note),
        Ratio(names[0], names[1], short.peak_mb, long.peak_mb, "MB", note=memory),
    ]


@dataclass(frozen=True)
class _Loop:
    """`Samples` of any length that take no room: the same ones over and over."""

    samples: Matrix

    def read(self, channels: Sequence[int], span: range) -> Matrix:
        times = np.arange(span.start, span.stop)
        return self.samples.take(times, axis=1, mode="wrap")[list(channels)]


def _jobs(setup: Setup, name: str, count: int) -> list[BenchJob]:
    sources = sorted(setup.archive(name, count).iterdir())
    return [BenchJob(source, setup.folder / f"{name}-out" / source.name) for source in sources]


def _run(name: str, jobs: Sequence[BenchJob]) -> BenchOutcome:
    return run_named(name, jobs).checked(name)


def _clean(source: Path, output: str, *flags: str) -> Measured:
    command = [*EEGCLEAN, "clean", str(source), "-o", str(source.parent / output), "--quiet"]
    return measure([*command, *flags]).checked()


def _beside(
    name: str, rival: BenchOutcome, jobs: Sequence[BenchJob], aim: float, note: str = ""
) -> list[Ratio]:
    """File by file, as in a large folder; and the whole small folder, where imports weigh more."""
    ours, folder = _run(DEFAULT_METHOD, jobs), jobs[0].source.parent
    whole = _clean(folder, f"{folder.name}-command", "--jobs", "1")
    return [
        Ratio("clean, a file", name, mean(ours.seconds), mean(rival.seconds), "s", aim, note=note),
        Ratio(f"clean, start-up and {len(jobs)} files", name, whole.seconds, rival.process_seconds),
    ]
