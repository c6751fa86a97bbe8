"""Covariances of spectra, and the directions in which two of them differ."""

import numpy as np

from eegclean.arrays import Mask, Matrix, Tensor, Vector
from eegclean.dsp.short_time import power, smoothed

# Frames count by no more than this many times the loud ones, so that a spike is not a whole map.
_LOUD_QUANTILE, _MAX_LOUDNESS_RATIO = 0.95, 3.0


def covariance(spectra: Tensor, frames: Mask | None = None) -> Matrix:
    chosen = spectra if frames is None else spectra[:, frames]
    flat = chosen.reshape(-1, spectra.shape[2])
    return np.asarray(flat.T @ flat / len(flat), np.float64)


def tamed(spectra: Tensor) -> Tensor:
    """A copy in which the few frames that dwarf the rest are scaled down."""
    loudness = power(spectra).sum(axis=1)
    limit = _MAX_LOUDNESS_RATIO * np.quantile(loudness, _LOUD_QUANTILE)
    return np.asarray(spectra * np.sqrt(limit / np.maximum(loudness, limit))[:, np.newaxis])


def block_covariances(spectra: Tensor, frames_each: int) -> Tensor:
    """`(n_blocks, n_channels, n_channels)`."""
    n_blocks, n_channels = spectra.shape[1] // frames_each, spectra.shape[2]
    blocks = spectra[:, : n_blocks * frames_each].swapaxes(0, 1).reshape(n_blocks, -1, n_channels)
    return np.asarray(np.ascontiguousarray(blocks.swapaxes(1, 2)) @ blocks / blocks.shape[1])


def frame_correlations(spectra: Tensor) -> Tensor:
    """`(n_frames, n_channels, n_channels)`, each from a frame and its two neighbours."""
    frames = np.ascontiguousarray(spectra.swapaxes(0, 1))
    products = smoothed(frames.swapaxes(1, 2) @ frames)
    sizes = np.sqrt(np.einsum("fkk->fk", products)) + 1e-15
    return np.asarray(products / sizes[:, :, np.newaxis] / sizes[:, np.newaxis])


def pooled(matrix: Matrix, wider: Matrix, share: float) -> Matrix:
    """A narrow band has few samples, so it borrows a `share` of a wider band's shape."""
    scale = np.trace(np.linalg.solve(wider, matrix)) / len(matrix)
    return np.asarray((1 - share) * matrix + share * scale * wider)


def typical_power(matrix: Matrix) -> float:
    """The median of a covariance's diagonal under the average reference."""
    powers = np.sort(np.diag(matrix) - 2 * matrix.mean(axis=0) + matrix.mean())
    return max(float(powers[len(powers) // 2]), 1e-30)


def with_ridge(matrix: Matrix, share: float) -> Matrix:
    """Plus a share of a typical channel's power: average-referenced data is short of rank."""
    # The second term outweighs the rounding of single precision.
    ridge = share * typical_power(matrix) + 1e-6 * np.trace(matrix)
    return np.asarray(matrix + ridge * np.eye(len(matrix)))


def contrast(loud: Matrix, quiet: Matrix) -> tuple[Vector, Matrix, Matrix]:
    """Generalised eigenvalues, largest first, with filters (rows) and maps (columns).

    The filters' outputs have unit power in `quiet`.
    """
    root = np.linalg.cholesky(quiet)
    whitener = np.linalg.inv(root)
    ratios, rotation = np.linalg.eigh(whitener @ loud @ whitener.T)
    rotation = rotation[:, ::-1]
    return ratios[::-1], rotation.T @ whitener, root @ rotation
