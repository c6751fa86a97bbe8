"""Band-passed copies of runs."""

import numpy as np
from scipy.signal import butter, sosfiltfilt

from eegclean.arrays import Matrix
from eegclean.errors import EegcleanError
from eegclean.recordings.trials import Interval, Run

ORDER = 4  # Butterworth, run forwards and backwards so that nothing is delayed


def band_passed(run: Run, band: Interval) -> Run:
    """Filter each unbroken stretch. Missing samples stay missing and spoil no others."""
    if not 0 < band[0] < band[1] < run.rate / 2:
        raise EegcleanError(
            f"the band {band[0]:g}-{band[1]:g} Hz is not within 0-{run.rate / 2:g} Hz.",
            "Give --band between zero and half the sampling rate.",
            run.name,
        )
    sections = butter(ORDER, band, "bandpass", fs=run.rate, output="sos")
    filtered = np.empty(run.eeg.samples.shape)
    for span in filter(None, run.stretches):
        piece = _bridged(run.eeg.samples[:, span.start : span.stop])
        padding = min(len(span) - 1, round(run.rate))
        filtered[:, span.start : span.stop] = sosfiltfilt(sections, piece, padlen=padding)
    filtered[~np.isfinite(run.eeg.samples)] = np.nan
    return run.holding(filtered)


def _bridged(samples: Matrix) -> Matrix:
    known = np.isfinite(samples)
    bridged = np.where(known, samples, 0.0)
    for channel in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        there, gaps = np.flatnonzero(known[channel]), np.flatnonzero(~known[channel])
        bridged[channel, gaps] = np.interp(gaps, there, samples[channel, there])
    return bridged
