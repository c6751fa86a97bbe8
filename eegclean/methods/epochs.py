"""Cleaning epochs that are too short to fit on, with sources from other epochs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from eegclean.arrays import Matrix, Tensor
from eegclean.classification.components import Segment, Stage
from eegclean.errors import TooLittleEegError
from eegclean.methods.cleaner import Cleaner, WindowFit
from eegclean.methods.fixed import ONE_FIT, FixedCleaner
from eegclean.methods.method import Removal
from eegclean.methods.targeted.method import Targeted, TargetedWindow
from eegclean.recordings.eeg import Eeg, EegSource

SHORTEST_SECONDS = 0.5  # one frame of targeted, and the least that a calibration is applied to
BRIDGE_SECONDS = 0.25  # slow enough to add nothing to the bands in which muscle is sought
# The baseline of targeted looks over a second to each side. Without margins to look at, it would
# follow a blink near an epoch's end, and leave most of it.
MARGIN_SECONDS, FADE_SECONDS = 2.0, 0.5
_NOTHING = Segment(range(0), np.arange(0), ())


@dataclass(frozen=True)
class Transferred(Cleaner):
    """Applies the sources of one segment to whatever it is given, fitting nothing."""

    segment: Segment = field(default=_NOTHING)

    def fit(self, source: EegSource) -> Iterator[WindowFit]:
        _require_length(source.n_times / source.rate, SHORTEST_SECONDS, source.rate)
        return self.reopen(source, [replace(self.segment, span=range(source.n_times))])


@dataclass(frozen=True)
class _Epochwise(Targeted):
    """`targeted` on an epoch with margins."""

    def open(self, eeg: Eeg, removal: Removal) -> TargetedWindow:
        return _EpochWindow(eeg, removal)


class _EpochWindow(TargetedWindow):
    """In the margins, the epoch's mirror image fades to its median."""

    def __init__(self, eeg: Eeg, removal: Removal) -> None:
        margin = round(MARGIN_SECONDS * eeg.rate)
        self._own = slice(margin, margin + eeg.n_times)
        fall = np.maximum(1 - np.arange(1, margin + 1) / (FADE_SECONDS * eeg.rate), 0)
        fade = np.concatenate([fall[::-1], np.ones(eeg.n_times), fall])
        mirrored = np.pad(eeg.samples - _medians(eeg.samples), ((0, 0), (margin,) * 2), "reflect")
        super().__init__(Eeg(fade * mirrored, eeg.rate, eeg.layout), removal)

    def artifact(self, stages: Sequence[Stage]) -> Mapping[str, Matrix]:
        return {name: part[:, self._own] for name, part in super().artifact(stages).items()}


def training_epochs(cleaner: Cleaner, shape: Sequence[int], rate: float) -> list[int]:
    """Which epochs to fit on: as many as fill one of the method's windows, from all over."""
    n_epochs, n_channels, n_times = shape
    windowing = cleaner.method.windowing.within_memory(n_channels * rate)
    room = min(windowing.seconds, ONE_FIT.seconds) * rate
    count = int(np.clip(room // n_times, 1, n_epochs))
    return [int(index) for index in np.linspace(0, n_epochs - 1, count).round()]


def joined(epochs: Tensor, rate: float) -> Matrix:
    """`(n_epochs, n_channels, n_times)` end to end, bent so that each meets the next.

    A step between two epochs would pass for a burst of muscle.
    """
    if len(epochs) == 1:
        return np.asarray(epochs[0], np.float64)
    level = epochs - _medians(epochs)
    half_steps = np.nan_to_num(level[1:, :, :1] - level[:-1, :, -1:], posinf=0, neginf=0) / 2
    length = max(1, min(epochs.shape[2] // 2, round(BRIDGE_SECONDS * rate)))
    fall = np.cos(np.linspace(0, np.pi / 2, length)) ** 2
    level[1:, :, :length] -= half_steps * fall
    level[:-1, :, -length:] += half_steps * fall[::-1]
    return np.hstack(list(level))


def taught(cleaner: Cleaner, training: EegSource, epoch_seconds: float) -> Cleaner:
    """The cleaner for single epochs of this length, given the training epochs end to end."""
    fixed = isinstance(cleaner, FixedCleaner)
    alone = cleaner.method.windowing.shortest_seconds
    least = SHORTEST_SECONDS if fixed or isinstance(cleaner.method, Targeted) else alone
    _require_length(epoch_seconds, least, training.rate)
    if isinstance(cleaner, FixedCleaner):
        return replace(cleaner, calibration=cleaner.calibration or cleaner.calibrate(training))
    if round(epoch_seconds * training.rate) >= round(alone * training.rate):
        return cleaner
    if training.n_times < round(alone * training.rate):
        raise TooLittleEegError(
            f"{training.n_times / training.rate:g} s in all the training epochs; "
            f"this method needs at least {alone:g} s.",
            "Fit on more epochs.",
        )
    fit = next(cleaner.fit(training))
    return Transferred(_Epochwise(), cleaner.classifier, cleaner.removal, fit.segment)


def _require_length(seconds: float, least: float, rate: float) -> None:
    if round(seconds * rate) < round(least * rate):
        raise TooLittleEegError(
            f"epochs of {seconds:g} s; this method needs at least {least:g} s.",
            "Cut longer epochs, or clean the recording before it is cut.",
        )


def _medians(samples: Tensor) -> Tensor:
    """Along the last axis, of the samples that are there."""
    known = np.isfinite(samples)
    gap = np.where(known.any(axis=-1, keepdims=True), np.nan, 0)
    return np.asarray(np.nanmedian(np.where(known, samples, gap), axis=-1, keepdims=True))
