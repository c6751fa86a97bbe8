"""`eegclean bench paper`."""

from pathlib import Path

import click

from eegclean.bench.papers.catalogue import NO_DATA, PAPERS, load_experiment, run
from eegclean.cli.options import FILE, results_option
from eegclean.cli.output import json_option, print_json, warn
from eegclean.io.atomic import check_output
from eegclean.io.results import write_results


@click.command("paper")
@click.argument("paper", type=click.Choice(list(PAPERS), case_sensitive=False))
@click.option(
    "--into",
    type=click.Path(file_okay=False, path_type=Path),
    default="results",
    show_default=True,
    help="The paper gets a folder in this one.",
)
@click.option("--quick", is_flag=True, help="A small form that only shows that it runs.")
@click.option(
    "--config", type=FILE, metavar="FILE", help="Overrule keys of configs/papers/NAME.toml."
)
@json_option
@results_option
def command(
    paper: str, into: Path, quick: bool, config: Path | None, as_json: bool, output: Path | None
) -> None:
    """Rebuild a paper's tables and figures as Markdown, CSV and PNG, its numbers beside ours.

    Real recordings are looked for in $EEGCLEAN_DATA. Without them it runs on simulation.

    \b
    Example:
      eegclean bench paper halder --quick
    """
    inputs = [config] if config else []
    experiment, values = load_experiment(paper, quick, config)
    if output:
        check_output(output, inputs)
    (into / paper).mkdir(parents=True, exist_ok=True)  # fail now, not after minutes of work
    findings = run(paper, experiment, quick, lambda step: click.echo(f"{paper}: {step}", err=True))
    if NO_DATA in findings.cautions:
        warn(NO_DATA)
    click.echo(f"{paper}: written to {findings.write(into)}", err=True)
    if output:
        write_results(output, findings.as_dict(), values, experiment.seed, inputs)
    if as_json:
        print_json(findings.as_dict())
    else:
        click.echo(findings.markdown(), nl=False)
