"""The files that describe an output folder as a whole: summary, index, and BIDS's tables."""

import filecmp
import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from eegclean.batch.ledger import Ledger
from eegclean.io.atomic import atomic, holds
from eegclean.io.backups import Backup, needs_backup, next_backup
from eegclean.io.inputs import sha256


@dataclass(frozen=True)
class FolderFile:
    path: Path
    content: bytes | Path  # a path is that of a file to copy
    # Knows our version of the file by its bytes, in a folder whose ledger holds no hashes yet.
    recognises: Callable[[bytes], bool] | None = None

    def is_current(self) -> bool:
        if isinstance(self.content, bytes):
            return holds(self.path, self.content)
        return self.path.is_file() and filecmp.cmp(self.path, self.content)


def write_files(
    files: Iterable[FolderFile], folder: Path, ledger: Ledger, inputs: Iterable[Path]
) -> dict[str, str]:
    """Write those that would change. Returns the hashes for the ledger."""
    written = dict(ledger.written or {})
    for file in files:
        name = file.path.relative_to(folder).as_posix()
        if file.is_current():
            if ledger.written is None:
                written[name] = sha256(file.path)
            continue
        with atomic(file.path, inputs, _is_vouched(file, folder, ledger)) as partial:
            if isinstance(file.content, bytes):
                partial.write_bytes(file.content)
            else:
                shutil.copyfile(file.content, partial)
        written[name] = sha256(file.path)
    return written


def planned_backups(files: Iterable[FolderFile], folder: Path, ledger: Ledger) -> list[Backup]:
    changing = (file for file in files if not file.is_current() and needs_backup(file.path))
    return [next_backup(file.path) for file in changing if not _is_vouched(file, folder, ledger)]


def _is_vouched(file: FolderFile, folder: Path, ledger: Ledger) -> bool:
    if not file.path.is_file():
        return False
    if ledger.written is None:
        return file.recognises is not None and file.recognises(file.path.read_bytes())
    return ledger.written.get(file.path.relative_to(folder).as_posix()) == sha256(file.path)
