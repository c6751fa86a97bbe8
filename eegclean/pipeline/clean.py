"""Cleaning one recording into one file, a block at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from eegclean.arrays import Matrix
from eegclean.errors import EegcleanError
from eegclean.io.formats import write_recording
from eegclean.io.spool import spool_for
from eegclean.methods.chunking import Block
from eegclean.methods.cleaner import Cleaner
from eegclean.methods.limits import MIN_CHANNELS
from eegclean.methods.totals import Totals
from eegclean.pipeline.cleaners import build_cleaner, chosen_scalp, cleaner_for, model_warnings
from eegclean.preprocessing.bad_channels import NAMED
from eegclean.recordings.recording import Recording
from eegclean.recordings.scalp import Scalp, scalp_of
from eegclean.settings import Settings

# Sees each block on its way to the output, as `Totals.counting` does. It must pass every one on.
Observer: TypeAlias = Callable[[Iterator[Block]], Iterator[Block]]


@dataclass(frozen=True)
class CleaningRun:
    """An open recording, and the cleaner for it."""

    scalp: Scalp
    cleaner: Cleaner
    settings: Settings

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those that are known before any sample is cleaned."""
        return (*self.scalp.warnings, *model_warnings(self.cleaner))

    def blocks(self) -> Iterator[Block]:
        return self.cleaner.remove(self.cleaner.fit(self.scalp))


@dataclass(frozen=True)
class CleaningResult:
    """What was done to a recording."""

    totals: Totals
    warnings: tuple[str, ...]  # from reading, choosing channels, cleaning and writing


def prepare(recording: Recording, settings: Settings) -> CleaningRun:
    """Choose the channels, and tell the cleaner which are bad."""
    cleaner = build_cleaner(settings)
    if len(recording.channels) < MIN_CHANNELS:
        # No choice of channels can help a hypnogram, and that it lacks them is beside the point.
        return CleaningRun(scalp_of(recording), cleaner, settings)
    scalp = chosen_scalp(recording, settings)
    return CleaningRun(scalp, cleaner_for(scalp, cleaner), settings)


def clean_into(
    cleaning: CleaningRun,
    output: Path,
    removed: Path | None = None,
    observers: Iterable[Observer] = (),
) -> CleaningResult:
    """Write the recording less its artifacts to `output`, and the artifacts to `removed`."""
    scalp, settings, totals = cleaning.scalp, cleaning.settings, Totals.of(cleaning.scalp.recording)
    blocks = totals.counting(cleaning.blocks())
    for observer in observers:
        blocks = observer(blocks)
    provenance = (settings.as_dict(), settings.removal.seed, settings.files)
    with spool_for(output, len(scalp.indices)) as spool:
        for block in blocks:
            if block.parts:
                spool.add(block.span.start, _artifact(block))
        written = write_recording(scalp.subtracted(spool), output, *provenance)
        if removed is not None:
            write_recording(scalp.alone(spool), removed, *provenance)
    return CleaningResult(
        totals, (*scalp.recording.warnings, *cleaning.warnings, *totals.warnings, *written)
    )


def describe_bad_data(scalp: Scalp, totals: Totals) -> dict[str, list[dict[str, Any]]]:
    """The sidecar's `bad_channels` and `bad_spans`."""
    reasons = dict.fromkeys(scalp.bad, NAMED) | totals.bad_channels
    return {
        "bad_channels": [
            {"channel": label, "reason": reasons[label], "interpolated": False}
            for label in dict.fromkeys(scalp.layout.labels)
            if label in reasons
        ],
        "bad_spans": [
            {
                "onset": round(span.start, 6),
                "duration": round(span.stop - span.start, 6),
                "reason": span.reason(),
            }
            for span in totals.bad_spans.found
        ],
    }


def removed_in_memory(blocks: Iterable[Block], scalp: Scalp) -> Matrix:
    """What `clean_into` would subtract, `(n_scalp_channels, n_times)` in µV, to the last bit."""
    removed = np.zeros((len(scalp.indices), scalp.n_times), np.float32)  # as in the spool
    for block in blocks:
        if block.parts:
            removed[:, block.span.start : block.span.stop] = _artifact(block)
    return removed


def _artifact(block: Block) -> Matrix:
    first, *others = block.parts.values()
    artifact = sum(others, first)
    if not np.isfinite(artifact.sum()):
        raise EegcleanError(
            f"the method gave no finite result from {block.span.start / block.eeg.rate:g} s on.",
            "Try another method, and please report this as a bug.",
        )
    return artifact
