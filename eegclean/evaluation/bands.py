"""Band-passed copies of runs."""

import numpy as np

from eegclean.dsp.filters import butterworth
from eegclean.dsp.joining import gaps_filled
from eegclean.errors import EegcleanError
from eegclean.recordings.trials import Interval, Run


def band_passed(run: Run, band: Interval) -> Run:
    """Filter each unbroken stretch. Missing samples stay missing and spoil no others."""
    if not 0 < band[0] < band[1] < run.rate / 2:
        raise EegcleanError(
            f"the band {band[0]:g}-{band[1]:g} Hz is not within 0-{run.rate / 2:g} Hz.",
            "Give --band between zero and half the sampling rate.",
            run.name,
        )
    filtered = np.empty(run.eeg.samples.shape)
    for span in filter(None, run.stretches):
        rows = run.eeg.samples[:, span.start : span.stop]
        piece = np.array([gaps_filled(row, ~np.isfinite(row)) for row in rows])
        padding = min(len(span) - 1, round(run.rate))
        filtered[:, span.start : span.stop] = butterworth(piece, run.rate, band, padding)
    filtered[~np.isfinite(run.eeg.samples)] = np.nan
    return run.holding(filtered)
