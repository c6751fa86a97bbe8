"""The flags that several commands have in common."""

from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import click

from eegclean.settings import load_settings
from eegclean.settings.table import SETTINGS, SWITCH, Setting

FILE = click.Path(path_type=Path, readable=False)  # what is wrong with a file is ours to say
READING = ("rate", "unit", "stream")  # the settings that say how to read a file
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


def setting_flags(name: str) -> Callable[..., Any]:
    """Add the flags that the command of this name has for settings."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for setting in reversed(_settings_of(name)):
            command = _option(setting)(command)
        return command

    return decorate


def settings_options(name: str) -> Callable[..., Any]:
    """Add those flags, and hand them to the command as one argument, `settings`."""

    def decorate(command: Callable[..., Any]) -> Any:
        @wraps(command)
        def with_settings(*arguments: Any, **flags: Any) -> Any:
            chosen = {each.name: flags.pop(each.name) for each in _settings_of(name)}
            return command(*arguments, settings=load_settings(**chosen), **flags)

        return setting_flags(name)(with_settings)

    return decorate


def _settings_of(command: str) -> list[Setting]:
    return [setting for setting in SETTINGS.values() if command in setting.commands]


def _option(setting: Setting) -> Callable[..., Any]:
    """One that is not given is None, so that a config file can say."""
    if setting.metavar == SWITCH:
        flags = f"{setting.flag}/--no-{setting.flag.removeprefix('--')}"
        return click.option(flags, default=None, help=setting.help)
    if setting.metavar == "LIST":
        return list_option(setting.flag, help=setting.help)
    kinds: dict[str | None, Any] = {"FILE": FILE, "N": int}
    kind = Word(setting.choices) if setting.choices else kinds.get(setting.metavar, str)
    return click.option(setting.flag, type=kind, metavar=setting.metavar, help=setting.help)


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
