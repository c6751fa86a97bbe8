"""TOML files, the user's and our own, and checking their values against a dataclass."""

import math
import re
import reprlib
import tomllib
import types
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from eegclean.errors import EegcleanError, UsageError, concerning
from eegclean.io.text import read_text

Built = TypeVar("Built")

_PACKAGE = Path(__file__).parents[1]
# A wheel holds them inside the package, and a checkout beside it.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
# Room to name 4096 channels several times over.
MAX_CONFIG_BYTES = 2**20
MAX_DEPTH = 32  # of lists and tables within each other
# Python refuses to print an integer of 4300 digits, and no float holds one of 309.
_MAX_INTEGER_BITS = 128
_TOO_DEEP = f"lists or tables are nested more than {MAX_DEPTH} deep."
_TOO_LONG = "a number has too many digits."
# The parser's time and memory grow with the square of the number of a key's parts.
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}"""
)
_WORDS = {int: "a whole number", float: "a number", str: "text in quotes", bool: "true or false"}


def shipped_config(name: str) -> dict[str, Any]:
    """One of our own files, such as `methods/halder`."""
    return read_config(CONFIGS / f"{name}.toml")


def method_config(method: str) -> dict[str, Any]:
    """A method whose fields all have defaults needs no file."""
    path = CONFIGS / "methods" / f"{method}.toml"
    return read_config(path) if path.is_file() else {"method": method}


def read_config(path: Path) -> dict[str, Any]:
    """The values in a TOML file. Any fault in it is a `UsageError`."""
    try:
        text = read_text(path, MAX_CONFIG_BYTES)
    except EegcleanError as error:
        raise UsageError(error.cause, error.remedy, path) from error
    except OSError as error:
        raise UsageError(
            f"{error.strerror}.", "Check the path and its permissions.", path
        ) from error
    if _DEEP_KEY.search(text):
        raise UsageError(_TOO_DEEP, "Put every key at the top level.", path)
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"not valid TOML: {error}.", _advice(text, str(error)), path) from error
    except RecursionError:
        raise UsageError(_TOO_DEEP, "Check its brackets.", path) from None
    except ValueError:
        raise UsageError(_TOO_LONG, "Correct it.", path) from None
    with concerning(path):
        require_ordinary(values)
    return values


def require_ordinary(value: object, depth: int = 0) -> None:
    """Refuse what is too deep or too long even to be shown in a message."""
    if depth > MAX_DEPTH:
        raise UsageError(_TOO_DEEP, "Check its brackets.")
    if isinstance(value, int) and value.bit_length() > _MAX_INTEGER_BITS:
        raise UsageError(_TOO_LONG, "Correct it.")
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            require_ordinary(item, depth + 1)


def _advice(text: str, complaint: str) -> str:
    number = re.search(r"line (\d+)", complaint)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if "\\" in line:
        return "Put a path with backslashes in single quotes: 'C:\\data\\model.h5'."
    if re.search(r"=\s*\d+,\d", line):
        return "Write numbers with a decimal point."
    return 'Write each setting as key = value, with text in straight quotes: strength = "gentle".'


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for a word that is none of `known`."""
    known = list(known)
    nearest = get_close_matches(word.casefold(), known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from {', '.join(known)}."


def one_of(name: str, value: str, known: Iterable[str]) -> str:
    """`value` as it is spelt in `known`, whatever its case."""
    known = list(known)
    if value.strip().casefold() not in known:
        raise UsageError(f"unknown {name} '{value}'.", suggestion(value, known))
    return value.strip().casefold()


def require_known(keys: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for key in keys:
        if key not in known:
            raise UsageError(f"unknown key '{key}'.", suggestion(key, known))


def field_types(kind: type[Any]) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in fields(kind) if field.init}


def build(kind: type[Built], values: Mapping[str, object]) -> Built:
    """An instance of a dataclass, once the keys and the types of `values` are checked."""
    expected = field_types(kind)
    require_known(values, expected)
    for field in fields(kind):  # type: ignore[arg-type]
        needed = field.default is MISSING and field.default_factory is MISSING
        if field.init and needed and field.name not in values:
            raise UsageError(f"the key '{field.name}' is missing.")
    return kind(**{key: checked(key, value, expected[key]) for key, value in values.items()})


def checked(key: str, value: object, hint: Any) -> Any:
    """`value` as the type that `hint` names. Lists become tuples, so that it can be hashed."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is types.UnionType and type(None) in arguments:
        return None if value is None else checked(key, value, arguments[0])
    if origin is tuple:
        if isinstance(value, str) and arguments[0] is str:  # as a flag gives it
            value = [word.strip() for word in value.split(",") if word.strip()]
        if not isinstance(value, list | tuple):
            raise UsageError(
                f"{key} is {reprlib.repr(value)}; it must be a list in square brackets."
            )
        hints = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        if len(hints) != len(value):
            raise UsageError(f"{key} has {len(value)} values; it must have {len(hints)}.")
        return tuple(checked(key, item, kind) for item, kind in zip(value, hints, strict=True))
    if hint is float and type(value) is int:
        return float(value)
    if hint is int and isinstance(value, float) and value.is_integer():
        return int(value)
    not_a_number = isinstance(value, float) and math.isnan(value)
    if hint in _WORDS and (type(value) is not hint or not_a_number):
        raise UsageError(f"{key} is {reprlib.repr(value)}; it must be {_WORDS[hint]}.")
    return value
