"""The checks that any input file must pass, whatever its format."""

import hashlib
import os
import stat
from contextlib import suppress
from pathlib import Path

from eegclean.errors import EegcleanError

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# In place of a file that is elsewhere, git-annex leaves a link into this folder or, if the file is
# unlocked, a line of text that names it. Git LFS leaves a few lines.
_ANNEX = "annex/objects/"
_LFS_POINTER = b"version https://git-lfs"
_POINTER_BYTES = 1024


class WrongKindError(EegcleanError):
    """A sound file of ours, but not of the kind that is needed."""


def require_retrieved(path: Path) -> None:
    if command := _how_to_retrieve(path):
        raise EegcleanError("its content has not been retrieved.", f"Get it with {command}.", path)


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file that exists, can be read and is not empty."""
    require_retrieved(path)
    try:
        mode = path.stat().st_mode
        # Opening a named pipe would wait for ever.
        if not stat.S_ISREG(mode):
            what = "a folder" if stat.S_ISDIR(mode) else "a device or pipe"
            raise EegcleanError(f"is {what}, not a file.", "Give the name of a file.", path)
        with path.open("rb") as file:
            start = file.read(count)
    except FileNotFoundError as error:
        raise EegcleanError("no such file.", "Check the path.", path) from error
    except OSError as error:
        raise EegcleanError(
            f"cannot be read: {error.strerror}.", "Check the path and its permissions.", path
        ) from error
    if not start:
        raise EegcleanError("the file is empty.", "Copy or export it again.", path)
    return start


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _how_to_retrieve(path: Path) -> str | None:
    annex = "`datalad get` or `git annex get`"
    with suppress(OSError):
        if path.is_symlink() and not path.exists():
            # The link itself too, since the .git of a subdataset may be a link or a file.
            targets = (path.readlink(), Path(os.path.realpath(path)))
            return annex if any(_ANNEX in target.as_posix() for target in targets) else None
        if path.is_file() and path.stat().st_size < _POINTER_BYTES:
            text = path.read_bytes()
            if text.startswith(f"/{_ANNEX}".encode()):
                return annex
            if text.startswith(_LFS_POINTER):
                return "`git lfs pull`"
    return None
