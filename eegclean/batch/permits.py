"""On a Dask worker: which runs may still write, and how many files each is writing."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from eegclean.errors import EegcleanError

_lock = threading.Lock()
_revoked: set[str] = set()
_writing: Counter[str] = Counter()


@contextmanager
def permit(run: str, abandoned: Callable[[], bool]) -> Iterator[None]:
    with _lock:
        if run in _revoked or abandoned():
            raise EegcleanError("the run was stopped.", "Run it again.")
        _writing[run] += 1
    try:
        yield
    finally:
        with _lock:
            _writing[run] -= 1


def revoke(run: str) -> int:
    """Let the run begin and publish no further file. Returns how many it has yet to drop."""
    with _lock:
        _revoked.add(run)
        return _writing[run]
