"""How well two classes were told apart, with 95 % intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import binom, rankdata

from eegclean.arrays import Indices, Mask, Matrix, Vector
from eegclean.recordings.trials import Interval

Z_95 = 1.959964


@dataclass(frozen=True)
class Performance:
    accuracy: float
    accuracy_interval: Interval
    one_minus_auc: float
    one_minus_auc_interval: Interval
    p_value: float  # of so many hits when always guessing the larger class


def performance(scores: Vector, classes: Indices) -> Performance:
    """Judge held-out `scores`, which are positive where class 1 was predicted."""
    hits, n = int(np.sum((scores > 0) == classes)), len(classes)
    ones = int(classes.sum())
    auc = float((rankdata(scores)[classes == 1].sum() - ones * (ones + 1) / 2) / ones / (n - ones))
    low, high = _auc_interval(auc, ones, n - ones)
    p_value = float(binom.sf(hits - 1, n, max(ones, n - ones) / n))
    return Performance(hits / n, wilson_interval(hits, n), 1 - auc, (1 - high, 1 - low), p_value)


def held_out_scores(folds: Sequence[Mask], predict: Callable[[Mask, Mask], Vector]) -> Vector:
    """Each trial's score from `predict(train, test)` in the fold that tests it."""
    scores = np.zeros(len(folds[0]))
    for test in folds:
        scores[test] = predict(~test, test)
    return scores


def lda_scores(train: Matrix, classes: Indices, test: Matrix) -> Vector:
    """Linear discriminant analysis with Ledoit-Wolf shrinkage; features are in rows."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    # Equal priors: where a fold leaves one class short, its own trials would be voted down.
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=[0.5, 0.5])
    return np.asarray(lda.fit(train, classes).decision_function(test))


def wilson_interval(hits: int, n: int) -> Interval:
    centre = (hits + Z_95**2 / 2) / (n + Z_95**2)
    half = Z_95 * float(np.sqrt(hits * (n - hits) / n + Z_95**2 / 4)) / (n + Z_95**2)
    return max(0.0, min(centre - half, hits / n)), min(1.0, max(centre + half, hits / n))


def _auc_interval(auc: float, n_ones: int, n_zeros: int) -> Interval:
    """Every area that `auc` could come from, given Hanley and McNeil's variance at that area.

    Like Wilson's, this interval keeps a width when the classes are perfectly separated.
    """
    area = np.append(np.linspace(0, 1, 2001), auc)
    others = (n_ones + n_zeros) / 2 - 1
    spread = 1 + others * ((1 - area) / (2 - area) + area / (1 + area))
    variance = area * (1 - area) * spread / (n_ones * n_zeros)
    plausible = area[(area - auc) ** 2 <= Z_95**2 * variance]
    return float(plausible.min()), float(plausible.max())
