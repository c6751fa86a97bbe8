"""Bridging samples that hold no EEG, in the copy that a method sees. They pass through."""

from dataclasses import replace

import numpy as np

from eegclean.arrays import Indices, Mask, Matrix, Vector
from eegclean.cleaning.masks import runs
from eegclean.eeg import Eeg

# A channel that comes back further than this from where it left, and stays there, has a new offset.
NEW_OFFSET_UV = 200.0
_LEVEL_SECONDS = 1.0
_FADE_SECONDS = 0.2  # in which a blink that a gap cuts short would have ended


def mend(eeg: Eeg, spoiled: Mask | None) -> Eeg:
    """`eeg` with each spoiled sample as the other channels predict it, joined on at both ends.

    A straight line alone would be a scalp map that no source has, and would pass for an artifact.
    """
    if spoiled is None:
        return eeg
    samples = eeg.samples.copy()
    affected = np.flatnonzero(spoiled.any(axis=1))
    for index in affected:
        samples[index] = bridged_row(samples[index], spoiled[index], eeg.rate)
    for start, stop in runs(np.asarray(spoiled.all(axis=0))):
        _sink_to_level(samples, start, stop, eeg.rate)
    sound = np.asarray(~spoiled.any(axis=0))
    if (spoiled.all(axis=0) | sound).all() or sound.sum() < 4 * len(samples):
        return replace(eeg, samples=samples)
    lag = max(round(eeg.rate / 10), 1)  # differences are free of offsets and drifts
    steps = (samples[:, lag:] - samples[:, :-lag])[:, sound[lag:] & sound[:-lag]]
    products = steps @ steps.T
    products += (1e-3 * np.median(np.diag(products)) + 1e-30) * np.eye(len(products))
    for channels, times in _patterns(spoiled):
        _predict(samples, products, channels, times)
    return replace(eeg, samples=samples)


def _patterns(spoiled: Mask) -> list[tuple[Mask, Indices]]:
    """Each run of samples in which the same channels, but not all, are spoiled."""
    changes = np.flatnonzero((spoiled[:, 1:] != spoiled[:, :-1]).any(axis=0)) + 1
    runs = np.split(np.arange(spoiled.shape[1]), changes)
    # A straight line through a sample or two is as good as a prediction.
    return [
        (spoiled[:, run[0]], run)
        for run in runs
        if len(run) > 2 and 0 < spoiled[:, run[0]].sum() < len(spoiled)
    ]


def _predict(samples: Matrix, products: Matrix, gone: Mask, times: Indices) -> None:
    """Add to the straight lines in `gone` what the other channels do about theirs."""
    weights = np.linalg.solve(products[np.ix_(~gone, ~gone)], products[np.ix_(~gone, gone)])
    span = slice(times[0], times[-1] + 1)
    predicted = weights.T @ samples[~gone, span]
    samples[gone, span] += predicted - np.linspace(predicted[:, 0], predicted[:, -1], len(times)).T


def bridged_row(row: Vector, gone: Mask, rate: float) -> Vector:
    """With straight lines across what is `gone`, and no new offset after it."""
    if gone.all() or not gone.any():
        return np.where(gone, 0, row)
    times = np.flatnonzero(~gone)
    values, reach = row[times], round(_LEVEL_SECONDS * rate)
    for at in np.flatnonzero(np.diff(times) > 1) + 1:
        if abs(step := values[at] - values[at - 1]) > NEW_OFFSET_UV:
            shift = np.median(values[at : at + reach]) - np.median(values[max(at - reach, 0) : at])
            if shift / step > 0.5 or abs(step) > 10 * NEW_OFFSET_UV:
                values[at:] -= step
    return np.interp(np.arange(len(row)), times, values)


def _sink_to_level(samples: Matrix, start: int, stop: int, rate: float) -> None:
    """A straight line from the top of a blink across a long gap would lift the baseline."""
    fade, reach = round(_FADE_SECONDS * rate), round(_LEVEL_SECONDS * rate)
    if stop - start < 2 * fade or start == 0 or stop == samples.shape[1]:
        return
    before = np.median(samples[:, max(start - reach, 0) : start], axis=1)
    after = np.median(samples[:, stop : stop + reach], axis=1)
    gap = np.linspace(before, after, stop - start).T
    fall = np.cos(np.linspace(0, np.pi / 2, fade)) ** 2
    gap[:, :fade] += np.outer(samples[:, start - 1] - before, fall)
    gap[:, -fade:] += np.outer(samples[:, stop] - after, fall[::-1])
    samples[:, start:stop] = gap
