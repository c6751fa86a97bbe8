"""Joining pieces of signal, and closing gaps, without a step."""

import numpy as np

from eegclean.arrays import Mask, Matrix, Tensor, Vector


def gaps_filled(row: Vector, gone: Mask) -> Vector:
    """With straight lines across the samples that are `gone`; zeros if all are."""
    filled = np.where(gone, 0.0, row)
    if gone.any() and not gone.all():
        filled[gone] = np.interp(np.flatnonzero(gone), np.flatnonzero(~gone), row[~gone])
    return filled


def shifted_to_meet(pieces: Tensor) -> Matrix:
    """`(n_pieces, n_channels, n_times)` end to end, each beginning where the last one ended."""
    steps = np.cumsum(pieces[:-1, :, -1:] - pieces[1:, :, :1], axis=0)
    return np.hstack([pieces[0], *(pieces[1:] + steps)])


def cross_faded(runs: list[Matrix], overlap: int) -> Matrix:
    """Sine and cosine fades keep the power of unrelated signals level."""
    rise = np.sin(np.pi / 2 * (np.arange(overlap) + 0.5) / overlap)
    pieces = [runs[0]]
    for run in runs[1:]:
        before = pieces.pop()
        join = before[:, -overlap:] * rise[::-1] + run[:, :overlap] * rise
        pieces += [before[:, :-overlap], join, run[:, overlap:]]
    return np.hstack(pieces)
