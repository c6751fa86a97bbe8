"""The slow level of each channel, which the method neither sees nor changes."""

import numpy as np

from eegclean.arrays import Matrix, Tensor, Vector
from eegclean.dsp.short_time import HOP_SECONDS

WIDTH_SECONDS = 1.2  # of a Gaussian: about a high-pass at 0.15 Hz
_REWEIGHTINGS = 2
# Times the median distance from the baseline, where a hop counts a quarter.
_OUTLYING_DISTANCE_RATIO = 2.0


def baseline_smoother(levels: Matrix) -> Matrix:
    """`(n_hops, n_hops)`, which takes the hops' means `(n_hops, n_channels)` to their baseline.

    It passes under blinks instead of rising with them, or part of each would be left. All channels
    share it, so it bends no scalp map.
    """
    seconds = np.arange(len(levels)) * HOP_SECONDS
    offsets = (seconds - seconds[:, np.newaxis]).astype(np.float32)
    kernel = np.exp(-0.5 * np.minimum((offsets / WIDTH_SECONDS) ** 2, 60))
    smoother = _local_lines(kernel, offsets)
    for _ in range(_REWEIGHTINGS):
        distances = (levels - smoother @ levels).std(axis=1)
        smoother = _local_lines(kernel * trust(distances, float(np.median(distances))), offsets)
    return smoother


def trust(distances: Vector, usual: float) -> Vector:
    """How much a hop counts towards the baseline, given how far from it it lies."""
    ratios = np.minimum(distances / (_OUTLYING_DISTANCE_RATIO * usual + 1e-30), 10)
    return np.asarray(1 / (1 + ratios**2) ** 2)


def level_off(hops: Tensor, baseline: Matrix) -> None:
    """Subtract `(n_hops, n_channels)` from the hops in place, as a line through each."""
    within = ((np.arange(len(hops)) + 0.5) / len(hops) - 0.5).astype(np.float32)
    line = np.stack([baseline, np.gradient(baseline, axis=0)]).reshape(2, -1)
    hops -= (np.column_stack([np.ones_like(within), within]) @ line).reshape(hops.shape)


def _local_lines(weights: Matrix, offsets: Matrix) -> Matrix:
    """Each row fits a weighted straight line and gives its middle: a drift does not lag."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    centre = np.einsum("ij,ij->i", weights, offsets)[:, np.newaxis]
    leaning = weights * (offsets - centre)
    spread = np.einsum("ij,ij->i", leaning, offsets)[:, np.newaxis]
    return np.asarray(weights - centre / (spread + HOP_SECONDS**2) * leaning)
