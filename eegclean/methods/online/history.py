"""The recent past on which a method is refitted."""

from collections import deque

import numpy as np

from eegclean.arrays import Matrix, Vector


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
