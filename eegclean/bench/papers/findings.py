"""What an experiment found, and its Markdown, CSV and PNG files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegclean.arrays import Vector
from eegclean.bench.tables import Claim, Table
from eegclean.dsp.statistics import margin_of_mean
from eegclean.io.atomic import remove, write_text
from eegclean.io.figures import write_figure
from eegclean.io.text import write_table

NOT_RUN = "not run"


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
        half = margin_of_mean(changes)
        evidence = f"The change is {mean:+.{digits}f} ± {half:.{digits}f} {unit} (n = {count})."
    inside = above < mean - half and mean + half < below
    outside = mean + half <= above or below <= mean - half
    return Claim(text, inside if inside or outside else None, evidence)
