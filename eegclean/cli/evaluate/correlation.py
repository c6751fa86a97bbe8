"""`eegclean evaluate correlation`."""

from dataclasses import asdict, astuple
from pathlib import Path

import click

from eegclean.cli.options import FILE, results_option, settings_options
from eegclean.cli.output import json_option, print_json, print_table, warn
from eegclean.cli.plots import check_plot
from eegclean.errors import UsageError
from eegclean.io.figures import write_figure
from eegclean.io.results import write_results
from eegclean.pipeline.correlation import (
    first_block,
    is_components,
    score_cleaning,
    score_components,
)
from eegclean.settings import Settings

# Less than any cleaning leaves of the truth, and more than two recordings share by chance.
UNRELATED_CORRELATION = 0.05


@click.command("correlation")
@click.argument("mixed", type=FILE)
@click.argument("cleaned", type=FILE)
@click.option("--plot", type=FILE, metavar="FILE", help="Draw ten seconds before and after.")
@settings_options("evaluate")
@json_option
@results_option
def command(
    mixed: Path,
    cleaned: Path,
    plot: Path | None,
    as_json: bool,
    output: Path | None,
    settings: Settings,
) -> None:
    """Compare a cleaned mixture with the truth: correlation, relative RMS error and SNR.

    MIXED comes from `eegclean simulate`. If CLEANED is a components file, show instead how well
    the best component matches each planted source.

    \b
    Examples:
      eegclean evaluate correlation mixed.h5 cleaned.h5 --plot traces.png
      eegclean evaluate correlation mixed.h5 components.h5
    """
    check_plot(plot, (mixed, cleaned))
    results: dict[str, object]
    header: tuple[str, ...]
    if is_components(cleaned):
        if plot:
            raise UsageError("--plot draws a cleaned recording, not components.", "Leave it out.")
        found = score_components(mixed, cleaned)
        results = {"sources": [asdict(row) for row in found]}
        header, rows = ("artifact", "stage", "correlation", "windows"), list(map(astuple, found))
    else:
        scores = score_cleaning(mixed, cleaned, settings)
        if scores["after"].correlation < UNRELATED_CORRELATION < scores["before"].correlation / 2:
            warn(f"{cleaned} has nothing of the truth in {mixed}: is it from another mixture?")
        results = {when: asdict(score) for when, score in scores.items()}
        header = ("", "correlation", "relative RMS error", "SNR (dB)")
        rows = [(when, *astuple(score)) for when, score in scores.items()]
    if plot:
        _draw(mixed, cleaned, settings, plot)
    if output:
        write_results(
            output, results, {"mixed": mixed, "cleaned": cleaned}, inputs=(mixed, cleaned)
        )
    if as_json:
        print_json(results)
    else:
        print_table(header, rows)


def _draw(mixed: Path, cleaned: Path, settings: Settings, path: Path) -> None:
    from eegclean.report.traces import liveliest_span, traces_figure

    both = first_block(mixed, cleaned, settings)
    span = liveliest_span(both.mixed - both.cleaned, both.rate)
    layers = {"before": both.mixed[:, span], "after": both.cleaned[:, span]}
    figure = traces_figure(layers, both.rate, both.labels, span.start / both.rate, mixed.name)
    write_figure(figure, path, (mixed, cleaned))
