"""Keeping a file that stands where an output is to go, unless it is eegclean's own."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from typing import NamedTuple

from eegclean.io.ownership import is_own

# After the extension, so that neither `*.edf` nor a run over the folder finds a backup. Tools that
# tidy up delete `*~` and `*.bak`.
_SUFFIX = ".backup-"
_BACKUP = re.compile(rf".+{re.escape(_SUFFIX)}\d+", re.DOTALL)
_WHY = "is not an unchanged output of eegclean"


class Backup(NamedTuple):
    original: Path
    kept_as: Path

    def as_made(self) -> str:
        return f"{self.original} {_WHY}: the file that was there is kept as {self.kept_as.name}"

    def as_planned(self) -> str:
        return f"{self.original} {_WHY}: it would be kept as {self.kept_as.name}"


def _warn(backup: Backup) -> None:
    logging.getLogger("eegclean").warning(backup.as_made())


_listener: ContextVar[Callable[[Backup], None]] = ContextVar("listener", default=_warn)


@contextmanager
def reporting_backups(listener: Callable[[Backup], None]) -> Iterator[None]:
    """Tell `listener` of each backup that this thread makes. Otherwise it is logged."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def is_backup(path: Path) -> bool:
    return _BACKUP.fullmatch(path.name) is not None


def needs_backup(path: Path) -> bool:
    """Whether something that eegclean cannot make again would go with this file."""
    if not path.is_file():
        return path.is_symlink()  # such as git-annex leaves for a file that is elsewhere
    try:
        return path.stat().st_size > 0 and not is_own(path)
    except OSError:
        return True


def next_backup(path: Path) -> Backup:
    names = (path.with_name(f"{path.name}{_SUFFIX}{number}") for number in count(1))
    return Backup(path, next(name for name in names if not os.path.lexists(name)))


@contextmanager
def set_aside(path: Path) -> Iterator[None]:
    """Move the file to its next backup name. That is reported once the block has ended."""
    while True:
        backup = next_backup(path)
        # Claiming the name first keeps two processes from taking the same one.
        with suppress(FileExistsError):
            backup.kept_as.touch(exist_ok=False)
            break
    try:
        path.replace(backup.kept_as)
    except OSError:
        backup.kept_as.unlink()
        raise
    try:
        yield
    finally:
        _listener.get()(backup)
