"""The steps after cleaning, in their order: interpolate, mark, filter, reference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from eegclean.arrays import Indices
from eegclean.errors import EegcleanError
from eegclean.preprocessing.bad_channels.for_fit import NAMED
from eegclean.preprocessing.bad_channels.rules import FLAT, POPPING
from eegclean.preprocessing.bad_channels.search import BadChannel, find_bad_channels
from eegclean.preprocessing.bad_spans.marks import as_runs, spans_to_mark
from eegclean.preprocessing.bad_spans.rules import Spoiled
from eegclean.preprocessing.filters import OutputFilter, apply_filter
from eegclean.preprocessing.interpolation.rebuild import interpolate
from eegclean.preprocessing.options import AVERAGE, Preprocessing
from eegclean.preprocessing.reference import apply_reference
from eegclean.preprocessing.working_copy import WorkingCopy
from eegclean.recordings.eeg import EegSource


@dataclass
class Preprocessed:
    """What the steps found and did. Channels are rows of the layout."""

    bad_channels: list[BadChannel] | None = None  # None if no step looked for them
    marks: list[Spoiled] | None = None  # likewise
    repaired: list[int] = field(default_factory=list)  # those whose bad samples were all rebuilt
    reference: list[int] = field(default_factory=list)  # those whose mean was subtracted
    referenced: list[int] = field(default_factory=list)  # and those that it was subtracted from
    warnings: list[str] = field(default_factory=list)


def preprocess(
    copy: WorkingCopy,
    as_read: EegSource,
    steps: Preprocessing,
    reference: Sequence[int],
    left_out: Sequence[BadChannel],
    bad_samples: Mapping[int, Indices],
) -> Preprocessed:
    """Change `copy`, which is `as_read` cleaned, in place.

    `reference` holds the rows that `steps` name. The cleaner passed through the channels
    `left_out`, and `bad_samples`: for each row, their runs `(n_runs, 2)`.
    """
    done, labels = Preprocessed(), copy.layout.labels
    if steps.interpolate or steps.annotate_bad or steps.reference:
        bad = find_bad_channels(as_read, left_out)
        if steps.interpolate:
            bad, done.warnings = interpolate(copy, as_read, bad, bad_samples)
            left = _outside(bad_samples, [each for each in bad if each.interpolated])
            done.repaired, bad_samples = sorted(bad_samples.keys() - left.keys()), left
        done.bad_channels = bad
        done.warnings[:0] = [each.describe(labels[each.row], copy.rate) for each in bad]
    if steps.annotate_bad:
        bad = done.bad_channels or []
        # A channel that is dead for long is dropped, not the other channels' time.
        brief = _outside(bad_samples, [each for each in bad if each.reason != POPPING])
        done.marks = spans_to_mark(as_read, copy, bad, brief)
    if band := OutputFilter(steps.highpass, steps.lowpass):
        apply_filter(copy, band, bad_samples)
        done.warnings += _too_short(copy, steps.highpass)
    if steps.reference:
        unfit = {each.row: each.reason for each in done.bad_channels or () if not each.interpolated}
        if steps.reference == (AVERAGE,):
            done.reference = _good_for_average(reference, unfit)
        else:
            done.reference = _good_of_named(reference, unfit, labels, done.warnings)
        # As in MNE, a channel that is known to be bad passes through.
        monopolar = np.flatnonzero(~copy.layout.bipolar).tolist()
        done.referenced = [row for row in monopolar if unfit.get(row) != NAMED]
        apply_reference(copy, done.reference, done.referenced, bad_samples)
    return done


def _too_short(copy: WorkingCopy, highpass: float | None) -> list[str]:
    """A stretch that holds less than one period of the edge loses little but its mean."""
    short = sum(
        len(each) for each in copy.stretches if highpass and len(each) * highpass < copy.rate
    )
    if not highpass or short < copy.n_times / 2:
        return []
    return [
        f"most of it is in pieces under {1 / highpass:g} s, too short for a high-pass at "
        f"{highpass:g} Hz: filter before cutting it"
    ]


def _outside(bad_samples: Mapping[int, Indices], bad: Sequence[BadChannel]) -> dict[int, Indices]:
    """The runs that do not lie within the spans of these channels."""
    left = dict(bad_samples)
    for channel in bad:
        if channel.spans and channel.row in left:
            runs, spans = left.pop(channel.row), as_runs(channel.spans)
            around = spans[np.searchsorted(spans[:, 0], runs[:, 0], "right") - 1]
            if len(runs := runs[(runs[:, 0] < around[:, 0]) | (runs[:, 1] > around[:, 1])]):
                left[channel.row] = runs
    return left


def _good_for_average(rows: Sequence[int], unfit: Mapping[int, str]) -> list[int]:
    good = [row for row in rows if row not in unfit]
    if len(good) < 2:
        raise EegcleanError(
            f"{len(good)} of its {len(rows)} channels are good: too few for an average reference.",
            "Give --reference off, or name the channels for it.",
        )
    return good


def _good_of_named(
    rows: Sequence[int], unfit: Mapping[int, str], labels: Sequence[str], warnings: list[str]
) -> list[int]:
    """A flat one stays: that is how a file holds the electrode that it was recorded against."""
    good = [row for row in rows if unfit.get(row, FLAT) == FLAT] or list(rows)
    warnings += [
        f"reference channel {labels[row]} is {unfit[row]}: "
        + ("used all the same" if row in good else "left out of the reference")
        for row in rows
        if row in unfit
    ]
    return good
