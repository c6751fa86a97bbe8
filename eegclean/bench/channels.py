"""Finding and rebuilding planted bad channels, beside pyprep with MNE's splines."""

import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, TypeAlias

import numpy as np

from eegclean.arrays import Matrix
from eegclean.bench.estimates import NO_FIGURE, Estimate, Progress
from eegclean.bench.rivals import NOT_INSTALLED, raw_of
from eegclean.bench.tables import Table
from eegclean.dsp.filters import band_passed
from eegclean.errors import TooLittleEegError
from eegclean.preprocessing.bad_channels.search import find_bad_channels
from eegclean.preprocessing.interpolation.rebuild import interpolate
from eegclean.preprocessing.working_copy import WorkingCopy
from eegclean.recordings.eeg import Eeg
from eegclean.simulation.bad_channels import with_bad_channels

SCORED_BAND_HZ = (1.0, 45.0)
MIN_CHANNELS, MIN_SECONDS, MIN_RATE_HZ = 19, 30, 100
MAX_SECONDS = 300  # of a longer recording, only the start is used

# From the faulty EEG and the planted rows to the rows named as bad and the repaired samples.
Repair: TypeAlias = Callable[[Eeg, Sequence[int]], tuple[list[int], Matrix]]


@dataclass(frozen=True)
class Result:
    """One method over all plantings; without figures if it is not installed."""

    method: str
    found_percent: Estimate | None = None
    others_named: Estimate | None = None  # in one recording
    error_percent: Estimate | None = None  # RMS over the planted channels, of their true signal
    seconds: Estimate | None = None


def _nothing(eeg: Eeg, planted: Sequence[int]) -> tuple[list[int], Matrix]:
    return [], eeg.samples


def _eegclean(eeg: Eeg, planted: Sequence[int]) -> tuple[list[int], Matrix]:
    copy = WorkingCopy.of(eeg)
    bad, _ = interpolate(copy, eeg, find_bad_channels(eeg), {})
    return [each.row for each in bad], copy.read(range(eeg.n_times)).samples


def _pyprep(eeg: Eeg, planted: Sequence[int]) -> tuple[list[int], Matrix]:
    """All of PREP's tests, RANSAC included, at their defaults."""
    import mne
    from pyprep import NoisyChannels

    raw = raw_of(eeg)
    with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
        search = NoisyChannels(raw.copy(), random_state=0)
        search.find_all_bads()
    named = [raw.ch_names.index(name) for name in search.get_bads()]
    return named, _splined(raw, named)


def _told(eeg: Eeg, planted: Sequence[int]) -> tuple[list[int], Matrix]:
    return list(planted), _splined(raw_of(eeg), planted)


def _splined(raw: Any, rows: Sequence[int]) -> Matrix:
    raw.info["bads"] = [raw.ch_names[row] for row in rows]
    return np.asarray(1e6 * raw.interpolate_bads(verbose="error").get_data())


# Each with the packages that it needs.
METHODS: dict[str, tuple[Repair, tuple[str, ...]]] = {
    "no repair": (_nothing, ()),
    "MNE's splines, told the channels": (_told, ("mne",)),
    "pyprep with MNE's splines": (_pyprep, ("mne", "pyprep")),
    "eegclean": (_eegclean, ()),
}


def usable_part(eeg: Eeg) -> Eeg:
    """The channels that every method can place and rebuild."""
    whole = np.isfinite(eeg.samples).all(axis=1) & np.diff(eeg.samples).any(axis=1)
    eeg = eeg.pick(np.flatnonzero(eeg.layout.placed & ~eeg.layout.bipolar & whole))
    seconds = eeg.n_times / max(eeg.rate, 1)
    if len(eeg.layout) < MIN_CHANNELS or seconds < MIN_SECONDS or eeg.rate < MIN_RATE_HZ:
        raise TooLittleEegError(
            f"{seconds:.0f} s of {len(eeg.layout)} live referential channels with positions at "
            f"{eeg.rate:g} Hz; the benchmark needs {MIN_SECONDS} s of {MIN_CHANNELS} at "
            f"{MIN_RATE_HZ} Hz.",
            "Give another recording, or none for a simulated one.",
        )
    return eeg


def compare(
    recordings: Iterable[tuple[str, Eeg]], plantings: int, seed: int, progress: Progress
) -> list[Result]:
    """Every method gets the same plantings, `plantings` in each named recording."""
    scores: dict[str, list[tuple[float, ...]]] = {
        name: [] for name, (_, needs) in METHODS.items() if all(map(find_spec, needs))
    }
    for index, (recording, true) in enumerate(recordings):
        progress(recording)
        for planting in range(plantings):
            eeg, faults = with_bad_channels(true, np.random.default_rng((seed, index, planting)))
            planted = [fault.channel for fault in faults]
            for name, rows in scores.items():
                if not rows:
                    METHODS[name][0](eeg, planted)  # imports are not timed
                rows.append(_score(METHODS[name][0], eeg, planted, true))
    return [
        Result(name, *map(Estimate.of, zip(*scores.get(name, ()), strict=True))) for name in METHODS
    ]


def _score(repair: Repair, eeg: Eeg, planted: Sequence[int], true: Eeg) -> tuple[float, ...]:
    start = time.process_time()
    named, samples = repair(eeg, planted)
    seconds = time.process_time() - start
    truth, repaired = (
        band_passed(each[planted], eeg.rate, SCORED_BAND_HZ) for each in (true.samples, samples)
    )
    found = len(set(named) & set(planted))
    error = float(np.linalg.norm(repaired - truth) / np.linalg.norm(truth))
    return 100 * found / len(planted), len(named) - found, 100 * error, seconds


def table(results: Sequence[Result], notes: Sequence[str]) -> Table:
    header = ("Method", "Found (%)", "Others named", "Error (%)", "Processor time (s)")
    rows = []
    for each in results:
        figures = each.found_percent, each.others_named, each.error_percent, each.seconds
        cells = [
            NO_FIGURE if figure is None else figure.shown(decimals)
            for figure, decimals in zip(figures, (1, 1, 1, 2), strict=True)
        ]
        rows.append((each.method, *cells))
    absent = [f"{each.method}: {NOT_INSTALLED}" for each in results if each.seconds is None]
    return Table(header, rows, (*notes, *absent))
