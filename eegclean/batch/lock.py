"""One run at a time in an output folder. The system drops the lock when the process ends."""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eegclean.errors import BusyError, EegcleanError

NAME = ".eegclean.lock"
# What a file system without locks answers: Lustre without its flock option, NFS without lockd.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        # Unlike flock's, this lock is not inherited by workers, and it holds over NFS.
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def holding(folder: Path, warn: Callable[[str], None]) -> Iterator[None]:
    """Create the folder and hold it, or raise `BusyError` at once."""
    path = folder / NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = _acquire(path, warn)
    except OSError as error:
        raise EegcleanError(
            f"cannot be written and locked: {error.strerror}.",
            "Check the folder, its permissions and its free space.",
            folder,
        ) from error
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _acquire(path: Path, warn: Callable[[str], None]) -> int:
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _lock(descriptor)
        except OSError as error:
            if error.errno in _NO_LOCKS:
                warn(
                    f"{path.parent}: this file system has no locks ({error.strerror}); "
                    "start no other run into this folder until this one has ended"
                )
                return descriptor
            os.close(descriptor)
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                raise
            raise BusyError(
                "another run holds this output folder.", "Let it finish.", path.parent
            ) from None
        # The run before us may have removed the file between our opening and locking it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)
