"""`eegclean decompose`."""

from pathlib import Path
from typing import Any

import click

from eegclean.cli.label import show
from eegclean.cli.options import FILE, hdf5_output, setting_flags
from eegclean.cli.output import json_option
from eegclean.methods.table import BARE_ALGORITHM
from eegclean.pipeline.decompose import decompose_file
from eegclean.separation.algorithms import ALGORITHMS
from eegclean.settings import load_settings


@click.command()
@click.argument("recording", metavar="IN", type=FILE)
@hdf5_output("The components file to write.")
@click.option(
    "--algorithm",
    type=click.Choice(list(ALGORITHMS), case_sensitive=False),
    metavar="NAME",
    help=f"One algorithm in place of a method: {', '.join(ALGORITHMS)}.",
)
@click.option(
    "--window",
    "window_seconds",
    type=float,
    metavar="SECONDS",
    help="Fit window by window, each starting from the last.  [default for an algorithm: once]",
)
@setting_flags("decompose")
@json_option
def command(recording: Path, output: Path, as_json: bool, **flags: Any) -> None:
    """Separate a recording into components, and label them with the model.

    \b
    Examples:
      eegclean decompose recording.edf -o components.h5
      eegclean decompose recording.edf --algorithm amuse --window 3 -o components.h5
    """
    if flags["algorithm"]:
        if flags["method"]:
            raise click.UsageError(
                "Give --method or --algorithm, not both.", click.get_current_context()
            )
        flags["method"] = BARE_ALGORITHM
    show(decompose_file(recording, output, load_settings(**flags)), as_json)
