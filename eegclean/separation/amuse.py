"""AMUSE (Tong et al. 1991): sources with different autocorrelations at one lag."""

import numpy as np

from eegclean.arrays import Matrix
from eegclean.separation.decomposition import Options, Solution
from eegclean.separation.whitening import lagged_covariance


def amuse(white: Matrix, options: Options, start: Matrix | None) -> Solution:
    """The eigenvectors of the lagged covariance, slowest source first. It needs no start."""
    lag = options.lags[0] if options.lags else 1
    _, axes = np.linalg.eigh(lagged_covariance(white, lag))
    return Solution(axes.T[::-1])
