"""Catching Python's warnings in a process whose threads each work on a file, as Dask's do."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# `catch_warnings` swaps state of the whole process, so two at once would restore each other's.
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def caught_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect every warning of this thread. Those of other threads are shown as before."""
    caught: list[warnings.WarningMessage] = []
    thread = threading.get_ident()
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="always"):
        show = warnings.showwarning

        def collect(*details: Any, **named: Any) -> None:
            if threading.get_ident() == thread:
                caught.append(warnings.WarningMessage(*details, **named))
            else:
                show(*details, **named)

        warnings.showwarning = collect
        yield caught
