"""The `eegclean` command. A subcommand's module is imported only when it is used."""

import gc
import os
import sys

import click

from eegclean.cli.groups import LazyGroup
from eegclean.errors import EegcleanError
from eegclean.version import __version__

# Each is the `command` of the module named like it. The summaries stand here so that `--help`
# imports none of them.
COMMANDS = {
    "clean": "Remove eye and muscle artifacts from files or folders.",
    "stream": "Clean a live stream, or replay a recording as one.",
    "info": "Show what a file holds.",
    "convert": "Write a recording in another format.",
    "simulate": "Mix known artifacts into a background.",
    "decompose": "Separate a recording into components.",
    "label": "Label components from the truth, a model or a table.",
    "train-svm": "Train a model on labelled components.",
    "evaluate": "Measure how well a cleaning went.",
    "bench": "Compare cleaners, measure speed, rebuild the papers' tables.",
    "fetch": "Download an open dataset.",
}
INTERRUPTED = 130  # the shell's status for a command ended by Ctrl-C


@click.group(
    cls=LazyGroup,
    package=__name__,
    summaries=COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="eegclean")
@click.option("--debug", is_flag=True, help="Show a traceback on error. Any command takes it.")
def cli(debug: bool) -> None:
    """Remove eye and muscle artifacts from EEG, and measure how well that went.

    \b
    Example:
      eegclean clean recording.edf -o clean.edf
    """
    # Importing it here keeps `--help` and completion quick.
    from eegclean.cli.output import warn_of_backup
    from eegclean.io.backups import reporting_backups

    click.get_current_context().with_resource(reporting_backups(warn_of_backup))


def main() -> None:
    """Run the command line, turning errors into a line or two and an exit status."""
    # The matrices are small: BLAS threads cost more than they gain, and their number would change
    # the last digits of a result. `--jobs` is what uses more cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Imports make many objects and no garbage, and looking for it costs a tenth of the start-up.
    gc.set_threshold(100_000)
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    try:
        status = cli.main(arguments, prog_name="eegclean", standalone_mode=False)
    except click.Abort:
        status = INTERRUPTED
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = error.exit_code
    except Exception as error:
        if "--debug" in sys.argv:
            raise
        message, status = _explain(error)
        click.echo("error: " + message.replace("\n", "\n       "), err=True)
    gc.freeze()  # spares the search at exit too
    sys.exit(status)


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, EegcleanError):
        return str(error), error.exit_status
    if isinstance(error, click.UsageError) and error.ctx:
        return f"{error.format_message()}\nSee '{error.ctx.command_path} --help'.", error.exit_code
    if isinstance(error, click.ClickException):
        return error.format_message(), error.exit_code
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}.\nCheck the path and its permissions.", 1
    return f"{type(error).__name__}: {error}\nRun again with --debug to see where.", 1
