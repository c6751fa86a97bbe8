"""Totals over the whole recording: spectra, and when and where something was removed."""

import math
from typing import Any

import numpy as np

from eegclean.arrays import Matrix, Vector
from eegclean.recordings.eeg import EegSource
from eegclean.report.packing import packed
from eegclean.report.spectra import decibels, periodograms
from eegclean.report.strips import Strip

TIME_BINS = 600  # two pixels each
SHORTEST_BIN_SECONDS = 0.2  # about a blink
FRAME_SECONDS = 2.0
TOP_HZ = 128.0
MOST_SPECTRA = 512  # channels that get a spectrum of their own


class Overview:
    """Its size does not depend on the recording's length."""

    def __init__(self, source: EegSource) -> None:
        self._rate, self._n_times, count = source.rate, source.n_times, len(source.layout)
        self._bin = max(
            math.ceil(self._n_times / TIME_BINS), round(SHORTEST_BIN_SECONDS * self._rate)
        )
        self._energy: dict[str, Matrix] = {}  # by family, (n_channels, n_bins)
        self._frame = round(FRAME_SECONDS * self._rate)
        self._hertz, _ = periodograms(np.zeros((1, self._frame)), self._rate, self._frame, TOP_HZ)
        self._power = np.zeros((2, count, len(self._hertz)))  # before and after
        self._frames = np.zeros(count)

    def add(self, strip: Strip) -> None:
        bins = np.arange(strip.span.start, strip.span.stop) // self._bin
        own, starts = np.unique(bins, return_index=True)
        for name, part in strip.parts.items():
            if name not in self._energy:
                self._energy[name] = np.zeros((len(part), math.ceil(self._n_times / self._bin)))
            self._energy[name][:, own] += np.add.reduceat(np.square(part, dtype=float), starts, 1)
        _, before = periodograms(strip.before, self._rate, self._frame, TOP_HZ)
        after = before
        if strip.parts:
            _, after = periodograms(strip.before - strip.removed, self._rate, self._frame, TOP_HZ)
        self._power += [np.nansum(before, axis=1), np.nansum(after, axis=1)]
        self._frames += np.isfinite(before[:, :, 0]).sum(axis=1)

    def drawn(self) -> dict[str, Any]:
        lengths = np.diff([*range(0, self._n_times, self._bin), self._n_times])
        removed = {
            name: {
                "when": _short(np.sqrt(energy.max(axis=0) / lengths)),
                "where": _short(np.sqrt(energy.sum(axis=1) / self._n_times)),
            }
            for name, energy in sorted(self._energy.items())
            if energy.any()
        }
        return {"binSeconds": self._bin / self._rate, "removed": removed, **self._spectra()}

    def _spectra(self) -> dict[str, Any]:
        """Tenths of a dB, `(n_rows, 2, n_frequencies)`: the channels' mean, then each channel."""
        mean = self._power.sum(axis=1) / max(1, self._frames.sum())
        each = self._power / np.maximum(self._frames, 1)[:, np.newaxis]
        rows = np.concatenate([mean[np.newaxis], each.swapaxes(0, 1)[:MOST_SPECTRA]])
        return {"hertz": _short(self._hertz), "spectra": packed(10 * decibels(rows))}


def _short(values: Vector) -> list[float]:
    return [float(f"{value:.4g}") for value in values]
