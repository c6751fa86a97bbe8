"""`eegclean bench separation`."""

from dataclasses import asdict

import click

from eegclean.bench.estimates import machine
from eegclean.bench.separation import compare, table
from eegclean.cli.bench.delivery import (
    Delivery,
    delivery_options,
    progress,
    quick_option,
    seed_option,
)


@click.command("separation")
@quick_option
@seed_option
@delivery_options
def command(quick: bool, seed: int, delivery: Delivery) -> None:
    """Compare the separation algorithms' quality and time, on 19 simulated channels.

    The Amari index (0 is perfect) is for sources that meet every algorithm's assumptions. The other
    columns are for EEG with artifacts: the best component's correlation with each kind's strongest
    source, and the time.

    \b
    Example:
      eegclean bench separation --markdown separation.md
    """
    delivery.check()
    repeats, seconds = (2, 15) if quick else (10, 60)
    rows = compare(repeats, seconds, seed, progress)
    results = {"algorithms": [asdict(row) for row in rows], "machine": machine()}
    notes = (f"Means and 95 % intervals over {repeats} signals of {seconds} s.", f"{machine()}.")
    delivery.deliver(results, [table(rows, notes)], {"quick": quick, "seed": seed})
