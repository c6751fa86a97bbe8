"""`eegclean fetch`."""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path

import click

from eegclean.cli.output import json_option, print_json, print_table
from eegclean.pipeline.fetch import DOWNLOADED, KEPT, REPLACED, fetch, load_dataset


@click.command("fetch")
@click.argument("name", metavar="DATASET")
@click.option(
    "--into",
    type=click.Path(file_okay=False, path_type=Path),
    envvar="EEGCLEAN_DATA",
    default="data",
    help="The dataset gets a folder in this one.  [default: $EEGCLEAN_DATA, or else data]",
)
@click.option("--mirror", metavar="URL", help="Another copy of the dataset's folder.")
@json_option
def command(name: str, into: Path, mirror: str | None, as_json: bool) -> None:
    """Download an open dataset: eegmmidb (motor imagery) or eegmat (clean backgrounds).

    Each file is checked against its SHA-256, and one that is already there is kept. The BCI
    Competition sets must be downloaded by hand: see data/README.md.

    \b
    Example:
      eegclean fetch eegmmidb --into data
    """
    dataset = load_dataset(name)
    if mirror is not None:
        if not mirror.startswith(("http://", "https://")):
            raise click.BadParameter(
                "it must begin with http:// or https://.", param_hint="--mirror"
            )
        dataset = replace(dataset, url=mirror)
    click.echo(f"{dataset.title}\nTerms: {dataset.terms}", err=True)
    counts = Counter(dict.fromkeys((DOWNLOADED, REPLACED, KEPT), 0))
    for number, (path, outcome) in enumerate(fetch(dataset, into), 1):
        counts[outcome] += 1
        if outcome != KEPT:
            click.echo(f"[{number}/{len(dataset.sha256)}] {outcome} {path}", err=True)
    if Path(os.environ.get("EEGCLEAN_DATA") or os.devnull).resolve() != into.resolve():
        click.echo(f"To use it, set EEGCLEAN_DATA={into.resolve()}", err=True)
    result = {"dataset": dataset.name, "folder": str(into / dataset.name), **counts}
    if as_json:
        print_json(result)
    else:
        print_table(list(result), [list(result.values())])
