"""FastICA (Hyvärinen 1999): a fixed point of non-Gaussianity, for all sources or one by one."""

from collections.abc import Callable

import numpy as np

from eegclean.arrays import Matrix, Vector
from eegclean.separation.decomposition import Options, Solution, shortfall
from eegclean.separation.whitening import float32_blocks, nearest_rotation

MAX_STEPS = 1000
TOLERANCE = 1e-4  # 1 - |cos| of the angle that a full step turns a source by
SWING = 0.1  # two steps that together move this share of the last one have gone there and back
MIN_STEP_SIZE = 1 / 16
GAUSS_REACH = 80.0  # y² beyond which the Gaussian is nil; further out, float32 goes subnormal


def _tanh(sources: Matrix) -> tuple[Matrix, Vector]:
    """`g(y)`, and the sum of `g'(y)` over time."""
    tanh = np.tanh(sources, out=sources)
    return tanh, tanh.shape[1] - np.vecdot(tanh, tanh)


def _gauss(sources: Matrix) -> tuple[Matrix, Vector]:
    bell = np.exp(-0.5 * np.minimum(sources * sources, GAUSS_REACH))
    value = sources * bell
    return value, bell.sum(axis=1) - np.vecdot(value, sources)


_CONTRASTS = {"tanh": _tanh, "gauss": _gauss}


def fastica(white: Matrix, options: Options, start: Matrix | None) -> Solution:
    """Unmix `(rank, n_times)`. With deflation, the step limit holds for each source."""
    if start is None:
        start = np.random.default_rng(options.seed).standard_normal((len(white), len(white)))
    blocks, guess = float32_blocks(white), nearest_rotation(start)
    if options.deflation:
        rotation, change = _one_by_one(blocks, guess, options)
    else:
        rotation, change = _iterate(blocks, guess, options, _decorrelate)
    limits = options.max_steps or MAX_STEPS, options.tolerance or TOLERANCE
    return Solution(rotation, shortfall("FastICA", limits[0], change, limits[1]))


def _one_by_one(blocks: list[Matrix], guess: Matrix, options: Options) -> tuple[Matrix, float]:
    found = np.zeros_like(guess)

    def deflate(row: Matrix) -> Matrix:
        row = row - row @ found.T @ found
        return np.asarray(row / np.linalg.norm(row))

    worst = 0.0
    for index, row in enumerate(guess):
        found[index], change = _iterate(blocks, deflate(row[np.newaxis]), options, deflate)
        worst = max(worst, change)
    return found, worst


def _iterate(
    blocks: list[Matrix], rows: Matrix, options: Options, constrain: Callable[[Matrix], Matrix]
) -> tuple[Matrix, float]:
    """Newton steps `w - µ (E[z g] - β w) / (E[g'] - β)`, with `β = E[y g]` (the paper's eq. 22).

    Each row is multiplied through by its denominator, so every `µ` has the same fixed points.
    """
    max_steps, tolerance = options.max_steps or MAX_STEPS, options.tolerance or TOLERANCE
    step_size, change, before = 1.0, np.inf, None
    for step in range(max_steps):
        pull, slope = _moments(blocks, rows, options.contrast)
        beta = np.vecdot(pull, rows)[:, np.newaxis]
        moved = constrain((slope[:, np.newaxis] - beta) * rows - step_size * (pull - beta * rows))
        turned = _turn(moved, rows)
        change = turned / step_size**2
        if change <= tolerance:
            return moved, change
        swinging = before is not None and _turn(moved, before) < SWING * turned
        if options.stabilised and (swinging or step == max_steps // 2):
            step_size = max(step_size / 2, MIN_STEP_SIZE)
        before, rows = rows, moved
    return rows, change


def _moments(blocks: list[Matrix], rows: Matrix, contrast: str) -> tuple[Matrix, Vector]:
    """`E[g(y) z']` and `E[g'(y)]`."""
    single = rows.astype(np.float32)
    pull, slope = np.zeros(rows.shape), np.zeros(len(rows))
    for block in blocks:
        value, slopes = _CONTRASTS[contrast](single @ block)
        pull += value @ block.T
        slope += slopes
    n_times = sum(block.shape[1] for block in blocks)
    return pull / n_times, slope / n_times


def _decorrelate(rows: Matrix) -> Matrix:
    """`nearest_rotation` by the cheaper eigendecomposition, where that is accurate."""
    squares, axes = np.linalg.eigh(rows @ rows.T)
    if squares[0] < 1e-8 * squares[-1]:
        return nearest_rotation(rows)
    return np.asarray((axes / np.sqrt(squares)) @ axes.T @ rows)


def _turn(rows: Matrix, others: Matrix) -> float:
    return float(1 - np.abs(np.vecdot(rows, others)).min())
