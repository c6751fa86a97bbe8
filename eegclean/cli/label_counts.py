"""Showing what `decompose` and `label` wrote."""

import click

from eegclean.cli.output import print_json, print_table, warn
from eegclean.pipeline.label_counts import LABELS, LabelCounts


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
    print_table(("stage", "segments", "sources", *LABELS), rows)
    if changed:
        click.echo(f"{label_counts.changed} changed by the table")
