"""Everything that decides a cleaning: built-in defaults, then a TOML file, then flags."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from eegclean.errors import UsageError, concerning
from eegclean.io.components import read_header
from eegclean.io.inputs import sha256
from eegclean.io.models import model_settings, shipped_path
from eegclean.kinds import FAMILIES
from eegclean.methods.method import Method, Removal
from eegclean.methods.table import BARE_ALGORITHM, DEFAULT_METHOD, ENTRIES, METHODS
from eegclean.settings.configs import (
    build,
    checked,
    field_types,
    one_of,
    read_config,
    require_known,
    require_ordinary,
    shipped_config,
)

STRENGTHS = ("gentle", "normal", "strong")
LINE_NOISE = ("50", "60", "auto", "off")
FILES = ("model", "components", "calibration", "montage")
MAX_SEED = 2**63 - 1  # it is stored as a 64-bit integer
# What `clean --components` may choose anew; everything else went into the fit.
_AFTER_THE_FIT = ("artifacts", "strength", "components", "montage", "channels")


@dataclass(frozen=True)
class Settings:
    """Checked choices, hashable and fit to send to a worker. `load_settings` makes them."""

    method: str = DEFAULT_METHOD
    parameters: tuple[tuple[str, Any], ...] = ()  # those given in place of the method's own
    removal: Removal = field(default_factory=Removal)
    channels: tuple[str, ...] = ()  # the scalp EEG, where labels do not tell
    model: Path | None = None  # None for the shipped one
    components: Path | None = None
    calibration: Path | None = None
    montage: Path | None = None

    @property
    def model_path(self) -> Path | None:
        """The user's model or the shipped one. None if the method has none."""
        name = ENTRIES[self.method].model
        return self.model or (shipped_path(name) if name else None)

    @property
    def files(self) -> tuple[Path, ...]:
        """The inputs that the settings name, which no output may replace."""
        return tuple(path for name in FILES if (path := getattr(self, name)) is not None)

    def build_method(self) -> Method:
        values = _own_parameters(self.method) | dict(self.parameters)
        method: Method = build(ENTRIES[self.method].load(), values)
        return method

    def as_dict(self) -> dict[str, Any]:
        """Every setting, defaults included, as JSON holds it."""
        method: Any = self.build_method()
        values = {
            "method": self.method,
            "parameters": {key: getattr(method, key) for key in field_types(type(method))},
            **asdict(self.removal),
            "channels": self.channels,
            **{name: getattr(self, name) for name in FILES},
        }
        return dict(json.loads(json.dumps(values, default=str, sort_keys=True)))

    def fingerprint(self) -> dict[str, Any]:
        """`as_dict` with each file's hash for its name: equal ones give equal cleanings."""
        paths = {name: getattr(self, name) for name in FILES}
        paths["model"] = None if self.components else self.model_path
        return self.as_dict() | {name: path and file_hash(path) for name, path in paths.items()}


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """Lay `flags` over a TOML file over the defaults. A flag that is None was not given.

    A components file, if one is named, supplies the defaults: those that it was made with.
    Otherwise a model that is given without a method brings its own.
    """
    given = {key: value for key, value in flags.items() if value is not None}
    require_ordinary(given)
    if given.get("method") not in (None, *ENTRIES):
        given["method"] = one_of("method", given["method"], METHODS)
    stored = read_header(Path(given["components"])).settings if "components" in given else {}
    defaults = _inherited(stored)
    if "model" in given and "method" not in given and not stored:
        defaults |= _trained_for(_path("model", given["model"]))
    written = _from_file(config, given.get("method"), defaults["method"]) if config else {}
    method = (defaults | written | given)["method"]
    if stored and method != defaults["method"]:
        raise UsageError(
            f"decomposed for {defaults['method']}, not for {method}.",
            f"Leave out the method, or run decompose --method {method}.",
            given["components"],
        )
    if method != defaults["method"]:
        defaults = {}
    _require_parameters(given, method)
    settings = _settings(defaults | written | given)
    if stored:
        _require_same_fit(settings, stored)
    return settings


def file_hash(path: Path) -> str:
    """SHA-256, worked out again only when the file has changed."""
    status = path.stat()
    return _hash(path, status.st_ino, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=32)
def _hash(path: Path, *_version: int) -> str:
    return sha256(path)


@cache
def _own_parameters(method: str) -> dict[str, Any]:
    values = shipped_config(f"methods/{method}")
    return {key: value for key, value in values.items() if key != "method"}


def _parameter_types(method: str) -> dict[str, Any]:
    return field_types(ENTRIES[method].load())


def _names(key: str, value: object) -> tuple[str, ...]:
    """A list of words, or one text with commas between them."""
    return tuple(dict.fromkeys(checked(key, value, tuple[str, ...])))


def _artifacts(key: str, value: object) -> tuple[str, ...]:
    chosen = {one_of("artifact", name, FAMILIES) for name in _names(key, value)}
    if not chosen:
        raise UsageError(f"{key} is empty.", f"Choose from {', '.join(FAMILIES)}.")
    return tuple(name for name in FAMILIES if name in chosen)


