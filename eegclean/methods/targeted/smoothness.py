"""The skull blurs the brain's fields and not those of the scalp's muscles. No head is modelled:
a smooth field is a Gaussian function of the distance between electrodes."""

from functools import lru_cache

import numpy as np

from eegclean.arrays import Matrix
from eegclean.methods.targeted.covariance import typical_power
from eegclean.recordings.eeg import Layout

WIDTH_RADIANS = 0.55  # on the unit sphere: about 5 cm of scalp
ROUGHNESS_RADIANS = (0.4, 0.8)  # about as narrow as brain maps come, and broad
_MISFIT_VARIANCE_SHARE = 0.1  # the variance at each electrode, beside the field's


def with_smooth_field(matrix: Matrix, layout: Layout, weight: float) -> Matrix:
    """A covariance plus that of smooth fields, `weight` times as strong as a typical channel.

    A filter made from it also blocks brain signals that the recording's background never showed.
    """
    if not layout.placed.any():
        return matrix
    field = _field(layout, WIDTH_RADIANS)
    placed = np.ix_(layout.placed, layout.placed)
    return matrix + field * (
        weight * typical_power(matrix) / max(typical_power(field[placed]), 0.1)
    )


def roughness(maps: Matrix, layout: Layout) -> Matrix:
    """The share of each map that no smooth field explains, `(n_sources, 2)`."""
    placed = layout.placed
    maps = maps[placed] - maps[placed].mean(axis=0)
    shares = []
    for width in ROUGHNESS_RADIANS:
        prior = _field(layout, width)[np.ix_(placed, placed)] + 1  # the 1 stands for any reference
        rest = _MISFIT_VARIANCE_SHARE * np.linalg.solve(
            prior + _MISFIT_VARIANCE_SHARE * np.eye(len(prior)), maps
        )
        shares.append(np.sqrt((rest**2).sum(axis=0) / ((maps**2).sum(axis=0) + 1e-30)))
    return np.column_stack(shares)


def _field(layout: Layout, width: float) -> Matrix:
    """A smooth field's covariance between channels; zero where one has no place."""
    ends = np.stack([layout.positions, layout.references]).astype(np.float64)
    return _cached_field(ends.tobytes(), width)


@lru_cache(maxsize=12)
def _cached_field(ends: bytes, width: float) -> Matrix:
    def between(first: Matrix, second: Matrix) -> Matrix:
        return np.nan_to_num(np.exp((first @ second.T - 1) / width**2))

    positions, references = np.frombuffer(ends).reshape(2, -1, 3)
    crossed = between(positions, references)
    return between(positions, positions) + between(references, references) - crossed - crossed.T
