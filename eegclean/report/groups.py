"""Recognising a component again in later segments, so that one decision covers the recording."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from eegclean.arrays import Indices, Matrix, Vector

MIN_MAP_CORRELATION = 0.9
MOST_GROUPS = 400  # beyond this, those that matter least are forgotten


@dataclass(eq=False)
class Group:
    """Components of one stage that are alike: at most one from each segment."""

    stage: str
    map_sum: Vector  # (n_channels,), of the members' maps at unit length and of one sign
    count: int = 0
    weight: float = 0.0  # how much its members matter, in µV² s
    shown_weight: float = -1.0  # of the member that stands for the group on the page
    shown: dict[str, Any] = field(default_factory=dict)


class Grouping:
    """Takes the segments in order. It looks at maps, never at labels."""

    def __init__(self, n_channels: int) -> None:
        self.groups: list[Group] = []
        self._n_channels = n_channels

    def add(self, stage: str, channels: Indices, maps: Matrix) -> list[Group]:
        """The group of each component, from its map over `channels`."""
        known = [group for group in self.groups if group.stage == stage]
        maps = _unit_rows(maps)
        pairs = _pairs(known, channels, maps) if known else {}
        found = []
        for row, own_map in enumerate(maps):
            group = pairs.get(row)
            if group is None:
                group = Group(stage, np.zeros(self._n_channels))
                self.groups.append(group)
            sign = 1 if own_map @ group.map_sum[channels] >= 0 else -1
            group.map_sum[channels] += sign * own_map
            group.count += 1
            found.append(group)
        return found

    def forget_the_least(self) -> None:
        """Each stage keeps an equal number, since the eyes outweigh any muscle."""
        if len(self.groups) <= MOST_GROUPS:
            return
        stages = {group.stage for group in self.groups}
        heaviest, kept = sorted(self.groups, key=lambda g: (-g.weight, -g.count)), []
        for stage in sorted(stages):
            own = [group for group in heaviest if group.stage == stage]
            kept += own[: MOST_GROUPS // len(stages)]
            for group in own[MOST_GROUPS // len(stages) :]:
                group.shown, group.map_sum = {}, np.zeros(0)  # its members still refer to it
        self.groups = kept


def _pairs(known: list[Group], channels: Indices, maps: Matrix) -> dict[int, Group]:
    """The pairing of components with groups that is most alike in all."""
    their_maps = _unit_rows(np.array([group.map_sum for group in known])[:, channels])
    likeness = np.maximum(np.abs(maps @ their_maps.T) - MIN_MAP_CORRELATION, 0)
    # Of two groups that fit about as well, the larger one wins, or a source would be split in two.
    likeness *= np.sqrt([group.count for group in known])
    rows, columns = linear_sum_assignment(likeness, maximize=True)
    return {
        row: known[column]
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True)
        if likeness[row, column] > 0
    }


def _unit_rows(maps: Matrix) -> Matrix:
    centred = maps - maps.mean(axis=1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-30))
