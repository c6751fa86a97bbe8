"""Canonical correlation of a signal with its delayed copy (De Clercq et al. 2006)."""

import numpy as np

from eegclean.arrays import Matrix
from eegclean.separation.decomposition import Options, Solution

RIDGE = 1e-9  # of unit variance: a direction may live wholly in the samples that the lag cuts off


def cca(white: Matrix, options: Options, start: Matrix | None) -> Solution:
    """The canonical variates of the present, most predictable first. It needs no start."""
    lag = options.lags[0] if options.lags else 1
    present, past = white[:, lag:], white[:, :-lag]
    sphere_present, sphere_past = _sphering(present), _sphering(past)
    variates, _, _ = np.linalg.svd(sphere_present @ (present @ past.T) @ sphere_past)
    return Solution(variates.T @ sphere_present)


def _sphering(signal: Matrix) -> Matrix:
    variances, axes = np.linalg.eigh(signal @ signal.T / signal.shape[1])
    return np.asarray((axes / np.sqrt(variances + RIDGE)) @ axes.T)
