"""The spans that `--annotate-bad` marks: the cleaner's bad samples, and what is still spoiled."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from eegclean.arrays import Indices
from eegclean.dsp.masks import covering
from eegclean.preprocessing.bad_channels.rules import POPPING
from eegclean.preprocessing.bad_channels.search import BadChannel
from eegclean.preprocessing.bad_samples import kinds_of
from eegclean.preprocessing.bad_spans.rules import JOINED_SECONDS, Spoiled, find_spoiled
from eegclean.preprocessing.gaps import united
from eegclean.recordings.eeg import EegSource

# A channel that alone spoils more of the recording than this is dropped instead of those spans.
MAX_SHARE_FOR_ONE_CHANNEL = 0.2
_NAMING_SECONDS = 1.0  # a span of bad samples is named after this much of it


def spans_to_mark(
    as_read: EegSource,
    cleaned: EegSource,
    bad: Sequence[BadChannel],
    bad_samples: Mapping[int, Indices],
) -> list[Spoiled]:
    """In order of time, and none across a break. A bad channel does not spoil the others' time."""
    ignored = dict(bad_samples)
    popping = {each.row for each in bad if each.reason == POPPING and not each.interpolated}
    for each in bad:
        if each.row not in popping:
            spans = as_runs([*each.spans, *(() if each.interpolated else each.uncleaned)])
            ignored[each.row] = united(np.vstack([spans, ignored.get(each.row, spans)]))
    found = find_spoiled(as_read, cleaned, ignored)
    lengths = Counter[int]()
    for span in found:
        lengths.update(dict.fromkeys(popping.intersection(span.rows), len(span.span)))
    if lost := [
        row for row, n in lengths.items() if n > MAX_SHARE_FOR_ONE_CHANNEL * as_read.n_times
    ]:
        throughout = as_runs([range(as_read.n_times)])
        found = find_spoiled(as_read, cleaned, ignored | dict.fromkeys(lost, throughout))
    found += _of_bad_samples(as_read, bad_samples)
    pieces = [piece for span in found for piece in _unbroken(span, as_read.stretches)]
    return sorted(pieces, key=lambda each: (each.span.start, each.reason))


def as_runs(spans: Sequence[range]) -> Indices:
    return np.array([(span.start, span.stop) for span in spans], int).reshape(-1, 2)


def _of_bad_samples(source: EegSource, bad_samples: Mapping[int, Indices]) -> Iterator[Spoiled]:
    if not bad_samples:
        return
    everywhere = united(np.vstack([*bad_samples.values()]), round(JOINED_SECONDS * source.rate))
    for start, stop in everywhere.tolist():
        head = source.read(range(start, stop)[: round(_NAMING_SECONDS * source.rate)]).samples
        kinds, rows = Counter[str](), []
        for row, spans in sorted(bad_samples.items()):
            if len(own := spans[slice(*np.searchsorted(spans[:, 0], [start, stop]))]):
                kinds += kinds_of(head[row, covering(own - start, head.shape[1])])
                rows.append(row)
        yield Spoiled(range(start, stop), kinds.most_common(1)[0][0], tuple(rows))


def _unbroken(found: Spoiled, stretches: Sequence[range]) -> Iterator[Spoiled]:
    for stretch in stretches:
        if span := range(max(found.span.start, stretch.start), min(found.span.stop, stretch.stop)):
            yield Spoiled(span, found.reason, found.rows)
