"""TDSEP (Ziehe and Müller 1998): sources with different autocorrelations over many lags."""

import numpy as np

from eegclean.arrays import Matrix
from eegclean.separation.decomposition import Options, Solution
from eegclean.separation.joint_diagonalisation import diagonalise
from eegclean.separation.whitening import lagged_covariance

# Samples. Close together where muscle differs from EEG, and out to a cycle of the slow rhythms.
LAGS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 26, 32, 40, 50, 64, 80, 99)


def tdsep(white: Matrix, options: Options, start: Matrix | None) -> Solution:
    """Diagonalise the lagged covariances together; the slowest source comes first."""
    lags = options.lags or [lag for lag in LAGS if lag <= white.shape[1] // 2]
    covariances = np.stack([lagged_covariance(white, lag) for lag in lags])
    if start is None:
        start = np.linalg.eigh(covariances[0])[1].T
    rotation, warning = diagonalise("TDSEP", covariances, options, start)
    autocorrelation = np.vecdot(rotation @ covariances[0], rotation)
    return Solution(rotation[np.argsort(-autocorrelation, kind="stable")], warning)
