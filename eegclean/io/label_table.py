"""The label table: a row for each component, which people edit in a spreadsheet."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from eegclean.classification.components import Segment
from eegclean.classification.labels import verdicts
from eegclean.errors import EegcleanError
from eegclean.io.text import Row, each_row, write_table
from eegclean.kinds import ARTIFACT_KINDS, ARTIFACTS, BRAIN

COLUMNS = ("segment", "stage", "source", "start", "label", "probability", "recording")
LABELS = (BRAIN, *ARTIFACTS, *ARTIFACT_KINDS)
HIGHEST_UNCERTAIN = 0.999  # a 1 in the table always means that the truth or a person said so
_OTHER_COLUMN_NAMES = {"component": "source", "ic": "source", "class": "label", "p": "probability"}
_OTHER_LABEL_NAMES = {"keep": BRAIN, "eeg": BRAIN} | {
    alias: name for name, artifact in ARTIFACTS.items() for alias in artifact.aliases
}


class Edit(NamedTuple):
    """One row as a person saved it. None stands for a cell that is empty or absent."""

    path: Path
    line: int
    segment: int | None
    stage: str | None
    source: int
    start: float | None  # s
    label: str
    probability: float | None
    recording: str | None

    def error(self, cause: str, remedy: str) -> EegcleanError:
        return Row({}, self.path, self.line).error(cause, remedy)


def table_rows(
    segments: Iterable[Segment], rate: float, recording: str
) -> Iterator[tuple[object, ...]]:
    """Rows under `COLUMNS`. `recording` is the tag by which a table is matched to its file."""
    for number, segment in enumerate(segments):
        start = round(segment.span.start / rate, 2)
        for stage in segment.stages:
            for source, (label, chance) in enumerate(verdicts(stage)):
                yield number, stage.name, source, start, label, shown(chance), recording


def shown(chance: float) -> float:
    return chance if chance == 1 else min(round(chance, 3), HIGHEST_UNCERTAIN)


def write_label_table(
    path: Path, rows: Iterable[tuple[object, ...]], inputs: Iterable[Path] = ()
) -> None:
    write_table(path, COLUMNS, rows, inputs)


def read_label_table(path: Path) -> list[Edit]:
    """The rows that have a label."""
    rows = each_row(path, ("source", "label"), _OTHER_COLUMN_NAMES)
    first = next(rows, None)
    if first is None:
        raise EegcleanError("the table has no rows.", "Give one for each component to label.", path)
    return [_edit(row) for row in chain([first], rows) if row["label"]]


def _edit(row: Row) -> Edit:
    return Edit(
        row.path,
        row.line,
        row.integer("segment") if row["segment"] else None,
        row["stage"].casefold() or None,
        row.integer("source"),
        row.number("start") if row["start"] else None,
        _label(row),
        _probability(row) if row["probability"] else None,
        row["recording"].casefold() or None,
    )


def _label(row: Row) -> str:
    word = row["label"].casefold()
    word = _OTHER_LABEL_NAMES.get(word, word)
    if word not in LABELS:
        raise row.error(f"unknown label '{row['label']}'.", f"Choose from {', '.join(LABELS)}.")
    return word


def _probability(row: Row) -> float:
    text = row["probability"]
    if text.endswith("%"):
        chance = Row({"probability": text[:-1]}, row.path, row.line).number("probability") / 100
    else:
        chance = row.number("probability")
    if not 0 <= chance <= 1:
        raise row.error(f"probability is {text}.", "Give a number from 0 to 1, or leave it empty.")
    return chance
