"""Bad samples in a stream: finding them, filling them for the method, and warning of them."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegclean.arrays import Mask, Matrix
from eegclean.preprocessing.bad_samples import bad_samples
from eegclean.preprocessing.bad_spans.reporting import JOINED_SECONDS, BadSpans
from eegclean.recordings.eeg import Eeg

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


# A channel that comes back further than this from where it left has a new offset.
NEW_OFFSET_UV = 100.0
# The newest samples cannot be watched for as long as offline. A false alarm lasts for one frame.
JUST_STUCK_SECONDS, _JUST_STUCK_SAMPLES = 0.05, 5
_FEW_SAMPLES = 2  # a straight line through as many is as good as a prediction
_STEP_SECONDS = 0.1  # differences over this are free of offsets and drifts
_RIDGE = 1e-3  # of a typical channel's power


def bad_samples_in(context: Eeg) -> Mask | None:
    """As `bad_samples`, and a channel that has only just stuck counts too."""
    samples, bad = context.samples, _bad_offline(context)
    least = max(int(JUST_STUCK_SECONDS * context.rate), _JUST_STUCK_SAMPLES)
    stuck = np.flatnonzero((samples[:, -least:] == samples[:, -1:]).all(axis=1))
    if len(stuck) == 0:
        return bad
    bad = np.zeros(samples.shape, bool) if bad is None else bad
    same = samples[stuck, ::-1] == samples[stuck, -1:]
    bad[stuck] |= np.logical_and.accumulate(same, axis=1)[:, ::-1]
    return bad


def _bad_offline(context: Eeg) -> Mask | None:
    """Quick where all channels are missing together, as before the first sample."""
    present = ~np.isnan(context.samples).all(axis=0)
    if present.all():
        return bad_samples(context)
    bad = np.ones(context.samples.shape, bool)
    if present.any():
        joined = context.samples[:, present]
        # A new offset after a gap is no spike.
        for seam in np.flatnonzero(np.diff(np.flatnonzero(present)) > _FEW_SAMPLES + 1) + 1:
            joined[:, seam:] -= np.nan_to_num(joined[:, [seam]] - joined[:, [seam - 1]])
        found = bad_samples(replace(context, samples=joined))
        bad[:, present] = False if found is None else found
    return bad


def filled(samples: Matrix, bad: Mask) -> Matrix:
    """A copy with straight lines across what is bad, and no new offset after it."""
    samples, times = samples.copy(), np.arange(samples.shape[1])
    for index in np.flatnonzero(bad.any(axis=1)):
        good = np.flatnonzero(~bad[index])
        if len(good) == 0:
            samples[index] = 0
            continue
        values = samples[index, good]
        steps = np.diff(values)
        values[1:] -= np.cumsum(steps * ((np.diff(good) > 1) & (np.abs(steps) > NEW_OFFSET_UV)))
        samples[index] = np.interp(times, good, values)
    return samples


def channel_products(eeg: Eeg) -> Matrix:
    """How finite channels vary together, for `predicted`."""
    lag = round(_STEP_SECONDS * eeg.rate)
    steps = np.diff(eeg.samples[:, ::lag], axis=1)
    if steps.shape[1] < 4 * len(steps):
        steps = eeg.samples[:, lag:] - eeg.samples[:, :-lag]
    products = steps @ steps.T
    ridge = _RIDGE * np.median(np.diag(products)) + 1e-30
    return np.asarray(products + ridge * np.eye(len(products)))


def predicted(centred: Matrix, bad: Mask, products: Matrix) -> Matrix:
    """Each channel that failed while others did not, as those predict it.

    A straight line alone would be a scalp map that no source has, and would pass for an artifact.
    """
    gone = (bad & ~bad.all(axis=0)).sum(axis=1) > _FEW_SAMPLES
    if not gone.any() or gone.all():
        return centred
    weights = np.linalg.solve(products[np.ix_(~gone, ~gone)], products[np.ix_(~gone, gone)])
    centred = centred.copy()
    centred[gone] = weights.T @ centred[~gone]
    return centred
