"""Centring, rank estimation and PCA whitening: the first step of every algorithm."""

from dataclasses import dataclass

import numpy as np

from eegclean.arrays import Matrix, Vector

LEVELS = 2**16  # of an EDF sample
ROUNDING_MARGIN = 4.0  # a direction must hold this many times the variance that rounding gives
NUMERICAL_FLOOR = 1e-13  # of the largest variance: what float64 resolves in a covariance
GRID_SAMPLES = 400  # enough to meet two neighbouring levels of a 16-bit grid
GRID_MIN_LEVELS = 16  # fewer distinct values are a square wave, not a converter's grid
# Filtering wipes the grid out, but rounding noise still lies beyond a cliff in the PCA spectrum.
CLIFF_RATIO = 100.0
CLIFF_DEPTH = 1e-5  # of the largest variance
COARSEST_STEP = 1.0  # µV, among EEG archives
BLOCK_VALUES = 2**16  # 256 kB of float32: a block and its temporaries stay in the L2 cache


@dataclass(frozen=True)
class Whitened:
    """`signal` is `whitener @ (original - mean)`: uncorrelated rows of unit variance."""

    signal: Matrix  # (rank, n_times)
    whitener: Matrix  # (rank, n_channels)
    dewhitener: Matrix  # (n_channels, rank)
    mean: Vector  # (n_channels,)


def whiten(signal: Matrix, n_components: int | None = None) -> Whitened:
    """Whiten `(n_channels, n_times)`, keeping the largest directions that are more than noise."""
    mean = signal.mean(axis=1, dtype=np.float64)
    centred = signal - mean[:, np.newaxis]
    variances, axes = _principal_axes(centred)
    rank = _rank(signal, variances, axes)
    size = rank if n_components is None else min(rank, n_components)
    axes, deviations = axes[:, :size], np.sqrt(variances[:size])
    whitener = (axes / deviations).T
    return Whitened(whitener @ centred, whitener, axes * deviations, mean)


def nearest_rotation(matrix: Matrix) -> Matrix:
    """The orthogonal matrix closest to a square one: `(M M')^-1/2 M`."""
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def lagged_covariance(white: Matrix, lag: int) -> Matrix:
    """The symmetric part of `E[z(t) z(t + lag)']`."""
    product = white[:, :-lag] @ white[:, lag:].T
    return np.asarray((product + product.T) / (2 * (white.shape[1] - lag)))


def _principal_axes(centred: Matrix) -> tuple[Vector, Matrix]:
    variances, axes = np.linalg.eigh(centred @ centred.T / centred.shape[1])
    return variances[::-1], axes[:, ::-1] * peak_signs(axes[:, ::-1])


def peak_signs(maps: Matrix) -> Vector:
    """The sign of each column's largest entry."""
    peaks = maps[np.abs(maps).argmax(axis=0), np.arange(maps.shape[1])]
    return np.where(peaks < 0, -1.0, 1.0)


def _rank(signal: Matrix, variances: Vector, axes: Matrix) -> int:
    if not np.ptp(signal, axis=1).any():
        return 0
    rounding = (_steps(signal) ** 2 / 12) @ axes**2
    floor = np.maximum(ROUNDING_MARGIN * rounding, NUMERICAL_FLOOR * variances[0])
    noise = variances <= floor
    faint = min(CLIFF_DEPTH * variances[0], ROUNDING_MARGIN * COARSEST_STEP**2 / 12)
    noise[1:] |= (variances[1:] < faint) & (variances[:-1] > CLIFF_RATIO * variances[1:])
    # One channel with a huge range must not take the directions below its rounding with it.
    noise[:-1] &= variances[:-1] < max(faint, ROUNDING_MARGIN * np.median(rounding))
    return int(noise.argmax()) if noise.any() else len(variances)


def _steps(signal: Matrix) -> Vector:
    """Each channel's rounding step: its grid's, or else the finest that 16 bits allow."""
    stride = max(1, signal.shape[1] // GRID_SAMPLES)
    gaps = np.diff(np.sort(signal[:, ::stride], axis=1), axis=1)
    on_grid = np.count_nonzero(gaps, axis=1) >= GRID_MIN_LEVELS
    smallest = np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf)
    return np.asarray(np.maximum(np.where(on_grid, smallest, 0), np.ptp(signal, axis=1) / LEVELS))


def float32_blocks(white: Matrix) -> list[Matrix]:
    """Contiguous `(rank, n)` pieces. Whitened data loses nothing that matters in float32."""
    n_times = white.shape[1]
    length = -(-n_times // -(-white.size // BLOCK_VALUES))
    return [
        np.ascontiguousarray(white[:, first : first + length], dtype=np.float32)
        for first in range(0, n_times, length)
    ]
