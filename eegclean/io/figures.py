"""Figures as files."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from eegclean.io.atomic import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")
DOTS_PER_INCH = 120


def write_figure(
    figure: "Figure", path: Path, inputs: Iterable[Path] = (), dpi: int = DOTS_PER_INCH
) -> None:
    """In the format that the name's ending gives, which is one of `FORMATS`."""
    with atomic(path, inputs) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=dpi)
