"""What the time stamps of samples say: their rate, and where samples were lost.

Most recorders stamp a sample when it reaches the computer. Samples then come in bursts, so a long
step between two stamps is a dropout only if the later stamps never catch up.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eegclean.arrays import Vector
from eegclean.recordings.breaks import PAUSE
from eegclean.recordings.recording import Annotation

# Less than this is a lost packet or two, and a break would cost more than the step that it leaves.
MIN_DROPOUT_SECONDS = 0.02
RATE_TOLERANCE = 0.05  # as a share: how far the rate over a few seconds may be from the true one
_CATCH_UP_SECONDS = 2.0
_LONGEST_STALL_SECONDS = 30.0
_CLOCK_RESET_SECONDS = 0.5  # stamps that go back by less are only out of order
_DAY_SECONDS = 86400.0
_WINDOWS = (512, 128, 64)  # samples over which a rate is measured; shorter where losses are many
_BLOCK = 2**16


class Dropout(NamedTuple):
    sample: int  # the first after it
    seconds: float  # negative where the clock was set back


@dataclass(frozen=True)
class TimeStamps:
    read: Callable[[range], Vector]  # in seconds
    n_times: int

    def usual_rate(self) -> float | None:
        """The rate over most of the recording. None if there is no such rate."""
        rates = self._local_rates(_WINDOWS[0])
        usual = float(np.median(rates)) if len(rates) else 0.0
        return usual if usual > 0 and _near(rates, usual).mean() >= 0.5 else None

    def rate_among(self, possible: Sequence[float]) -> float | None:
        """Which of a device's rates the stamps show, even if it lost most of its samples."""
        for window in _WINDOWS:
            rates = self._local_rates(window)
            fitting = rates[np.any([_near(rates, rate) for rate in possible], axis=0)]
            if len(fitting) > len(rates) / 5:
                return min(possible, key=lambda rate: abs(rate - np.median(fitting)))
        return None

    def mean_rate(self, dropouts: Sequence[Dropout]) -> float:
        """From many pairs of stamps at the ends of each stretch, so that jitter cancels."""
        samples, seconds = 0, 0.0
        for span in stretches(dropouts, self.n_times):
            count = int(np.clip(len(span) // 4, 1, _WINDOWS[0]))
            samples += len(span) - count
            seconds += float(np.median(self.read(span[-count:]) - self.read(span[:count])))
        return samples / seconds if seconds > 0 else 0.0

    def at(self, sample: int) -> float:
        return float(self.read(range(sample, sample + 1))[0])

    def dropouts(self, rate: float) -> list[Dropout]:
        usual = self.usual_rate()
        rate = usual if usual and _near(np.array(usual), rate) else rate
        least = max(MIN_DROPOUT_SECONDS, 2.5 / rate, 2 * self._jitter(rate))
        found: list[Dropout] = []
        for sample, step in self._long_steps(rate, least):
            if step > 0:
                wait = round(rate * np.clip(2 * step, _CATCH_UP_SECONDS, _LONGEST_STALL_SECONDS))
                first = max(found[-1].sample if found else 0, sample - round(rate) - 1)
                lag = self._lag(range(first, min(sample + wait + 1, self.n_times)), rate)
                lost = float(lag[sample - first :].min() - lag[: sample - first].min())
                found += [Dropout(sample, lost)] * (lost > least)
            elif step < -_CLOCK_RESET_SECONDS and abs(step + _DAY_SECONDS) > 1:
                found.append(Dropout(sample, step))  # but a time of day starts again at midnight
        return found

    def _blocks(self) -> Iterator[range]:
        """They overlap by one sample."""
        whole = range(self.n_times)
        return (whole[start : start + _BLOCK + 1] for start in whole[::_BLOCK])

    def _lag(self, span: range, rate: float) -> Vector:
        """How much later than at a steady rate each sample came, but for a constant."""
        return np.asarray(self.read(span) - np.arange(span.start, span.stop) / rate)

    def _local_rates(self, window: int) -> Vector:
        window = int(np.clip(self.n_times // 8, 1, window))
        steps = np.concatenate([np.diff(self.read(span)[::window]) for span in self._blocks()])
        return np.asarray(window / np.where(steps > 0, steps, np.inf))

    def _jitter(self, rate: float) -> float:
        """The spread of the lag within a second, in the better seconds."""
        length, spreads = int(np.clip(round(rate), 2, _BLOCK)), []
        for span in self._blocks():
            lag = self._lag(span, rate)
            spreads.append(np.ptp(lag[: len(lag) // length * length].reshape(-1, length), axis=1))
        return float(np.quantile(np.concatenate(spreads), 0.25)) if len(spreads[0]) else 0.0

    def _long_steps(self, rate: float, least: float) -> Iterator[tuple[int, float]]:
        for span in self._blocks():
            steps = np.diff(self._lag(span, rate))
            for index in np.flatnonzero(np.abs(steps) > least).tolist():
                yield span.start + index + 1, float(steps[index])


def stretches(dropouts: Sequence[Dropout], n_times: int) -> list[range]:
    return [range(*ends) for ends in pairwise([0, *(each.sample for each in dropouts), n_times])]


def as_breaks(dropouts: Sequence[Dropout], rate: float, warnings: list[str]) -> list[Annotation]:
    """Joins rather than gaps: EDF can have a gap only between records, and most formats none."""
    if dropouts:
        lost = sum(max(each.seconds, 0) for each in dropouts)
        count = f"{len(dropouts)} dropout{'s' * (len(dropouts) > 1)}"
        length = f" of {lost:.3g} s in all" if lost else ""
        warnings.append(
            f"{count}{length}, the first at {dropouts[0].sample / rate:.6g} s: "
            f"the samples are joined there, under '{PAUSE}'"
        )
    return [Annotation(each.sample / rate, 0.0, PAUSE) for each in dropouts]


def _near(rates: Vector, rate: float) -> Vector:
    return np.asarray(np.abs(rates / rate - 1) < RATE_TOLERANCE)
