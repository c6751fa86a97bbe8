"""How much mains hum an output still holds."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from eegclean.arrays import Matrix, Vector
from eegclean.preprocessing.line_noise import MAINS_HZ

STRONG_RMS_UV = 10.0  # about the size of the EEG itself
_PROBE_SECONDS = 1.0  # short enough for mains that is 0.3 Hz off its nominal value
_SECONDS_APART = 5.0
_NEIGHBOURS_HZ = (-4.0, 4.0)  # what they hold is muscle or brain, and is not counted
_PERCENTILE = 75  # of the channels


@dataclass
class HumLeft:
    """Takes one second in every few, in order of time."""

    rate: float
    _sizes: list[Vector] = field(default_factory=list)  # for each probe, by mains frequency
    _next: int = 0

    def probes(self, span: range) -> list[range]:
        """The parts of `span` that `add` wants to see."""
        length = round(_PROBE_SECONDS * self.rate)
        apart = round(_SECONDS_APART * self.rate)
        starts = range(max(self._next, span.start), span.stop - length + 1, apart)
        self._next = starts[-1] + apart if starts else self._next
        return [range(start, start + length) for start in starts]

    def add(self, probe: Matrix) -> None:
        probe = probe[np.isfinite(probe).all(axis=1)]
        if len(probe):
            parts = (probe - probe.mean(axis=1, keepdims=True)) @ _waves(self.rate, probe.shape[1])
            powers = (parts**2).reshape(len(probe), 2, -1, len(MAINS_HZ)).sum(axis=1)
            excess = np.sort(powers[:, 0] - powers[:, 1:].mean(axis=1), axis=0)
            self._sizes.append(np.sqrt(excess[(len(probe) - 1) * _PERCENTILE // 100].clip(0)))

    @property
    def warnings(self) -> list[str]:
        sizes = np.median(self._sizes, axis=0) if self._sizes else np.zeros(len(MAINS_HZ))
        return [
            f"strong mains hum is left in, {size:.0f} µV RMS at {hertz:g} Hz "
            f"(--line-noise {hertz:g} removes it)"
            for hertz, size in zip(MAINS_HZ, sizes, strict=True)
            if size >= STRONG_RMS_UV and hertz < self.rate / 2
        ]


@lru_cache(maxsize=4)
def _waves(rate: float, length: int) -> Matrix:
    """`(length, n)`: cosines, then sines, scaled so that a sine's two squares sum to its power."""
    hertz = np.add.outer([0, *_NEIGHBOURS_HZ], MAINS_HZ).ravel()
    phases, taper = 2 * np.pi * np.outer(np.arange(length), hertz / rate), np.hanning(length)
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    return np.asarray(waves * (np.sqrt(2) * taper / taper.sum())[:, np.newaxis])
