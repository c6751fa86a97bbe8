"""The components of one segment as the page shows them, each with its label and decision."""

from typing import Any

import numpy as np

from eegclean.arrays import Matrix, Tensor, Vector
from eegclean.classification.components import Stage
from eegclean.dsp.filters import highpassed
from eegclean.io.label_table import shown
from eegclean.kinds import BRAIN, MUSCLE, family, labels_for
from eegclean.methods.chunking import Block
from eegclean.methods.cleaner import Cleaner
from eegclean.report.decisions import decisions
from eegclean.report.packing import packed
from eegclean.report.spectra import decibels, periodograms

FRAME_SECONDS = 0.5  # 2 Hz apart: enough for a thumbnail
TOP_HZ = 80.0
TIME_BINS = 80
FULL_SCALE = 40  # steps to the largest value of a map or a time course: as many as pixels
# A filter for muscle is fitted to the high band, and its slow output says nothing about it.
DRIFT_HZ, MUSCLE_FROM_HZ = 0.5, 20.0


def drawn_segment(number: int, block: Block, cleaner: Cleaner) -> dict[str, Any]:
    segment, rate = block.segment, block.eeg.rate
    before = _filled(block.eeg.samples[segment.channels])
    layers = np.array([before, before - block.artifact[segment.channels]], np.float32)
    targets = {spec.name: set(map(family, spec.targets)) for spec in cleaner.method.specs}
    stages = []
    for index, stage in enumerate(segment.stages):
        verdicts = [
            [decision.label, shown(decision.probability), round(decision.share, 2), decision.words]
            for decision in decisions(cleaner, segment.stages[: index + 1])
        ]
        if verdicts:
            low_hz = MUSCLE_FROM_HZ if targets.get(stage.name) == {MUSCLE} else DRIFT_HZ
            pictures = _pictures(stage, layers, rate, low_hz)
            stages.append(
                {
                    "name": stage.name,
                    "labels": (BRAIN, *labels_for(stage.name)),
                    "sources": verdicts,
                    **pictures,
                }
            )
    return {
        "number": number,
        "start": round(segment.span.start / rate, 2),
        "stop": round(block.span.stop / rate, 2),
        "channels": segment.channels.tolist(),
        "stages": stages,
    }


def _pictures(stage: Stage, layers: Tensor, rate: float, low_hz: float) -> dict[str, Any]:
    """Each filter is applied to the input and to the output: the pair shows what it lost."""
    maps = stage.decomposition.mixing.T
    unmixing = stage.decomposition.unmixing.astype(np.float32)
    courses = (unmixing @ layers).swapaxes(0, 1).reshape(2 * len(maps), -1)
    hertz, spectra = _spectra(courses, rate)
    extremes = _extremes(highpassed(courses, rate, low_hz)).reshape(len(maps), -1)
    return {
        "lowHz": low_hz,
        "hertz": hertz.round(1).tolist(),
        "maps": packed(_to_full_scale(maps)),  # (n_sources, n_channels)
        "spectra": packed(2 * spectra),  # (n_sources, 2, n_frequencies), in half dB
        "activity": packed(_to_full_scale(extremes)),  # (n_sources, 2, 2, n_bins)
    }


def _spectra(courses: Matrix, rate: float) -> tuple[Vector, Tensor]:
    """In dB against each source's peak, since a source has no unit."""
    length = min(round(FRAME_SECONDS * rate), courses.shape[1])
    hertz, power = periodograms(courses, rate, length, TOP_HZ)
    pairs = power.mean(axis=1).reshape(-1, 2, len(hertz))
    return hertz, decibels(pairs / (pairs.max(axis=(1, 2), keepdims=True) + 1e-300))


def _extremes(courses: Matrix) -> Tensor:
    starts = np.linspace(0, courses.shape[1], TIME_BINS, endpoint=False).astype(int)
    ends = [extreme.reduceat(courses, starts, axis=1) for extreme in (np.minimum, np.maximum)]
    return np.stack(ends, axis=1)


def _to_full_scale(rows: Matrix) -> Matrix:
    return np.asarray(FULL_SCALE * (rows / (np.abs(rows).max(axis=1, keepdims=True) + 1e-30)))


def _filled(samples: Matrix) -> Matrix:
    """Without offsets, and with zeros where samples are missing."""
    known = np.isfinite(samples)
    counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
    offsets = np.sum(samples, axis=1, keepdims=True, where=known) / counts
    return np.where(known, samples - offsets, 0)
