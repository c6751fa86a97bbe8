"""What the parts of `bench speed` are given, and what they give back."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from eegclean.bench.estimates import NO_FIGURE, figure
from eegclean.io.formats import write_recording
from eegclean.io.truth import recording_of
from eegclean.simulation.mixing import simulate

_RATE_HZ = 160.0  # as in the motor imagery set
_DISTINCT_RECORDINGS = 4


@dataclass(frozen=True)
class Sizes:
    cap: str = "64"
    seconds: int = 120  # of each recording
    files: int = 4  # for the default method and ASR
    ica_files: int = 2  # of those, for ICLabel, which takes many times as long
    parallel_files: int = 40  # enough for the workers' start not to decide the ratio
    night_seconds: int = 8 * 3600
    sources: int = 32
    rounds: int = 15  # of anything that takes under a second


QUICK = Sizes("8", 15, 1, 1, parallel_files=2, night_seconds=150, sources=6, rounds=1)


@dataclass(frozen=True)
class Ratio:
    """Ours beside another. `ratio` is the second figure over the first."""

    ours: str
    beside: str
    our_figure: float | None = None
    other_figure: float | None = None
    unit: str = "s"
    at_least: float | None = None  # the aim for the ratio, if it has one
    at_most: float | None = None
    note: str = ""
    ratio: float | None = field(init=False)

    def __post_init__(self) -> None:
        ours, other = self.our_figure, self.other_figure
        object.__setattr__(self, "ratio", other / ours if ours and other else None)

    @property
    def cells(self) -> list[str]:
        aim = f"≥ {self.at_least:g}" if self.at_least else self.at_most and f"≤ {self.at_most:g}"
        figures = (self.our_figure, self.other_figure)
        return [
            self.ours,
            self.beside,
            *(f"{figure(value)} {self.unit}" if value else NO_FIGURE for value in figures),
            figure(self.ratio),
            aim or NO_FIGURE,
            self.note,
        ]


@dataclass(frozen=True)
class Setup:
    """A scratch folder and the recordings to time on."""

    folder: Path
    sizes: Sizes
    seed: int
    real: Sequence[Path] = ()  # if empty, recordings are simulated

    @cached_property
    def recordings(self) -> Sequence[Path]:
        if self.real:
            return self.real
        count = min(self.sizes.files, _DISTINCT_RECORDINGS)
        paths = [self.folder / f"simulated{index}.edf" for index in range(count)]
        for index, path in enumerate(paths):
            mixture = simulate(self.seed + index, self.sizes.cap, _RATE_HZ, self.sizes.seconds)
            write_recording(recording_of(mixture), path)
        return paths

    def archive(self, name: str, count: int) -> Path:
        """A new folder of so many recordings, repeated if need be."""
        folder = self.folder / name
        folder.mkdir()
        for index in range(count):
            source = self.recordings[index % len(self.recordings)]
            shutil.copyfile(source, folder / f"{index:03d}.edf")
        return folder


def real_recordings(data: Path | None) -> list[Path]:
    """One 2-minute, 64-channel run each of a few people."""
    found = sorted(data.glob("eegmmidb/S*/S*R04.edf")) if data else []
    return found[-_DISTINCT_RECORDINGS:]
