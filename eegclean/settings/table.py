"""Every setting, once. Its flag, its config key and its place in a fingerprint follow from its row.

To add one, add a row here, a field of that name to `Settings` or to one of its parts, and a keyword
to `api.arguments.Keywords`. A test holds the three together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegclean.errors import UsageError
from eegclean.kinds import ARTIFACTS
from eegclean.methods.table import DEFAULT_METHOD, METHODS
from eegclean.settings.configs import checked, one_of

MAX_SEED = 2**63 - 1  # it is stored as a 64-bit integer
STRENGTHS = ("gentle", "normal", "strong")
LINE_NOISE = ("50", "60", "auto", "off")


@dataclass(frozen=True)
class Setting:
    name: str  # the config key and the keyword; the flag has hyphens
    # From the key and a value as given to the field's value. None if it has no field.
    check: Callable[[str, Any], Any] | None
    metavar: str | None  # FILE, LIST and N also decide how the flag is read
    help: str
    choices: tuple[str, ...] = ()
    after_fit: bool = False  # whether `clean --components` may choose it anew
    commands: tuple[str, ...] = ("clean", "decompose", "stream")  # those that have its flag

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}"


def file_path(key: str, value: object) -> Path:
    path = value if isinstance(value, Path) else Path(checked(key, value, str))
    return path.expanduser().absolute()


def _text(key: str, value: object) -> str:
    return str(checked(key, value, str))


def _names(key: str, value: object) -> tuple[str, ...]:
    """A list of words, or one text with commas between them."""
    return tuple(dict.fromkeys(checked(key, value, tuple[str, ...])))


def _artifacts(key: str, value: object) -> tuple[str, ...]:
    chosen = {one_of("artifact", name, ARTIFACTS) for name in _names(key, value)}
    if not chosen:
        raise UsageError(f"{key} is empty.", f"Choose from {', '.join(ARTIFACTS)}.")
    return tuple(name for name in ARTIFACTS if name in chosen)


def _strength(key: str, value: object) -> str:
    return one_of(key, _text(key, value), STRENGTHS)


def _line_noise(key: str, value: object) -> str | None:
    word = "off" if value is False else f"{value:g}" if isinstance(value, float) else str(value)
    chosen = one_of(key, word, LINE_NOISE)
    return None if chosen == "off" else chosen


def _seed(key: str, value: object) -> int:
    seed: int = checked(key, value, int)
    if not 0 <= seed <= MAX_SEED:
        raise UsageError(f"{key} is {seed}; it must be from 0 to {MAX_SEED}.")
    return seed


_ROWS = (
    Setting(
        "components",
        file_path,
        "FILE",
        "Subtract the sources as labelled in this file, fitting nothing.",
        after_fit=True,
        commands=("clean",),
    ),
    Setting(
        "method", _text, "NAME", f"{', '.join(METHODS)}.  [default: {DEFAULT_METHOD}]", (*METHODS,)
    ),
    Setting("config", None, "FILE", "A TOML file of settings. Flags overrule it."),
    Setting("model", file_path, "FILE", "A model from train-svm, in place of the shipped one."),
    Setting(
        "calibration",
        file_path,
        "FILE",
        "Fit on this recording instead (winkler, fastica, runica).",
    ),
    Setting(
        "montage",
        file_path,
        "FILE",
        "A table of electrode names or positions, where labels do not tell.",
        after_fit=True,
    ),
    Setting(
        "artifacts",
        _artifacts,
        "LIST",
        f"What to remove: {', '.join(ARTIFACTS)}.  [default: eye,muscle]",
        after_fit=True,
    ),
    Setting(
        "strength",
        _strength,
        None,
        "How readily to remove.  [default: normal]",
        STRENGTHS,
        after_fit=True,
    ),
    Setting("line_noise", _line_noise, None, "Remove mains hum too.  [default: off]", LINE_NOISE),
    Setting(
        "channels",
        _names,
        "LIST",
        "The scalp EEG channels, where labels do not tell.",
        after_fit=True,
    ),
    Setting("bad", _names, "LIST", "Channels to leave out of the fit and pass through."),
    Setting("seed", _seed, "N", "For random starts.  [default: 0]"),
    # Parameters of one method, which checks them.
    Setting("keep", None, "N", "How many components winkler keeps."),
    Setting("events", None, "LIST", "The two annotations that mark the classes, for ica-ga."),
)
SETTINGS = {row.name: row for row in _ROWS}

# These stand in every fingerprint. A later setting stands there only if it is not at its default,
# so that a folder which an earlier release cleaned stays up to date. Never add to this list.
ALWAYS_RECORDED = (
    *("method", "model", "components", "calibration", "montage", "channels"),
    *("artifacts", "strength", "line_noise", "bad", "seed"),
)
