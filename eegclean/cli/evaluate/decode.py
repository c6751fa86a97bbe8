"""`eegclean evaluate decode`."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from eegclean.cli.evaluate.task import TaskFlags, interval_option, shown_interval, task_options
from eegclean.evaluation.decoding import BAND_HZ, WINDOW_SECONDS, Decoder
from eegclean.recordings.trials import Interval, folds_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@click.command("decode")
@task_options
@interval_option("--window", WINDOW_SECONDS, "Seconds from each event.")
@interval_option("--band", BAND_HZ, "Hz.")
@click.option("--ar", is_flag=True, help="Add AR(6) coefficients of each CSP component.")
def command(task: TaskFlags, window: Interval, band: Interval, ar: bool) -> None:
    """Classify two kinds of trial with CSP and shrinkage LDA, with 95 % intervals.

    Each file is a run of one person, and is tested by a decoder fitted on the others. A single
    file is cut into five blocks.

    \b
    Example:
      eegclean evaluate decode run1.edf run2.edf --events T1,T2 --method targeted
    """
    task.require_two_classes()
    trials, found = task.read().decode(Decoder(window, band, ar))

    def draw() -> "Figure":
        from eegclean.report.task_figures import decoding_figure

        return decoding_figure(found)

    header = ("method", "trials", "accuracy", "95% interval", "1-AUC", "95% interval")
    rows = [
        (
            name,
            len(trials),
            f"{each.accuracy:.3f}",
            shown_interval(each.accuracy_interval),
            f"{each.one_minus_auc:.3f}",
            shown_interval(each.one_minus_auc_interval),
        )
        for name, each in found.items()
    ]
    settings = {"window": window, "band": band, "ar": ar, "folds": len(folds_of(trials))}
    figures = {name: asdict(each) for name, each in found.items()}
    task.deliver(trials, settings, figures, (header, rows), draw)
