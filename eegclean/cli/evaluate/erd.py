"""`eegclean evaluate erd`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from eegclean.cli.evaluate.task import TaskFlags, interval_option, task_options
from eegclean.evaluation.erd import ErdAnalysis, ErdCurve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT = ErdAnalysis()
_HEADER = ("method", "event", "trials", "ERD %", "ERS %", "settled after")


@click.command("erd")
@task_options
@click.option("--channel", default=_DEFAULT.channel, metavar="NAME", show_default=True)
@interval_option("--band", _DEFAULT.band, "Hz.")
@interval_option("--window", _DEFAULT.window, "Seconds from each event.")
@interval_option("--baseline", _DEFAULT.baseline, "The reference period, within the window.")
@interval_option("--active", _DEFAULT.active, "ERD is the mean of this; ERS the peak after it.")
@click.option(
    "--car/--no-car", "common_average", default=True, help="Subtract the common average, or do not."
)
def command(task: TaskFlags, **choices: Any) -> None:
    """Follow one channel's band power through a trial (ERD/ERS), for each event.

    c1 is the correlation of the average so far with the final curve, and c2 that of the newest
    trial with the average so far. Each is fitted with a power law of the number of trials.

    \b
    Example:
      eegclean evaluate erd run1.edf run2.edf --events T1,T2 --channel C4 --plot erd.png
    """
    analysis = ErdAnalysis(**choices)
    trials, found = task.read().erd(analysis)

    def draw() -> "Figure":
        from eegclean.report.task_figures import erd_figure

        by_event = {
            f"{event} at {analysis.channel}": {name: each[event] for name, each in found.items()}
            for event in task.events
        }
        return erd_figure(by_event, analysis)

    rows = [
        (
            *(name, event, len(curve.c1), f"{curve.erd_percent:.1f}", f"{curve.ers_percent:.1f}"),
            curve.settled_after,
            *(f"{fit.exponent:.2f}" for fit in curve.fits.values()),
        )
        for name, curves in found.items()
        for event, curve in curves.items()
    ]
    header = (*_HEADER, "c1 early exponent", "c1 late exponent", "c2 exponent")
    figures = {
        name: {"curves": {event: _figures(curve) for event, curve in curves.items()}}
        for name, curves in found.items()
    }
    task.deliver(trials, asdict(analysis), figures, (header, rows), draw)


def _figures(curve: ErdCurve) -> dict[str, Any]:
    fits = {name: asdict(fit) for name, fit in curve.fits.items()}
    return {**asdict(curve), "settled_after": curve.settled_after, "fits": fits}
