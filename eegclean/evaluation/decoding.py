"""Two-class decoding with common spatial patterns (CSP) and shrinkage LDA."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegclean.arrays import Indices, Matrix, Tensor, Vector
from eegclean.dsp.statistics import yule_walker
from eegclean.errors import EegcleanError
from eegclean.evaluation.bands import band_passed
from eegclean.evaluation.scores import Performance, held_out_scores, lda_scores, performance
from eegclean.recordings.trials import Interval, Run, Trials, cut, folds_of

BAND_HZ = (8.0, 30.0)  # mu and beta
WINDOW_SECONDS = (0.5, 3.5)  # from the cue: imagery is under way, and the evoked response is over
PAIRS = 3  # of CSP filters, from both ends of the spectrum
SHRINKAGE = 0.05  # towards the identity: a few dozen trials fit a dense cap's noise otherwise
RANK_FLOOR = 1e-10  # of the largest variance: directions that a cleaning has emptied
AR_ORDER = 6  # Bartels et al. 2010
TINY = 1e-30  # keeps the logarithm of a flat trial finite


@dataclass(frozen=True)
class Decoder:
    """What is decoded, and from which features."""

    window: Interval = WINDOW_SECONDS
    band: Interval = BAND_HZ
    autoregressive: bool = False

    def trials(self, runs: Sequence[Run], events: Sequence[str]) -> Trials:
        return cut([band_passed(run, self.band) for run in runs], events, self.window)

    def scores(self, train: Trials, test: Tensor) -> Vector:
        """Fit on `train` alone, and score `(n_trials, n_channels, n_times)`: above 0 is class 1."""
        filters = csp_filters(covariances(train.samples), train.classes)
        features = [self._features(filters @ samples) for samples in (train.samples, test)]
        return lda_scores(features[0], train.classes, features[1])

    def cross_validate(self, trials: Trials) -> Performance:
        scores = held_out_scores(
            folds_of(trials),
            lambda train, test: self.scores(trials.pick(train), trials.samples[test]),
        )
        return performance(scores, trials.classes)

    def _features(self, sources: Tensor) -> Matrix:
        power = np.log(sources.var(axis=2) + TINY)
        if not self.autoregressive:
            return np.asarray(power)
        return np.hstack([power, ar_coefficients(sources).reshape(len(sources), -1)])


def covariances(samples: Tensor) -> Tensor:
    """`(n_trials, n_channels, n_channels)` of band-passed trials, which have no offset."""
    return np.asarray(samples @ samples.transpose(0, 2, 1) / samples.shape[2])


def csp_filters(
    covariance: Tensor, classes: Indices, pairs: int = PAIRS, shrinkage: float = SHRINKAGE
) -> Matrix:
    """`(2 pairs, n_channels)`, from most variance in class 0 to most in class 1.

    There are fewer where the data's rank is lower.
    """
    first, second = (covariance[classes == kind].mean(axis=0) for kind in (0, 1))
    variances, axes = np.linalg.eigh(first + second)
    if not variances[-1] > 0:
        raise EegcleanError("the trials are flat.", "Check the recording, and what was removed.")
    kept = variances > RANK_FLOOR * variances[-1]
    variances, axes = variances[kept], axes[:, kept]
    whitener = axes / np.sqrt((1 - shrinkage) * variances + shrinkage * variances.mean())
    filters = (whitener @ np.linalg.eigh(whitener.T @ (second - first) @ whitener)[1]).T
    return filters if len(filters) <= 2 * pairs else np.vstack([filters[:pairs], filters[-pairs:]])


def ar_coefficients(series: Tensor, order: int = AR_ORDER) -> Tensor:
    """Yule-Walker estimates along the last axis, which becomes `order` long."""
    n_times = series.shape[-1]
    products = [
        np.vecdot(series[..., lag:], series[..., : n_times - lag]) for lag in range(order + 1)
    ]
    correlation = np.stack(products, axis=-1)
    correlation[..., 0] += TINY
    return yule_walker(correlation)
