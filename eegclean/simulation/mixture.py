"""A recording together with the truth about what it is made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from eegclean.arrays import Matrix
from eegclean.kinds import family
from eegclean.recordings.eeg import Eeg


@dataclass(frozen=True)
class Cue:
    """An instruction to the simulated person; in seconds from the start."""

    onset: float
    duration: float
    text: str


@dataclass(frozen=True)
class Sources:
    """Generators of a signal: what the electrodes see of them is `maps @ courses`."""

    maps: Matrix  # (n_channels, n_sources), about 1 where the scalp sees a source best
    courses: Matrix  # (n_sources, n_times), µV


@dataclass(frozen=True)
class Mixture:
    """`eeg.samples` is `clean` plus all `parts`."""

    eeg: Eeg
    clean: Matrix  # (n_channels, n_times): all that a cleaner should leave, noise and mains too
    parts: Mapping[str, Matrix] = field(default_factory=dict)  # by kind, (n_channels, n_times)
    courses: Mapping[str, Matrix] = field(default_factory=dict)  # by kind, (n_sources, n_times)
    cues: tuple[Cue, ...] = ()

    @property
    def families(self) -> dict[str, Matrix]:
        """The parts, summed into `eye` and `muscle`."""
        sums: dict[str, Matrix] = {}
        for kind, part in self.parts.items():
            name = family(kind)
            sums[name] = sums[name] + part if name in sums else part
        return sums

    @property
    def artifact(self) -> Matrix:
        return sum(self.parts.values(), np.zeros(self.clean.shape))
