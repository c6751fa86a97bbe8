"""Results to standard output, warnings to standard error."""

import json
import math
from collections.abc import Iterable, Sequence

import click

from eegclean.io.backups import Backup
from eegclean.io.text import printable

json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")


def warn(message: str) -> None:
    click.echo(f"warning: {message}", err=True)


def warn_of_backup(backup: Backup) -> None:
    warn(printable(backup.as_made()))


def print_json(result: object) -> None:
    """Print strict JSON: arrays become lists, and a number that is not finite becomes null."""
    click.echo(json.dumps(_plain(result), indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns. Nothing is cut or wrapped, so a script can read them."""
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (cell.ljust(width) for cell, width in zip(line, widths, strict=True))
        click.echo("  ".join(cells).rstrip())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"
    return "" if value is None else str(value)


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
