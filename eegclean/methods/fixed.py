"""Methods with one fixed matrix: fitted once, on the recording itself or on a calibration."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegclean.arrays import Indices, Matrix
from eegclean.classification.components import Segment, Stage, StageSpec
from eegclean.errors import EegcleanError, TooLittleEegError
from eegclean.methods.chunking import extent, spans
from eegclean.methods.cleaner import Cleaner, WindowFit
from eegclean.methods.limits import require_enough
from eegclean.methods.method import Classifier, Method, Removal, Window, Windowing
from eegclean.methods.pieces import Pieces
from eegclean.preprocessing.bad_channels import COPY
from eegclean.recordings.channels import find
from eegclean.recordings.eeg import Eeg, EegSource, SourceView
from eegclean.separation.decomposition import Decomposition

SHORTEST_SECONDS = 2.0
# A method that asks for these windows is fitted once. The windows only bound the memory in which
# its matrix is applied, to 128 MB a copy; up to one and a half of them are a single one.
ONE_FIT = Windowing(300, overlap_seconds=4, shortest_seconds=SHORTEST_SECONDS, most_values=16e6)
PIECES = 30  # a longer recording is represented by one window of pieces from all over it
UNSOUND_IN_FIT = "unsound where the matrix was fitted"


@dataclass(frozen=True)
class Calibration:
    """A fit that is to be applied elsewhere."""

    labels: tuple[str, ...]  # every scalp channel of the recording that was fitted
    segment: Segment

    def for_channels(self, labels: Sequence[str]) -> "Calibration":
        """The same, for a recording that has these channels in an order of its own."""
        theirs = _paired(self.labels, labels)
        if None in theirs or len(theirs) != len(labels):
            lacking = [label for index, label in enumerate(labels) if index not in theirs]
            extra = [label for label, at in zip(self.labels, theirs, strict=True) if at is None]
            differences = [
                f"{word} {_some(names)}"
                for word, names in (("lacks", lacking), ("also has", extra))
                if names
            ]
            raise EegcleanError(
                f"the calibration has other channels: it {' and '.join(differences)}.",
                "Calibrate on the same cap, or name the channels that both have with --channels.",
            )
        channels = np.array(theirs)[self.segment.channels]
        spelt = {own: labels[at] for own, at in zip(self.labels, np.array(theirs), strict=True)}
        left_out = {spelt[label]: why for label, why in self.segment.left_out.items()}
        return Calibration(
            tuple(labels), replace(self.segment, channels=channels, left_out=left_out)
        )

    @property
    def bad_channels(self) -> dict[int, str]:
        """The channels that were not fitted, each with the reason to give where the fit is used."""
        absent = np.setdiff1d(np.arange(len(self.labels)), self.segment.channels).tolist()
        reasons = {index: self.segment.left_out.get(self.labels[index], "") for index in absent}
        return {at: why if why.startswith(COPY) else UNSOUND_IN_FIT for at, why in reasons.items()}

    def stages_on(self, labels: Sequence[str]) -> tuple[Stage, ...]:
        """The stages over those of the fitted channels that are sound in one window."""
        order = np.argsort(self.segment.channels)
        fitted = _numbered([self.labels[index] for index in self.segment.channels[order]])
        rows = order[[fitted.index(key) for key in _numbered(labels)]]
        return tuple(
            replace(stage, decomposition=_on_rows(stage.decomposition, rows))
            for stage in self.segment.stages
        )


@dataclass(frozen=True)
class FixedCleaner(Cleaner):
    """Fits once for each stretch or pool of short ones, or not at all if it has a calibration."""

    calibration: Calibration | None = None

    def calibrate(self, source: EegSource) -> Calibration:
        """Fit on the longest stretch of `source`, or pool of short ones."""
        require_enough(source, self.method.windowing)
        pieces = _excerpt(source, max(self._groups(source), key=lambda group: len(extent(group))))
        fit = self._fit(pieces, range(pieces.eeg.n_times), None)
        if not fit.segment.stages:
            raise TooLittleEegError(
                "too few sound channels to fit on.", "Check it for flat or very noisy channels."
            )
        return Calibration(source.layout.labels, fit.segment)

    def fit(self, source: EegSource) -> Iterator[WindowFit]:
        if self.calibration is not None:
            return self._apply(self.calibration.for_channels(source.layout.labels), source)
        require_enough(source, self.method.windowing)
        return (fit for part in self._groups(source) for fit in self._once(_Stretch(source, part)))

    def _once(self, source: "_Stretch") -> Iterator[WindowFit]:
        if len(_windows(source, extent(source.group))) > 1:
            try:
                return self._apply(self.calibrate(source), source)
            except TooLittleEegError:
                pass  # each window may still hold enough for a fit of its own
        return self._fits(source)

    def _apply(self, calibration: Calibration, source: EegSource) -> Iterator[WindowFit]:
        method = _Fitted(self.method, calibration)
        return _Calibrated(method, self.classifier, self.removal, calibration.bad_channels).fit(
            source
        )


@dataclass(frozen=True)
class _Calibrated(Cleaner):
    """Leaves out the channels that its calibration has no weights for."""

    bad_channels: Mapping[int, str]

    def _known_bad(self, labels: Sequence[str]) -> dict[int, str]:
        return {**self.bad_channels, **super()._known_bad(labels)}


@dataclass(frozen=True)
class _Fitted:
    """A method that answers every window with the stages of a calibration."""

    method: Method
    calibration: Calibration

    @property
    def specs(self) -> tuple[StageSpec, ...]:
        return self.method.specs

    @property
    def windowing(self) -> Windowing:
        return replace(ONE_FIT, shortest_seconds=0.5)

    def open(self, eeg: Eeg, removal: Removal) -> Window:
        stages = self.calibration.stages_on(eeg.layout.labels)
        return _FittedWindow(self.method.open(eeg, removal), stages)


@dataclass(frozen=True)
class _FittedWindow:
    window: Window
    stages: tuple[Stage, ...]

    def fit(self, classifier: Classifier, previous: Sequence[Stage]) -> tuple[Stage, ...]:
        return self.stages

    def artifact(self, stages: Sequence[Stage]) -> Mapping[str, Matrix]:
        return self.window.artifact(stages)

    def courses(self, stages: Sequence[Stage], part: Matrix) -> Sequence[Matrix]:
        return self.window.courses(stages, part)


@dataclass(frozen=True)
class _Stretch(SourceView):
    """Some neighbouring stretches of a source, at their own sample numbers."""

    group: Sequence[range]

    @property
    def stretches(self) -> tuple[range, ...]:
        return tuple(self.group)


def _windows(source: EegSource, stretch: range) -> list[range]:
    return spans(stretch, ONE_FIT.within_memory(len(source.layout) * source.rate), source.rate)


def _excerpt(source: EegSource, group: Sequence[range]) -> Pieces:
    """The stretches if they fill one window, else parts from all over, joined without steps."""
    whole, starts = extent(group), [stretch.start for stretch in group[1:]]
    first, *others = _windows(source, whole)
    if not others:
        return Pieces(source.read(whole), tuple(at - whole.start for at in starts))
    length = len(first) // PIECES
    samples, breaks = np.empty((len(source.layout), PIECES, length)), list[int]()
    for number, start in enumerate(np.linspace(whole.start, whole.stop - length, PIECES)):
        span = range(int(start), int(start) + length)
        piece = source.read(span).samples
        step = samples[:, number - 1, -1] - piece[:, 0] if number else np.zeros(len(piece))
        samples[:, number] = piece + np.where(np.isfinite(step), step, 0)[:, np.newaxis]
        breaks += [number * length + at - span.start for at in starts if at in span[1:]]
    return Pieces(Eeg(samples.reshape(len(samples), -1), source.rate, source.layout), (*breaks,))


def _on_rows(parts: Decomposition, rows: Indices) -> Decomposition:
    mixing = parts.mixing[rows]
    # Uncorrelated sources of unit variance are best estimated from fewer channels by the
    # pseudo-inverse of their maps.
    whole = len(rows) == len(parts.mixing)
    unmixing = parts.unmixing[:, rows] if whole else np.linalg.pinv(mixing, rcond=1e-6)
    return replace(
        parts, unmixing=np.ascontiguousarray(unmixing), mixing=mixing, mean=parts.mean[rows]
    )


def _paired(names: Sequence[str], labels: Sequence[str]) -> list[int | None]:
    """The channel among `labels` for each of `names`. None is given twice."""
    paired: list[int | None] = []
    for name in names:
        paired.append(next((index for index in find(name, labels) if index not in paired), None))
    return paired


def _numbered(labels: Sequence[str]) -> list[tuple[str, int]]:
    """Labels made unique by how often each has come before."""
    seen: Counter[str] = Counter()
    numbered = []
    for label in labels:
        numbered.append((label, seen[label]))
        seen[label] += 1
    return numbered


def _some(labels: Sequence[str], most: int = 4) -> str:
    return ", ".join(labels[:most]) + (
        f" and {len(labels) - most} more" if len(labels) > most else ""
    )
