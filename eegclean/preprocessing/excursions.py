"""Finding where a channel leaves the range of EEG: spikes, steps, pops and huge waves.

The level that a channel leaves is taken from its calm quarter-seconds alone, so an excursion cannot
pull it, however long it lasts. An excursion is recognised by its core, and then followed outwards
until the channel is back at that level.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegclean.arrays import Indices, Mask, Vector
from eegclean.dsp.masks import closed, covering, runs, widened

# With their rebound, hard blinks on a headset span 5.4 mV in the channels over the eyes.
WAVE_UV = 6000.0
# Neither they nor a patient's discharges reach this in most channels, or in one jump.
SPIKE_UV = 2000.0
SHARED_JUMP_UV = 1000.0  # nor do they jump or shift by this in most channels at once
STEP_UV = 500.0  # the least change from one steady level to another
MIN_SIZE_RATIO = 10.0  # of a wave or a jump, to what is usual in the channel
MIN_STEP_RATIO = 4.0  # of a step, to the range of the samples on either side
MIN_SPEED_UV_PER_SECOND = 1000.0  # anything slower is drift, which the methods pass over
LONGEST_PLATEAU_SECONDS = 10.0  # a level that is held for longer is a new offset

JUMP_SECONDS = 0.008
MARGIN_SECONDS = 0.01  # an amplifier's filter spreads an edge this far
_SIDE_SECONDS = 0.04
_BLOCK_SECONDS = 0.25
_CALM_RATIO = 4.0  # a calm block's range and slope, to those of the calmest quarter of the blocks
_LEAST_RANGE_UV = 10.0
_CORE_UV = 1000.0  # from where an excursion is followed outwards
_BLINK_SIDE_UV = 150.0  # what an ordinary blink changes by in `_SIDE_SECONDS`


def may_hold_excursion(row: Vector, extent: float, rate: float) -> bool:
    """A quick test of a channel whose samples span `extent` µV."""
    if not extent < SPIKE_UV:
        return True
    jump = _samples(JUMP_SECONDS, rate, 2)
    return extent > STEP_UV and np.abs(row[jump:] - row[:-jump]).max(initial=0) > STEP_UV


def excursions(row: Vector, gone: Mask, rate: float) -> tuple[Mask, Mask]:
    """The excursions of a finite channel, and lesser ones that the other channels must confirm.

    `gone` marks samples that stand in for bad ones.
    """
    none = np.zeros(len(row), bool)
    if len(row) < 2 * _samples(_BLOCK_SECONDS, rate, 2) or gone.all():
        return none, none
    trace = _ChannelSamples(row, gone, rate)
    steps = trace.steps()
    if not (steps.any() or trace.fast.any()):
        return none, none
    distance, shifts = trace.distance
    least = MIN_SIZE_RATIO * trace.usual_range
    # An amplifier reaches its rail by way of a flank, which is no EEG either.
    flanks = widened(gone, 1) & ~gone & (distance > max(_CORE_UV, least))
    huge, large = (np.maximum(distance, shifts) > max(uv, least) for uv in (WAVE_UV, SPIKE_UV))
    huge &= np.ptp(row) > WAVE_UV  # in a short window, a blink's rebound may pass for the drift
    large |= shifts > max(SHARED_JUMP_UV, least)
    return (
        trace.around(steps | trace.spikes(SPIKE_UV) | flanks, huge, WAVE_UV / 2),
        trace.around(trace.spikes(SHARED_JUMP_UV), large, SPIKE_UV / 2),
    )


class _ChannelSamples:
    """One channel without its steady drift, and its blocks of a quarter of a second."""

    def __init__(self, row: Vector, gone: Mask, rate: float) -> None:
        self._jump, self._side = _samples(JUMP_SECONDS, rate, 2), _samples(_SIDE_SECONDS, rate, 4)
        self._margin = _samples(MARGIN_SECONDS, rate, 1)
        self._length = _samples(_BLOCK_SECONDS, rate, 2)
        self._whole = np.asarray(~self._blocks(gone).any(axis=1))
        if not self._whole.any():
            self._whole[:] = True
        blocks = self._blocks(row)
        ranges, slopes = np.ptp(blocks, axis=1), np.gradient(blocks.mean(axis=1))
        self._calmest = self._whole & (ranges <= np.quantile(ranges[self._whole], 0.25))
        low, middle, high = np.quantile(slopes[self._calmest], [0.25, 0.5, 0.75])
        drift = middle / self._length if low * high > 0 else 0
        self._row = row - drift * np.arange(len(row))
        blocks = self._blocks(self._row)
        self._levels, self._ranges = blocks.mean(axis=1), np.ptp(blocks, axis=1)
        self.usual_range = max(float(np.median(self._ranges[self._calmest])), _LEAST_RANGE_UV)
        fast_range = self.usual_range + MIN_SPEED_UV_PER_SECOND * _BLOCK_SECONDS
        self.fast = self._by_sample(self._ranges > fast_range)
        # The last samples fill no block, and in a stream they are the ones to be cleaned.
        self.fast[-self._length :] |= np.ptp(self._row[-self._length - 1 :]) > fast_range

    def steps(self) -> Mask:
        """Jumps from one steady level to another. Neither brain nor muscle makes that shape."""
        row, jump, side = self._row, self._jump, self._side
        at = np.flatnonzero(self._jumps > STEP_UV)
        at = at[(at >= side) & (at + jump + side < len(row))]
        for offset in (1, side // 2):  # spares the full test under large hum
            near = np.abs(row[at] - row[at - offset])
            at = at[MIN_STEP_RATIO * near < self._jumps[at]]
        sides = row[at[:, None] - np.arange(side)], row[at[:, None] + jump + np.arange(side)]
        at = at[MIN_STEP_RATIO * np.ptp(sides, axis=2).max(axis=0) < self._jumps[at]]
        # Of the jumps that span a step, each holds all of it: the narrowest place is enough.
        return covering(at[:, None] + np.array([jump // 2, jump // 2 + 1]), len(row))

    def spikes(self, least: float) -> Mask:
        """Samples far from the level, reached in a jump that dwarfs those around it."""
        distance, _ = self.distance
        far = np.flatnonzero(distance > least)
        found = np.zeros(len(distance), bool)
        ratio = MIN_SIZE_RATIO * SPIKE_UV / least  # a clenched jaw reaches the lesser sizes
        if len(far):
            usual = np.pad(np.median(self._blocks(self._jumps), axis=1), 1, "edge")
            usual = self._by_sample(np.max([usual[:-2], usual[1:-1], usual[2:]], axis=0))
            jumps = np.maximum(self._jumps[far], self._jumps[np.maximum(far - self._jump, 0)])
            found[far] = jumps > np.maximum(ratio * usual[far], distance[far] / 2)
        return found

    def around(self, certain: Mask, waves: Mask, travel: float) -> Mask:
        """The whole of each departure from the level that holds one of these samples.

        `waves` count only where the channel goes `travel` µV at a stretch, faster than a drift.
        """
        if not (certain.any() or waves.any()):
            return certain
        away = closed((self.distance[0] > self.usual_range) | certain | waves, self._side)
        found = certain.copy()
        for start, stop in runs(away):
            span = slice(start, stop)
            if certain[span].any() or (waves[span].any() and self._travel(span) > travel):
                found[self._between_edges(start, stop)] = True
        return widened(found, self._margin)

    @cached_property
    def distance(self) -> tuple[Vector, Vector]:
        """How far each sample is from the level; and each lasting shift's size, at its place."""
        calm = self._calm_blocks()
        levels, middles = self._levels[calm], calm * self._length + self._length // 2
        level, shifts = np.interp(np.arange(len(self._row)), middles, levels), 0 * self._row
        for index in np.flatnonzero(np.abs(np.diff(levels)) > STEP_UV / 2):
            start, stop = middles[index : index + 2]
            before, after = levels[index : index + 2]
            between = self._row[start:stop]
            at = start + np.argmin(np.cumsum(np.abs(between - before) - np.abs(between - after)))
            level[start : at + 1], level[at + 1 : stop] = before, after
            shifts[at] = abs(after - before)
        return np.abs(self._row - level), shifts

    @cached_property
    def _jumps(self) -> Vector:
        row, jump = self._row, self._jump
        return np.pad(np.abs(row[jump:] - row[:-jump]), (0, jump))

    def _travel(self, span: slice) -> float:
        span = slice(max(span.start - self._side, 0), span.stop + self._side)
        row = self._row[span]
        return max((np.ptp(row[start:stop]) for start, stop in runs(self.fast[span])), default=0)

    def _calm_blocks(self) -> Indices:
        slopes = np.abs(np.gradient(self._levels))
        usual_slope = max(np.median(slopes[self._calmest]), self.usual_range / 8)
        quiet = self._whole & (self._ranges <= _CALM_RATIO * self.usual_range)
        calm = np.flatnonzero(quiet & (slopes <= _CALM_RATIO * usual_slope))
        calm = calm if len(calm) else np.flatnonzero(self._calmest)
        # The top of an excursion may be calm too, but it lies at another level, and not for long.
        groups = np.split(
            calm, np.flatnonzero(np.abs(np.diff(self._levels[calm])) > STEP_UV / 2) + 1
        )
        longest = LONGEST_PLATEAU_SECONDS / _BLOCK_SECONDS
        lasting = [group for group in groups[1:-1] if group[-1] - group[0] > longest]
        return np.unique(np.concatenate([groups[0], *lasting, groups[-1]]))

    def _between_edges(self, start: int, stop: int) -> slice:
        """A departure without what lies outside its sharp edges, such as a blink beside it."""
        distance = self.distance[0][start:stop]
        size = min(distance.max() / 2, _CORE_UV)
        core = start + np.flatnonzero(distance >= max(size, STEP_UV / 2))
        if len(core) == 0:
            return slice(0)
        first, last = core[0], core[-1]
        return slice(
            first if self._is_edge(self._row[first::-1], size) else start,
            last + 1 if self._is_edge(self._row[last:], size) else stop,
        )

    def _is_edge(self, outwards: Vector, size: float) -> bool:
        """Whether the signal falls at once from its first sample, then neither sinks nor rings."""
        beside = outwards[self._margin + 1 :][: self._side]
        beyond = outwards[self._margin + 1 + self._side :][: 2 * self._side]
        if len(beyond) == 0:
            return False
        allowed = max(_BLINK_SIDE_UV, 2 * float(np.ptp(beyond)))
        return bool(abs(outwards[0] - beside[0]) > size / 2 and np.ptp(beside) < allowed)

    def _blocks(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each ends with the first sample of the next, so that no step falls between two."""
        padded = np.pad(values, (0, 1), "edge")
        return np.lib.stride_tricks.sliding_window_view(padded, self._length + 1)[:: self._length]

    def _by_sample(self, values: Mask) -> Mask:
        spread = np.repeat(values, self._length)
        return np.pad(spread, (0, len(self._row) - len(spread)), "edge")


def _samples(seconds: float, rate: float, least: int) -> int:
    return max(round(seconds * rate), least)
