"""What a sidecar, a summary and a report say of bad data and of the steps after cleaning."""

from collections.abc import Iterable, Mapping
from typing import Any

from eegclean.pipeline.after_cleaning import annotation_of
from eegclean.pipeline.clean import CleaningResult, CleaningRun
from eegclean.preprocessing.bad_channels.for_fit import NAMED
from eegclean.preprocessing.options import AVERAGE
from eegclean.recordings.scalp import Scalp


def bad_channels(scalp: Scalp, result: CleaningResult) -> list[dict[str, Any]]:
    labels, found = scalp.layout.labels, result.preprocessed.bad_channels
    if found is None:
        reasons = dict.fromkeys(scalp.bad, NAMED) | result.totals.bad_channels
        rows = [
            (label, reasons[label], False) for label in dict.fromkeys(labels) if label in reasons
        ]
    else:
        rows = [(labels[each.row], each.reason, each.interpolated) for each in found]
    return [dict(zip(("channel", "reason", "interpolated"), row, strict=True)) for row in rows]


def bad_spans(scalp: Scalp, result: CleaningResult) -> list[dict[str, Any]]:
    """Those that were marked; or, if marks were not asked for, the bad samples that remain."""
    labels, marks = scalp.layout.labels, result.preprocessed.marks
    rows = [
        (round(span.start, 6), round(span.stop - span.start, 6), span.reason())
        for span in (result.totals.bad_spans.found if marks is None else ())
        if not set(span.channels.nonzero()[0].tolist()) <= set(result.preprocessed.repaired)
    ]
    for mark in marks or ():
        note, named = annotation_of(mark, scalp), ", ".join(labels[row] for row in mark.rows)
        where = "all channels" if len(mark.rows) == len(labels) else named
        rows.append((note.onset, note.duration, f"{mark.reason} in {where}"))
    return [dict(zip(("onset", "duration", "reason"), row, strict=True)) for row in rows]


def percent_bad(spans: Iterable[Mapping[str, Any]], seconds: float) -> float:
    """Of the recording, the part that some of these `bad_spans` cover."""
    covered = reached = 0.0
    for start, stop in sorted((span["onset"], span["onset"] + span["duration"]) for span in spans):
        covered, reached = covered + max(0, stop - max(start, reached)), max(reached, stop)
    return round(100 * covered / seconds, 2)


def steps_done(cleaning: CleaningRun, result: CleaningResult) -> list[str]:
    """A few words for each step after cleaning."""
    scalp, steps, done = cleaning.scalp, cleaning.settings.preprocessing, result.preprocessed
    labels, said = scalp.layout.labels, []
    if steps.interpolate:
        rebuilt = [labels[each.row] for each in done.bad_channels or () if each.interpolated]
        said.append(f"rebuilt {', '.join(rebuilt) or 'no channel'}")
    if spans := bad_spans(scalp, result) if steps.annotate_bad else []:
        share = percent_bad(spans, scalp.n_times / scalp.rate)
        said.append(
            f"marked {len(spans)} bad span{'s' * (len(spans) > 1)} ({share:.1f} % of the time)"
        )
    elif steps.annotate_bad:
        said.append("marked no bad span")
    for name, hertz in (("high-pass", steps.highpass), ("low-pass", steps.lowpass)):
        said += [f"{name} {hertz:g} Hz"] if hertz else []
    if steps.reference == (AVERAGE,):
        said.append(f"average reference of {len(done.reference)} channels")
    elif steps.reference:
        said.append(f"reference {', '.join(labels[row] for row in done.reference)}")
    return said
