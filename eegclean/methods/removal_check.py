"""A second opinion on what was subtracted: does it look like the artifact that it was called?

The checks see only the subtracted signal, so they hold for any method, model or edited label.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from eegclean.arrays import Mask, Matrix, Tensor
from eegclean.classification.fields import eye_evidence
from eegclean.kinds import EYE, MUSCLE
from eegclean.methods.chunking import Block
from eegclean.recordings.eeg import Layout

PIECE_SECONDS = 4.0  # long enough for a few cycles of delta
SLOW_RATE_HZ = 25.0  # of the means in which the slow part is measured: below about 12 Hz
# Less than this at every channel is too little to warn about: about the size of a healthy EEG.
LEAST_RMS_UV = 15.0
MIN_EYE_EVIDENCE = -0.3  # real blinks have about 0.9, and patients' frontal waves about -0.7
MAX_RHYTHM = 0.5  # autocorrelation; a train of blinks stays under it, being one-sided pulses
RHYTHM_HZ = (1.0, 4.0)
MAX_SLOW_SHARE_OF_MUSCLE = 0.5  # of the power; muscle has under 0.2 there
MOST_SPANS_NAMED = 8

# (slow means, whole power, layout) -> which pieces fail. The means are `(n_channels, n_pieces, n)`,
# and the power is `(n_channels, n_pieces)`.
Check = Callable[[Tensor, Matrix, Layout], Mask]


def _not_from_the_eyes(slow: Tensor, power: Matrix, layout: Layout) -> Mask:
    evidence = eye_evidence(slow, layout)
    return np.zeros(slow.shape[1], bool) if evidence is None else evidence < MIN_EYE_EVIDENCE


def _rhythmic(slow: Tensor, power: Matrix, layout: Layout) -> Mask:
    courses = slow[power.argmax(axis=0), np.arange(slow.shape[1])]
    lagged = np.fft.irfft(np.abs(np.fft.rfft(courses, 2 * courses.shape[1])) ** 2)
    lagged = lagged / (lagged[:, :1] + 1e-30)
    halves = np.arange(*(round(SLOW_RATE_HZ / (2 * hertz)) for hertz in RHYTHM_HZ[::-1]))
    return np.asarray(
        np.minimum(-lagged[:, halves], lagged[:, 2 * halves]).max(axis=1) > MAX_RHYTHM
    )


def _slow(slow: Tensor, power: Matrix, layout: Layout) -> Mask:
    return np.asarray(slow.var(axis=2).sum(axis=0) > MAX_SLOW_SHARE_OF_MUSCLE * power.sum(axis=0))


CHECKS: dict[str, dict[str, Check]] = {
    EYE: {"does not have the eyes' scalp map": _not_from_the_eyes, "is a steady rhythm": _rhythmic},
    MUSCLE: {"is mostly slow waves": _slow},
}


@dataclass
class RemovalCheck:
    """Give it each block in turn, then read the warnings."""

    clock: Callable[[float], float] = float  # from seconds of signal to those of the annotations
    _spans: defaultdict[tuple[str, str], list[list[float]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    _notes: dict[str, None] = field(default_factory=dict)

    def add(self, block: Block) -> None:
        self._notes |= dict.fromkeys(stage.note for stage in block.segment.stages if stage.note)
        for name, complaint, start, stop in _failures(block):
            spans, start, stop = self._spans[name, complaint], self.clock(start), self.clock(stop)
            if spans and start - spans[-1][1] < 1:
                spans[-1][1] = stop
            else:
                spans.append([start, stop])

    @property
    def warnings(self) -> list[str]:
        found = [
            f"what was removed as {name} activity {complaint} at {_times(spans)}: it may be brain "
            "signal, so compare the traces there"
            for (name, complaint), spans in self._spans.items()
        ]
        return [*found, *self._notes]


def _failures(block: Block) -> Iterator[tuple[str, str, float, float]]:
    rate = block.eeg.rate
    count, step = max(1, round(len(block.span) / rate / PIECE_SECONDS)), round(rate / SLOW_RATE_HZ)
    length = len(block.span) // (count * step) * step
    if length < rate * PIECE_SECONDS / 2:
        return
    channels = block.segment.channels
    for name in sorted(CHECKS.keys() & block.parts.keys()):
        pieces = block.parts[name][:, : count * length].reshape(-1, count, length)
        slow = pieces.reshape(-1, step) @ np.full(step, 1 / step, pieces.dtype)
        slow = slow.reshape(len(pieces), count, -1)[channels]
        levels = slow.mean(axis=2, keepdims=True)
        power = np.einsum("cpt,cpt->cp", pieces, pieces)[channels] / length - levels[:, :, 0] ** 2
        large = power.max(axis=0, initial=0) > LEAST_RMS_UV**2
        for complaint, check in CHECKS[name].items() if large.any() else ():
            failed = check(slow - levels, power, block.eeg.layout.pick(channels))
            for start in block.span.start + length * np.flatnonzero(failed & large):
                yield name, complaint, start / rate, (start + length) / rate


def _times(spans: list[list[float]]) -> str:
    named = ", ".join(f"{start:.0f}-{stop:.0f}" for start, stop in spans[:MOST_SPANS_NAMED])
    more = len(spans) - MOST_SPANS_NAMED
    return f"{named} s" + (f" and {more} more times up to {spans[-1][1]:.0f} s" if more > 0 else "")
