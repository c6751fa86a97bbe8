"""Where a refit runs: at once, or in a thread that the output never waits for."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import TypeAlias, TypeVar

import numpy as np

from eegclean.arrays import Matrix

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
