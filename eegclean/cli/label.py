"""`eegclean label`."""

from pathlib import Path

import click

from eegclean.cli.options import FILE, hdf5_name
from eegclean.cli.output import json_option, print_json, print_table, warn
from eegclean.pipeline.label import Labeller, label_file
from eegclean.pipeline.label_counts import LabelCounts

TABLE_SUFFIXES = (".tsv", ".csv")


@click.command()
@click.argument("components", type=FILE)
@click.option("--truth", is_flag=True, help="Label from the truth of a simulated recording.")
@click.option("--model", type=FILE, metavar="FILE", help="Label with this model.")
@click.option("--table", type=FILE, metavar="FILE", help="Take the changes in this label table.")
@click.option(
    "-o",
    "--output",
    "outputs",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="The labelled components (.h5), or their table (.tsv, .csv). Give it twice for both.",
)
@json_option
def command(
    components: Path,
    truth: bool,
    model: Path | None,
    table: Path | None,
    outputs: tuple[Path, ...],
    as_json: bool,
) -> None:
    """Label components from the truth, a model or a table, or write their table.

    With none of the three, the labels stay as they are. With no output, they are only counted.

    \b
    Examples:
      eegclean label components.h5 --truth -o labelled.h5
      eegclean label components.h5 -o labels.tsv
      eegclean label components.h5 --table labels.tsv -o labelled.h5
    """
    context = click.get_current_context()
    if sum(map(bool, (truth, model, table))) > 1:
        raise click.UsageError("Give only one of --truth, --model and --table.", context)
    tables = [path for path in outputs if path.suffix.lower() in TABLE_SUFFIXES]
    files = [hdf5_name(context, None, path) for path in outputs if path not in tables]
    if len(tables) > 1 or len(files) > 1:
        raise click.UsageError("Give at most one components file and one table to write.", context)
    labeller = Labeller(truth, model, table)
    show(
        label_file(components, labeller, next(iter(files), None), next(iter(tables), None)), as_json
    )


def show(label_counts: LabelCounts, as_json: bool) -> None:
    for warning in label_counts.warnings:
        warn(warning)
    changed = {} if label_counts.changed is None else {"changed": label_counts.changed}
    if as_json:
        print_json({"segments": label_counts.segments, "stages": label_counts.stages, **changed})
        return
    rows = [
        (name, label_counts.segments, *counts.values())
        for name, counts in label_counts.stages.items()
    ]
    print_table(("stage", "segments", "sources", *label_counts.labels), rows)
    if changed:
        click.echo(f"{label_counts.changed} changed by the table")
