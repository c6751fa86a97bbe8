"""The flags that several commands have in common."""

from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import click

from eegclean.methods.table import DEFAULT_METHOD, METHODS
from eegclean.settings import LINE_NOISE, STRENGTHS, load_settings

FILE = click.Path(path_type=Path, readable=False)  # what is wrong with a file is ours to say
HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", "")


def hdf5_name(_context: click.Context, _parameter: click.Parameter | None, path: Path) -> Path:
    """A callback for `-o`: HDF5 must not be written under a name that promises another format."""
    if path.suffix.lower() not in HDF5_SUFFIXES:
        raise click.BadParameter(
            f"{path} would be an HDF5 file: end its name in .h5.", param_hint="-o"
        )
    return path


def hdf5_output(text: str) -> Callable[..., Any]:
    return click.option(
        "-o", "--output", type=FILE, callback=hdf5_name, required=True, metavar="FILE", help=text
    )


class ListOption(click.Option):
    """Hands on one text with commas, as if all had been typed after one flag."""

    def __init__(self, names: Sequence[str], default: str | None = None, **details: Any) -> None:
        then = details.pop("callback", None)

        def joined(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
            text = ",".join(texts) if texts else None
            return then(context, option, text) if then else text

        if default is not None:
            details["default"] = (default,)
        super().__init__(names, multiple=True, callback=joined, **details)


def list_option(name: str, metavar: str = "LIST", **details: Any) -> Callable[..., Any]:
    return click.option(name, cls=ListOption, metavar=metavar, **details)


class Word(click.Choice[str]):
    """Shows and completes its choices. `load_settings` checks them, and suggests the nearest."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return str(value)


method_option = click.option(
    "--method",
    type=Word(list(METHODS)),
    metavar="NAME",
    help=f"{', '.join(METHODS)}.  [default: {DEFAULT_METHOD}]",
)
components_option = click.option(
    "--components",
    type=FILE,
    metavar="FILE",
    help="Subtract the sources as labelled in this file, fitting nothing.",
)
events_option = list_option(
    "--events", metavar="A,B", help="The annotations that mark the two classes, for ica-ga."
)

_FILES = {
    "config": "A TOML file of settings. Flags overrule it.",
    "model": "A model from train-svm, in place of the shipped one.",
    "calibration": "Fit on this recording instead (winkler, fastica, runica).",
    "montage": "A table of electrode names or positions, where labels do not tell.",
}
_OTHERS: dict[str, dict[str, Any]] = {
    "artifacts": {"metavar": "LIST", "help": "What to remove.  [default: eye,muscle]"},
    "strength": {"type": Word(STRENGTHS), "help": "How readily to remove.  [default: normal]"},
    "line-noise": {"type": Word(LINE_NOISE), "help": "Remove mains hum too.  [default: off]"},
    "channels": {"metavar": "LIST", "help": "The scalp EEG channels, where labels do not tell."},
    "bad": {"metavar": "LIST", "help": "Channels to leave out of the fit and pass through."},
    "keep": {"type": int, "metavar": "N", "help": "How many components winkler keeps."},
    "seed": {"type": int, "metavar": "N", "help": "For random starts.  [default: 0]"},
}
_FLAGS = {
    **{name: {"type": FILE, "metavar": "FILE", "help": text} for name, text in _FILES.items()},
    **_OTHERS,
}
SETTING_NAMES = ("method", "components", "events", *(name.replace("-", "_") for name in _FLAGS))


def setting_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags but `--method` and `--events`, as `load_settings` takes them."""
    for name, details in reversed(_FLAGS.items()):
        option = list_option if details.get("metavar") == "LIST" else click.option
        command = option(f"--{name}", **details)(command)
    return command


def settings_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add all the flags, and hand them to `command` as one argument, `settings`."""

    @wraps(command)
    def with_settings(*arguments: Any, **flags: Any) -> Any:
        chosen = {name: flags.pop(name, None) for name in SETTING_NAMES}
        return command(*arguments, settings=load_settings(**chosen), **flags)

    return method_option(setting_flags(events_option(with_settings)))


def _results_name(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in (".h5", ".hdf5"):
        raise click.BadParameter(f"results are written as HDF5: name it {path.stem}.h5.")
    return path


results_option = click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_results_name,
    help="Also write the results to this HDF5 file.",
)