def _line_noise(key: str, value: object) -> str | None:
    word = "off" if value is False else f"{value:g}" if isinstance(value, float) else str(value)
    chosen = one_of(key, word, LINE_NOISE)
    return None if chosen == "off" else chosen


def _seed(key: str, value: object) -> int:
    seed: int = checked(key, value, int)
    if not 0 <= seed <= MAX_SEED:
        raise UsageError(f"{key} is {seed}; it must be from 0 to {MAX_SEED}.")
    return seed


def _path(key: str, value: object) -> Path:
    path = value if isinstance(value, Path) else Path(checked(key, value, str))
    return path.expanduser().absolute()


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "method": lambda key, value: checked(key, value, str),
    "artifacts": _artifacts,
    "strength": lambda key, value: one_of(key, checked(key, value, str), STRENGTHS),
    "line_noise": _line_noise,
    "bad": _names,
    "seed": _seed,
    "channels": _names,
    **dict.fromkeys(FILES, _path),
}


def _settings(values: Mapping[str, Any]) -> Settings:
    types = _parameter_types(values["method"])
    general = {key: _CHECKS[key](key, value) for key, value in values.items() if key in _CHECKS}
    removal = {one.name: general.pop(one.name) for one in fields(Removal) if one.name in general}
    parameters = tuple(
        (key, checked(key, values[key], types[key])) for key in sorted(values) if key not in _CHECKS
    )
    settings = Settings(parameters=parameters, removal=Removal(**removal), **general)
    settings.build_method()  # which checks the ranges
    return settings


def _from_file(config: Path, flagged: str | None, default: str) -> dict[str, Any]:
    written = read_config(config)
    values = {key.strip().casefold().replace("-", "_"): value for key, value in written.items()}
    with concerning(config):
        if len(values) < len(written):
            raise UsageError("one key stands twice, in two spellings.", "Keep one of them.")
        if tables := [key for key, value in written.items() if isinstance(value, dict)]:
            raise UsageError(f"unknown table [{tables[0]}].", "Put every key at the top level.")
        method = flagged or default
        if "method" in values:
            method = one_of("method", checked("method", values["method"], str), METHODS)
            values["method"] = method
        known = [key for key in _CHECKS if key != "components"]
        require_known(values, [*known, *_parameter_types(method)])
        for key in set(FILES) & set(values):
            values[key] = config.parent / Path(checked(key, values[key], str)).expanduser()
        _settings({"method": method} | values)
    if flagged in (None, method):
        return values
    # The file's parameters and model are those of the method that a flag has just replaced.
    return {key: values[key] for key in known if key in values and key != "model"}


def _require_parameters(flags: Mapping[str, Any], method: str) -> None:
    known = [*_CHECKS, *_parameter_types(method)]
    for key in flags:
        if key not in known and (owners := [m for m in METHODS if key in _parameter_types(m)]):
            raise UsageError(
                f"{key} is a setting of {' and '.join(owners)}, not of {method}.",
                f"Leave it out, or add --method {owners[0]}.",
            )
    require_known(flags, known)


def _inherited(stored: Mapping[str, Any]) -> dict[str, Any]:
    if not stored:
        return {"method": DEFAULT_METHOD}
    if stored.get("method") not in ENTRIES:
        raise UsageError(f"unknown method '{stored.get('method')}' in the components file.")
    kept = [key for key in _CHECKS if key not in ("model", "calibration", "components")]
    values = {key: stored.get(key) for key in kept} | dict(stored.get("parameters", {}))
    return {key: value for key, value in values.items() if value is not None}


def _trained_for(model: Path) -> dict[str, Any]:
    """The method of a model and, if that is a bare algorithm, which one and in what windows."""
    made = model_settings(model)
    if made.get("method") not in ENTRIES:
        return {}
    bare = made.get("parameters", {}) if made["method"] == BARE_ALGORITHM else {}
    kept = {key: bare[key] for key in ("algorithm", "window_seconds") if bare.get(key)}
    return {"method": made["method"], **kept}


def _require_same_fit(settings: Settings, stored: Mapping[str, Any]) -> None:
    """Stored components are not fitted or judged again, so what would change them is refused."""
    chosen = settings.as_dict()
    before = {**stored, **stored["parameters"], **stored.get("hashes", {})}
    now = chosen.pop("parameters") | chosen
    for name in ("model", "calibration"):
        path = getattr(settings, name)
        now[name] = file_hash(path) if path else before.get(name)
    free = (*_AFTER_THE_FIT, *getattr(settings.build_method(), "adjustable", ()))
    for key, value in now.items():
        if key not in free and value != before.get(key):
            step = "label" if key == "model" else "decompose"
            raise UsageError(
                f"made with another setting of {key}.",
                f"Leave that setting out here, or give it to {step}.",
                settings.components,
            )
