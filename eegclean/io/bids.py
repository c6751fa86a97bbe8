"""The files of a BIDS dataset that apply to one recording."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from eegclean.errors import EegcleanError
from eegclean.io.text import each_row
from eegclean.recordings.breaks import is_join
from eegclean.recordings.recording import Recording

DESCRIPTION_FILE = "dataset_description.json"
# A recording lies in sub-X/eeg or in sub-X/ses-Y/eeg.
_DEEPEST = 4


def entities(path: Path) -> dict[str, str]:
    pairs = (part.partition("-") for part in path.name.split("_")[:-1])
    return {key: value for key, _, value in pairs}


def levels(source: Path, root: Path) -> list[Path]:
    """The folders from the dataset's root down to the recording's."""
    return [root / above for above in reversed(source.relative_to(root).parents)]


def applying(source: Path, root: Path, suffix: str) -> Iterator[Path]:
    """The inheritance principle: from the root down, the files whose entities it has."""
    for folder in levels(source, root):
        named = (path for path in folder.glob(f"*{suffix}") if path.name.split("_")[-1] == suffix)
        fitting = (path for path in named if entities(path).items() <= entities(source).items())
        yield from sorted(fitting, key=lambda path: len(entities(path)))


def with_joins(recording: Recording, source: Path) -> Recording:
    """The recording with the joins that its dataset marks, so that every command breaks there."""
    try:
        joins = joins_in_events(source)
    except EegcleanError as error:
        table = Path(error.file or "events.tsv").name
        unread = f"{table} is not searched for joins: {error.cause} {error.remedy}"
        return replace(recording, warnings=(*recording.warnings, unread))
    return replace(recording, joins=(*recording.joins, *joins)) if joins else recording


def joins_in_events(source: Path) -> tuple[float, ...]:
    """The onsets in seconds at which a recording's `events.tsv` marks a join, if it has one."""
    source = source.absolute()
    if not source.name.startswith("sub-") or "_eeg." not in source.name:
        return ()
    roots = (up for up in source.parents[:_DEEPEST] if os.path.lexists(up / DESCRIPTION_FILE))
    root = next(roots, None)
    tables = list(applying(source, root, "events.tsv")) if root else []
    if not tables or (tables[-1].is_file() and not tables[-1].stat().st_size):
        return ()
    # Converters put the event's name in trial_type, value, type or a column of their own.
    rows = each_row(tables[-1], ["onset"])
    joins = (row for row in rows if any(map(is_join, row.cells.values())))
    return tuple(sorted({row.number("onset") for row in joins}))
