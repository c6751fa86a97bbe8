"""What a stream's cleaner has been doing, lately and in all."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from eegclean.arrays import Matrix

# Time constants. The load's spans several refits.
REMOVING_SECONDS, LOAD_SECONDS = 1.0, 30.0


class StreamStatistics:
    def __init__(self) -> None:
        self.refits = 0
        self._spent = np.zeros(3)  # seconds of signal, and by the clock applying and refitting
        self._spent_lately = np.zeros(3)
        self._power_lately: defaultdict[str, float] = defaultdict(float)
        self._energy: defaultdict[str, float] = defaultdict(float)

    def count_hop(self, parts: Mapping[str, Matrix], seconds: float, took: float) -> None:
        self._spent_lately *= math.exp(-seconds / LOAD_SECONDS)
        self._spend(seconds, took, 0)
        kept = math.exp(-seconds / REMOVING_SECONDS)
        for name in self._power_lately:
            self._power_lately[name] *= kept
        for name, part in parts.items():
            power = float(np.vdot(part, part)) / part.size
            self._power_lately[name] += (1 - kept) * power
            self._energy[name] += seconds * power

    def count_refit(self, took: float) -> None:
        self.refits += 1
        self._spend(0, 0, took)

    @property
    def seconds(self) -> float:
        return float(self._spent[0])

    @property
    def refit_seconds(self) -> float:
        return float(self._spent[2])

    @property
    def load(self) -> tuple[float, float]:
        """The shares of real time lately spent applying and refitting."""
        return _shares(self._spent_lately)

    @property
    def overall_load(self) -> tuple[float, float]:
        return _shares(self._spent)

    @property
    def removing_uv(self) -> dict[str, float]:
        """By family: the RMS over the scalp channels of what was subtracted lately."""
        return {name: math.sqrt(power) for name, power in sorted(self._power_lately.items())}

    @property
    def removed_uv(self) -> dict[str, float]:
        """The same since the start."""
        return {name: math.sqrt(self._energy[name] / self.seconds) for name in sorted(self._energy)}

    def _spend(self, *seconds: float) -> None:
        self._spent += seconds
        self._spent_lately += seconds


def _shares(spent: Matrix) -> tuple[float, float]:
    signal, applying, refitting = spent.tolist()
    return (applying / signal, refitting / signal) if signal else (0.0, 0.0)
