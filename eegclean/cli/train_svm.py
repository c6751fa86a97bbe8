"""`eegclean train-svm`."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from eegclean.cli.options import FILE, hdf5_output
from eegclean.cli.output import json_option, print_json, print_table, warn
from eegclean.methods.table import METHODS
from eegclean.pipeline.train import train_files
from eegclean.settings import MAX_SEED

NAMES = ("stage", "target", "features", "sources", "artifacts")
SCORES = ("balanced_accuracy", "k_fold", "capacity", "confusion")
LEGEND = """\
Balanced accuracy, capacity (bits) and confusion are cross-validated by recording, where
there are several. Confusion: others kept, taken for artifacts / artifacts missed, found."""


@click.command()
@click.argument("labelled", nargs=-1, required=True, type=FILE)
@hdf5_output("The model to write.")
@click.option(
    "--method",
    type=click.Choice(list(METHODS), case_sensitive=False),
    metavar="NAME",
    help="The method that the files must be of.  [default: the first file's]",
)
@click.option(
    "--model", type=FILE, metavar="FILE", help="Build on this model, not the shipped one."
)
@click.option(
    "--seed",
    type=click.IntRange(0, MAX_SEED),
    default=0,
    metavar="N",
    help="For the samples and folds.",
)
@json_option
def command(
    labelled: tuple[Path, ...],
    output: Path,
    method: str | None,
    model: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Train a model on labelled components.

    Files labelled from the truth train new classifiers. Labels changed in a table are learnt on top
    of what the shipped model knows; a few, from one recording, will do.

    \b
    Example:
      eegclean train-svm labelled1.h5 labelled2.h5 -o model.h5
    """
    training = train_files(labelled, output, method, model, seed)
    for warning in training.warnings:
        warn(warning)
    if as_json:
        print_json(training.figures)
        return
    _show(training.trained, ("C", "gamma"))
    _show(training.corrected, ("agreed_before", "agreed_after"))
    if training.trained or training.corrected:
        click.echo(LEGEND)


def _show(rows: Sequence[Mapping[str, Any]], own: Sequence[str]) -> None:
    plain = (*NAMES, *own)
    if rows:
        print_table(
            (*plain, *SCORES), ([*(row[name] for name in plain), *_scores(row)] for row in rows)
        )


def _scores(row: Mapping[str, Any]) -> tuple[object, ...]:
    score = row["by_recording"] or row["k_fold"]
    confusion = "/".join(",".join(map(str, counts)) for counts in score["confusion"])
    by_recording = score["balanced_accuracy"] if row["by_recording"] else math.nan
    figures = (by_recording, row["k_fold"]["balanced_accuracy"], score["capacity"])
    return *("-" if math.isnan(figure) else figure for figure in figures), confusion
