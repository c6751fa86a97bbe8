"""`eegclean simulate`."""

import math
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from eegclean.cli.options import FILE, list_option, setting_flags
from eegclean.cli.output import warn
from eegclean.errors import UsageError
from eegclean.io.formats import ignored_options
from eegclean.kinds import ARTIFACT_KINDS, FAMILIES, HEART, family
from eegclean.pipeline.simulate import SHORTEST_SECONDS, Simulation, simulate_file
from eegclean.settings import MAX_SEED, load_settings
from eegclean.settings.configs import one_of
from eegclean.simulation.caps import CAPS, REFERENCES
from eegclean.simulation.mixture import Mixture
from eegclean.simulation.muscles import ACTIVITIES

_BUILT_IN_ONLY = ("cap", "reference", "erd")
_FILE_ONLY = ("channels", "montage")
_NONE = "none"


class _Number(click.FloatRange):
    """A range that NaN does not slip through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


def _words(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[str, ...]:
    return tuple(word.strip() for word in (text or "").split(",") if word.strip())


def _kinds(ctx: click.Context, param: click.Parameter, text: str) -> tuple[str, ...]:
    known = (*ARTIFACT_KINDS, *FAMILIES, HEART, _NONE)
    named = {one_of("artifact", word, known) for word in _words(ctx, param, text)}
    if not named:
        raise click.BadParameter(f"choose from {', '.join(known)}.")
    return tuple(
        kind for kind in (*ARTIFACT_KINDS, HEART) if kind in named or family(kind) in named
    )


@click.command("simulate", context_settings={"show_default": True})
@click.option("-o", "--output", type=FILE, required=True, metavar="FILE", help="The mixture, .h5.")
@click.option("--background", type=FILE, metavar="FILE", help="Your EEG, in place of simulated.")
@list_option(
    "--artifacts",
    default=",".join(ARTIFACT_KINDS),
    callback=_kinds,
    help="What to mix in; or eye, muscle, heart, none.",
)
@click.option(
    "--ratio",
    type=_Number(-60, 60),
    metavar="DB",
    help="The artifacts' power over the background's. Without it they have natural sizes.",
)
@click.option("--muscle", type=click.Choice(ACTIVITIES), default="mixed", help="How muscles act.")
@click.option("--eog", type=FILE, metavar="FILE", help="A recording whose EOG drives the eyes.")
@click.option("--emg", type=FILE, metavar="FILE", help="A recording whose EMG drives the muscles.")
@click.option("--ecg", type=FILE, metavar="FILE", help="A recording whose ECG drives the heart.")
@click.option(
    "--seconds",
    type=_Number(SHORTEST_SECONDS),
    metavar="S",
    help="The length: 60, or all of --background, unless given.",
)
@click.option("--seed", type=click.IntRange(0, MAX_SEED), default=0, metavar="N")
@click.option("--cap", type=click.Choice(list(CAPS)), default="10-20")
@click.option("--reference", type=click.Choice(list(REFERENCES)), default="linked")
@click.option("--rate", type=_Number(100, 20_000), default=250, metavar="HZ")
@click.option(
    "--erd",
    type=_Number(0, 1),
    metavar="SHARE",
    help="Add cued trials (T1 left hand, T2 right) in which mu and beta lose this share of power.",
)
@list_option("--channels", callback=_words, help="The background's scalp EEG.")
@click.option("--montage", type=FILE, metavar="FILE", help="The background's electrodes.")
@setting_flags("simulate")
@click.pass_context
def command(ctx: click.Context, /, output: Path, **flags: Any) -> None:
    """Mix known artifacts into a background, and store the truth beside the mixture.

    \b
    Examples:
      eegclean simulate -o mixed.h5
      eegclean simulate --background rest.edf --artifacts blink,jaw --ratio 3 -o mixed.h5
    """
    unused: tuple[str, ...] = _BUILT_IN_ONLY if flags["background"] else _FILE_ONLY
    if flags["background"] and "rate" in ignored_options(flags["background"]):
        unused += ("rate",)
    for name in unused:
        if ctx.get_parameter_source(name) is not ParameterSource.DEFAULT:
            how = "without" if flags["background"] else "with"
            raise UsageError(f"--{name} applies only {how} --background.", "Leave it out.")
    if flags["ecg"] and HEART not in flags["artifacts"]:
        raise UsageError("--ecg drives the heart, which is not mixed in.", "Add --artifacts heart.")
    given = {name: flags.pop(name) for name in ("unit", "stream")}
    if ctx.get_parameter_source("rate") is not ParameterSource.DEFAULT:
        given["rate"] = flags["rate"]  # also that of text that gives none
    plan = Simulation(**flags, reading=load_settings(**given).reading)
    mixture, warnings = simulate_file(plan, output)
    for warning in warnings:
        warn(warning)
    click.echo(f"{output}: {_describe(mixture)}")


def _describe(mixture: Mixture) -> str:
    eeg = mixture.eeg
    trials = f", {len(mixture.cues)} trials" if mixture.cues else ""
    return (
        f"{len(eeg.layout)} channels, {eeg.n_times / eeg.rate:g} s at {eeg.rate:g} Hz{trials}, "
        f"with {', '.join(mixture.parts) or 'no artifacts'}"
    )
