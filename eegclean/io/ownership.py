"""Telling a file that eegclean wrote, and that is still as written, from every other file.

Each output gets a receipt with its hash. That is an extended attribute, which adds no file to the
user's folder and follows a move. Where the system has none, the receipt is kept in the user's state
folder under the output's path. A sidecar vouches for its outputs too, after any kind of copy.

Equal bytes alone prove nothing: a cleaning that removes nothing gives those of the raw recording.
"""

import hashlib
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from eegclean.io.inputs import sha256
from eegclean.io.sidecars import is_unedited_sidecar, sidecars_listing

ATTRIBUTE = "user.eegclean"
# File systems allow an attribute about 4 kB.
_MAX_ORIGINALS = 16

if sys.platform == "linux":
    from os import getxattr, removexattr, setxattr
else:

    def _unsupported(*_: object) -> bytes:
        raise OSError("Python offers extended attributes on Linux only")

    getxattr = removexattr = setxattr = _unsupported


class Receipt(NamedTuple):
    sha256: str
    originals: tuple[str, ...] = ()  # the hashes of what it was cleaned from, nearest first


def is_own(path: Path) -> bool:
    """Whether eegclean wrote this file, and nothing has changed it since."""
    receipt = read_receipt(path)
    records = [*sidecars_listing(path)] or sidecars_listing(path, thorough=receipt is None)
    known = [record["outputs"][path.name].get("sha256") for record in records]
    known += [receipt.sha256] if receipt else []
    if known and sha256(path) in known:
        return True
    return is_unedited_sidecar(path)


def originals_of(path: Path) -> tuple[str, ...]:
    """The hashes of the files that this one was cleaned from, in one step or in several."""
    receipt = read_receipt(path)
    listed = (str(record["input"].get("sha256")) for record in sidecars_listing(path))
    return tuple(dict.fromkeys((*listed, *(receipt.originals if receipt else ()))))


def note_original(outputs: Iterable[Path], source: Path, source_sha256: str) -> None:
    """Record what these outputs were just cleaned from, for when they part from their sidecar."""
    originals = (source_sha256, *originals_of(source))[:_MAX_ORIGINALS]
    for path in outputs:
        if receipt := read_receipt(path):
            write_receipt(path, Receipt(receipt.sha256, originals))


def read_receipt(path: Path) -> Receipt | None:
    try:
        data = getxattr(path, ATTRIBUTE)
    except OSError:
        try:
            data = _in_state_folder(path).read_bytes()
        except (OSError, RuntimeError):  # the latter if the user has no home
            return None
    digest, *originals = data.decode(errors="replace").split(" ")
    return Receipt(digest, tuple(originals))


def write_receipt(path: Path, receipt: Receipt, partial: Path | None = None) -> None:
    """`partial` is the file while it has another name. A lost receipt only costs a backup."""
    data = " ".join((receipt.sha256, *receipt.originals)).encode()
    try:
        setxattr(partial or path, ATTRIBUTE, data)
    except OSError:
        with suppress(OSError, RuntimeError):
            place = _in_state_folder(path)
            place.parent.mkdir(parents=True, exist_ok=True)
            place.write_bytes(data)


def disown(path: Path) -> None:
    """From now on the file counts as the user's."""
    with suppress(OSError):
        removexattr(path, ATTRIBUTE)
    with suppress(OSError, RuntimeError):
        _in_state_folder(path).unlink()


def _in_state_folder(path: Path) -> Path:
    from platformdirs import user_state_path

    name = hashlib.sha256(os.fsencode(path.parent.resolve() / path.name)).hexdigest()
    return user_state_path("eegclean", appauthor=False) / "receipts" / name
