"""What an experiment found, and its Markdown, CSV and PNG files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import t as student

from eegclean.arrays import Vector
from eegclean.io.atomic import remove, write_text
from eegclean.io.figures import write_figure
from eegclean.io.markdown import markdown_table
from eegclean.io.text import write_table

Progress: TypeAlias = Callable[[str], None]
Row: TypeAlias = Sequence[str | float | None]  # None is an empty cell

NOT_RUN = "not run"


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, and our figures for it. `held` is None if they cannot tell."""

    text: str
    held: bool | np.bool_ | None
    evidence: str

    @property
    def verdict(self) -> str:
        if self.held is None:
            return "not settled" if self.evidence else "not tested"
        return "held" if self.held else "did not hold"


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    data: str  # what it was computed from; or, if it was not run, how to get that
    header: Sequence[str]
    rows: Sequence[Row]
    notes: Sequence[str] = ()
    claims: Sequence[Claim] = ()
    figure: Figure | None = None

    def as_dict(self) -> dict[str, Any]:
        return {
            "title": self.title,
            "data": self.data,
            "rows": [dict(zip(self.header, row, strict=True)) for row in self.rows],
            "notes": list(self.notes),
            "claims": [
                {"claim": claim.text, "verdict": claim.verdict, "evidence": claim.evidence}
                for claim in self.claims
            ],
        }

    def markdown(self, image: str | None = None) -> str:
        cells = ([_cell(value) for value in row] for row in self.rows)
        claims = (
            f"- **{c.verdict.capitalize()}:** {c.text} {c.evidence}".rstrip() for c in self.claims
        )
        blocks = [
            f"## {self.title}",
            f"Data: {self.data}",
            markdown_table(self.header, cells).rstrip(),
            f"![{self.title}]({image})" if image else "",
            *self.notes,
            "\n".join(claims),
        ]
        return "\n\n".join(filter(None, blocks))


@dataclass(frozen=True)
class Findings:
    paper: str
    citation: str
    cautions: Sequence[str]  # that hold for every table
    tables: Sequence[Table]

    def as_dict(self) -> dict[str, Any]:
        return {
            "paper": self.paper,
            "citation": self.citation,
            "cautions": list(self.cautions),
            "tables": {table.name: table.as_dict() for table in self.tables},
        }

    def markdown(self) -> str:
        tables = (
            table.markdown(f"{self.paper}-{table.name}.png" if table.figure else None)
            for table in self.tables
        )
        cautions = (f"> {caution}" for caution in self.cautions)
        return "\n\n".join([f"# {self.citation}", *cautions, *tables]) + "\n"

    def write(self, results: Path) -> Path:
        """Fill `results/PAPER`. The Markdown comes last, so that it stands for a finished run."""
        folder = results / self.paper
        for table in self.tables:
            stem = folder / f"{self.paper}-{table.name}"
            write_table(stem.with_suffix(".csv"), table.header, table.rows)
            if table.figure:
                write_figure(table.figure, stem.with_suffix(".png"))
            else:
                remove(stem.with_suffix(".png"))
        write_text(folder / f"{self.paper}.md", self.markdown())
        return folder


def percent(share: float | np.floating[Any]) -> float:
    return rounded(100 * share, 1)


def rounded(value: float | np.floating[Any], digits: int) -> float:
    return round(float(value), digits) + 0.0  # no negative zero


def claim_of_change(
    text: str, changes: Vector, unit: str, above: float = -np.inf, below: float = np.inf
) -> Claim:
    """That paired `changes` lie between two limits. It is settled by Student's 95 % interval."""
    mean, count, half = float(changes.mean()), len(changes), 0.0
    digits = 1 if unit in ("points", "%") else 3
    evidence = f"The change is {mean:+.{digits}f} {unit}."
    if count > 1:
        half = student.ppf(0.975, count - 1) * changes.std(ddof=1) / np.sqrt(count)
        evidence = f"The change is {mean:+.{digits}f} ± {half:.{digits}f} {unit} (n = {count})."
    inside = above < mean - half and mean + half < below
    outside = mean + half <= above or below <= mean - half
    return Claim(text, inside if inside or outside else None, evidence)


def _cell(value: str | float | None) -> str:
    return "" if value is None or value != value else str(value)
