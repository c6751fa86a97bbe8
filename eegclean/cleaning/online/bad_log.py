"""Warnings of the bad samples in a stream, timed from its first sample."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from eegclean.arrays import Mask, Matrix
from eegclean.cleaning.bad_spans import JOINED_SECONDS, BadSpans

# A span is named when it ends, or when it has lasted this long. So that a failing link does not
# flood the log, warnings after the first few come no more often.
INTERVAL_SECONDS = 60.0
_PROMPT_WARNINGS = 10


class BadLog:
    """Sees each hop `lag` samples after it came. The filler of a flush counts for nothing."""

    def __init__(self, rate: float, labels: Sequence[str], lag: int) -> None:
        self._rate, self._labels = rate, labels
        self._coming = deque([(lag, False)])  # lengths, and whether they are the stream's own
        self._spans, self._ready = BadSpans(), list[str]()
        self._seen = self._said = 0
        self._last_said = 0.0

    def expect(self, length: int, real: bool) -> None:
        if self._coming and self._coming[-1][1] == real:
            length += self._coming.pop()[0]
        self._coming.append((length, real))

    def add(self, hop: Matrix, bad: Mask | None) -> None:
        real = self._next(hop.shape[1])
        bad = None if bad is None else bad[:, real]
        self._spans.add(hop[:, real], bad, self._seen, self._rate, self._labels)
        self._seen += int(real.sum())
        if not self._spans.found:
            return
        found, now = self._spans.found, self._seen / self._rate
        ended = max(span.stop for span in found)
        over = now > ended + JOINED_SECONDS or now > found[0].start + INTERVAL_SECONDS
        if over and (self._said < _PROMPT_WARNINGS or now > self._last_said + INTERVAL_SECONDS):
            self.close()

    def close(self) -> None:
        """Name what has been found, though it may go on."""
        if found := self._spans.warnings:
            self._ready += found
            self._spans, self._said = BadSpans(), self._said + 1
            self._last_said = self._seen / self._rate

    def take(self) -> list[str]:
        ready, self._ready = self._ready, []
        return ready

    def _next(self, length: int) -> Mask:
        """Which of the next samples are the stream's own."""
        real, done = np.zeros(length, bool), 0
        while done < length:
            count, own = self._coming.popleft()
            real[done : done + count] = own
            done += count
            if done > length:
                self._coming.appendleft((done - length, own))
        return real
