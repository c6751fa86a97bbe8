"""One rotation that makes many symmetric matrices as diagonal as it can.

Jacobi angles after Cardoso and Souloumiac (1996). Disjoint pairs of axes do not affect each
other's angles, so each round of a round-robin turns them all in two matrix products.
"""

import numpy as np

from eegclean.arrays import Indices, Matrix, Tensor
from eegclean.separation.decomposition import Options, Solution, shortfall
from eegclean.separation.whitening import nearest_rotation

MAX_SWEEPS = 200
TOLERANCE = 1e-4  # radians: the largest turn in a sweep


def diagonalise(name: str, matrices: Tensor, options: Options, start: Matrix | None) -> Solution:
    """For `(n_matrices, rank, rank)`, the `W` that makes every `W M W'` nearly diagonal."""
    rank = matrices.shape[1]
    max_sweeps, tolerance = options.max_steps or MAX_SWEEPS, options.tolerance or TOLERANCE
    rotation = np.eye(rank) if start is None else nearest_rotation(start)
    stack = _rotate(np.ascontiguousarray(matrices.transpose(1, 0, 2)), rotation)
    rounds = _round_robin(rank)
    for _ in range(max_sweeps):
        largest = 0.0
        for first, second in rounds:
            turn, angle = _best_turn(stack, first, second)
            largest = max(largest, angle)
            if angle > tolerance:
                stack, rotation = _rotate(stack, turn), turn @ rotation
        if largest <= tolerance:
            break
    return Solution(rotation, shortfall(name, max_sweeps, largest, tolerance))


def _best_turn(stack: Tensor, first: Indices, second: Indices) -> tuple[Matrix, float]:
    difference = stack[first, :, first] - stack[second, :, second]
    coupling = 2 * stack[first, :, second]
    balance = np.vecdot(difference, difference) - np.vecdot(coupling, coupling)
    angles = np.arctan2(2 * np.vecdot(difference, coupling), balance) / 4
    turn = np.eye(len(stack))
    turn[first, first] = turn[second, second] = np.cos(angles)
    turn[first, second] = np.sin(angles)
    turn[second, first] = -np.sin(angles)
    return turn, float(np.abs(angles).max(initial=0))


def _rotate(stack: Tensor, rotation: Matrix) -> Tensor:
    """`R M R'` for each `M = stack[:, k, :]`."""
    rank = len(rotation)
    left = rotation @ stack.reshape(rank, -1)
    return np.asarray(left.reshape(-1, rank) @ rotation.T).reshape(stack.shape)


def _round_robin(rank: int) -> list[tuple[Indices, Indices]]:
    """Rounds of disjoint pairs in which every two axes meet once."""
    seats = np.arange(rank + rank % 2)
    half = len(seats) // 2
    rounds: list[tuple[Indices, Indices]] = []
    for _ in range(len(seats) - 1):
        first, second = seats[:half], seats[half:][::-1]
        real = np.maximum(first, second) < rank
        rounds.append((first[real], second[real]))
        seats = np.concatenate([seats[:1], np.roll(seats[1:], 1)])
    return rounds
