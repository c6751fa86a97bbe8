"""How close a signal is to the known truth, and a component to a planted source."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from eegclean.arrays import Matrix
from eegclean.dsp.statistics import row_correlations
from eegclean.errors import EegcleanError


@dataclass(frozen=True)
class Agreement:
    """A signal against the truth. Each channel's offset is left out of both."""

    correlation: float  # Pearson's, averaged over the channels
    relative_rms_error: float  # RMS of the difference over RMS of the truth, all channels pooled
    snr_db: float  # the same ratio the other way up; infinite where there is no difference


def agreement(signal: Matrix, truth: Matrix) -> Agreement:
    """Both `(n_channels, n_times)`. A sample that is missing from either is skipped."""
    return agreement_in_blocks([(signal, truth)])


def agreement_in_blocks(blocks: Iterable[tuple[Matrix, Matrix]]) -> Agreement:
    """`agreement` for a signal and its truth that come a piece at a time."""
    totals = np.sum([_moments(signal, truth) for signal, truth in blocks], axis=0)
    count, truth, error, truth_squares, error_squares, products = totals
    count = np.maximum(count, 1)
    truth_energy = truth_squares - truth**2 / count
    error_energy = np.maximum(error_squares - error**2 / count, 0)
    shared = products - truth * error / count
    signal_energy = truth_energy + 2 * shared + error_energy
    # Rounding leaves a flat channel with a trace of energy, in proportion to its offset.
    lively = truth_energy > 1e-12 * truth_squares
    if not lively.any():
        raise EegcleanError("the true signal is flat or missing.", "Mix on a background of EEG.")
    norms = np.sqrt(np.maximum(truth_energy * signal_energy, 0))[lively]
    correlations = (truth_energy + shared)[lively] / np.where(norms > 0, norms, np.inf)
    ratio = float(np.sqrt(error_energy.sum() / truth_energy[lively].sum()))
    snr_db = -20 * float(np.log10(ratio)) if ratio else np.inf
    return Agreement(float(np.clip(correlations, -1, 1).mean()), ratio, snr_db)


def best_correlation(components: Matrix, planted: Matrix) -> float:
    """Of the component most like a planted course (Halder et al. 2007, section 2.1.1)."""
    return float(np.abs(row_correlations(components, planted)).max(initial=0))


def _moments(signal: Matrix, truth: Matrix) -> Matrix:
    known = np.isfinite(signal) & np.isfinite(truth)
    truth = np.where(known, truth, 0)
    error = np.where(known, signal, 0) - truth
    terms = (known, truth, error, truth**2, error**2, truth * error)
    return np.array([term.sum(axis=1) for term in terms])
