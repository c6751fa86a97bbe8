"""The command that adds an extra to this installation, however it was made."""

import os
import re
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path


def how_to_install(extra: str) -> str:
    """The remedy for a missing extra.

    The command names the extra's own packages. eegclean is not on PyPI, so a command with its
    name could fetch a stranger's package, and the wheel or clone that it came from may be gone.
    """
    # Reading package metadata takes longer than all of `--help`.
    from importlib.metadata import PackageNotFoundError, distribution

    try:
        own = distribution("eegclean")
    except PackageNotFoundError:
        return f"In the clone of eegclean, run: {_joined(*_pip(), f'.[{extra}]')}"
    marked = re.compile(rf"(.+?) *; *extra *== *['\"]{re.escape(extra)}['\"]")
    packages = [match[1] for line in own.requires or () if (match := marked.fullmatch(line))]
    return f"Install eegclean[{extra}] with: {_joined(*_installer(), *packages)}"


def how_to_add(*packages: str) -> str:
    """The remedy for a missing library that is in no extra."""
    return f"Install it with: {_joined(*_installer(), *packages)}"


def _installer() -> list[str]:
    home = Path(sys.prefix)
    if (home / "pipx_metadata.json").is_file():
        return ["pipx", "inject", home.name]
    if find_spec("pip") is None:  # uv's environments have none
        return ["uv", "pip", "install", "--python", sys.executable]
    return _pip()


def _pip() -> list[str]:
    return [sys.executable, "-m", "pip", "install"]


def _joined(*words: str) -> str:
    if os.name == "nt":
        return " ".join(
            f'"{word}"' if ">" in word else subprocess.list2cmdline([word]) for word in words
        )
    return shlex.join(words)
