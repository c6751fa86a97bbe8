"""JADE (Cardoso and Souloumiac 1993): sources whose fourth-order cross-cumulants vanish."""

import numpy as np

from eegclean.arrays import Matrix, Tensor
from eegclean.separation.decomposition import Options, Solution
from eegclean.separation.joint_diagonalisation import diagonalise

MAX_COMPONENTS = 64  # the cumulants grow as rank⁴: 35 MB here, 550 MB at twice the rank
BLOCK = 1024  # samples whose pairwise products are held at once


def jade(white: Matrix, options: Options, start: Matrix | None) -> Solution:
    """Diagonalise together the `rank` most significant eigenmatrices of the cumulant tensor."""
    return diagonalise("JADE", _eigenmatrices(white), options, start)


def _eigenmatrices(white: Matrix) -> Tensor:
    rank, n_times = white.shape
    # Coordinates in an orthonormal basis of the symmetric matrices.
    rows, columns = np.triu_indices(rank)
    identity = (rows == columns).astype(float)
    weights = np.where(rows == columns, 1, np.sqrt(2))
    moments = np.zeros((len(rows), len(rows)))
    for first in range(0, n_times, BLOCK):
        block = white[:, first : first + BLOCK].astype(np.float32)
        products = block[rows] * block[columns]
        moments += products @ products.T
    gaussian = np.outer(identity, identity) + 2 * np.eye(len(rows))
    values, vectors = np.linalg.eigh(moments * np.outer(weights, weights) / n_times - gaussian)
    strongest = np.argsort(-np.abs(values))[:rank]
    entries = (vectors[:, strongest] * values[strongest]).T / weights
    matrices = np.empty((rank, rank, rank))
    matrices[:, rows, columns] = matrices[:, columns, rows] = entries
    return matrices
