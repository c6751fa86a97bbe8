"""Refitting a stream: on which samples, when, and in which thread."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import TypeAlias, TypeVar

import numpy as np

from eegclean.arrays import Matrix, Vector

Result = TypeVar("Result")
Runner: TypeAlias = Callable[[Callable[[], Result]], Future[Result]]


def at_once(work: Callable[[], Result]) -> Future[Result]:
    future: Future[Result] = Future()
    future.set_result(work())
    return future


def in_thread(work: Callable[[], Result]) -> Future[Result]:
    """A thread of its own for each refit, so that a filter has nothing to close."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:  # raised again in the thread that asks for the result
            future.set_exception(error)

    Thread(target=run, name="eegclean-refit").start()
    return future


MAX_RATIO_TO_USUAL = 3.0  # times the usual fast activity in the output, in the mean over channels
MEMORY_HOPS, FEWEST_HOPS = 120, 12  # from which the usual is taken
# Early refits are rationed, since noise that no fit can remove would call for them without end.
MOST_SAVED, SECONDS_TO_EARN, SECONDS_APART = 4.0, 5.0, 0.45


class RefitTrigger:
    def __init__(self) -> None:
        self._powers: deque[Matrix] = deque(maxlen=MEMORY_HOPS)
        self._saved, self._since = MOST_SAVED, 0.0

    def calls_for_refit(self, cleaned: Matrix, seconds: float) -> bool:
        """Given each hop of the output in turn, and its length."""
        self._saved = min(self._saved + seconds / SECONDS_TO_EARN, MOST_SAVED)
        self._since += seconds
        steps = np.diff(cleaned, axis=1)
        self._powers.append(np.nan_to_num(np.einsum("ct,ct->c", steps, steps)))
        if len(self._powers) < FEWEST_HOPS or self._saved < 1 or self._since < SECONDS_APART:
            return False
        usual = np.partition(self._powers, len(self._powers) // 3, axis=0)[len(self._powers) // 3]
        live = usual > 0
        if not live.any() or np.mean(self._powers[-1][live] / usual[live]) <= MAX_RATIO_TO_USUAL:
            return False
        self._saved, self._since = self._saved - 1, 0.0
        return True


class History:
    """The last hops that held a signal, joined without steps. Rows are scalp, then EOG channels."""

    def __init__(self, n_rows: int, n_scalp: int, length: int, hop: int) -> None:
        self._n_scalp, self._length, self._hop = n_scalp, length, hop
        self._hops: deque[Matrix] = deque(maxlen=-(-length // hop))
        self._shift: Vector = np.zeros(n_rows)
        self._broken = False

    def __len__(self) -> int:
        return min(len(self._hops) * self._hop, self._length)

    def add(self, hop: Matrix) -> bool:
        """Keep `hop` unless half of it is missing or stuck: a dropout pushes nothing out."""
        scalp = hop[: self._n_scalp]
        moving = np.abs(np.diff(scalp, axis=1)) > 0
        if not moving[:, : self._hop // 2].any() or not moving[:, self._hop // 2 :].any():
            self._broken = True
            return False
        if self._broken and self._hops:
            step = _level(self._hops[-1]) - _level(hop)
            self._shift = np.where(np.isfinite(step), step, self._shift)
        self._broken = False
        self._hops.append(hop + self._shift[:, np.newaxis])
        return True

    def prime(self, samples: Matrix) -> None:
        """Begin with another recording."""
        for start in range(0, samples.shape[1] - self._hop + 1, self._hop):
            self.add(samples[:, start : start + self._hop])
        self._broken = True

    def snapshot(self) -> tuple[Matrix, ...]:
        """Hops that nothing will change, for another thread to join."""
        return tuple(self._hops)


def _level(hop: Matrix) -> Vector:
    """The median of what each channel has: a hop beside a gap holds some of the gap."""
    ordered, count = np.sort(hop, axis=1), np.isfinite(hop).sum(axis=1)  # NaN sorts last
    return np.asarray(ordered[np.arange(len(hop)), count // 2])
