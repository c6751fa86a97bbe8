"""`eegclean bench`: one module for each benchmark."""

import click

from eegclean.cli.groups import LazyGroup

BENCHMARKS = {
    "cleaners": "Rank cleaners on known artifacts in your recordings.",
    "channels": "Score how planted bad channels are found and rebuilt.",
    "spans": "Score how planted movements and pops are marked.",
    "speed": "Time eegclean beside its peers.",
    "stream": "Time the stream filter beside ASR.",
    "separation": "Compare the separation algorithms' quality and time.",
    "paper": "Rebuild a paper's tables and figures.",
}


@click.group("bench", cls=LazyGroup, package=__name__, summaries=BENCHMARKS)
def command() -> None:
    """Compare cleaners, measure speed, rebuild the papers' tables.

    \b
    Example:
      eegclean bench cleaners recording.edf
    """
