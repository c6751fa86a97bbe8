"""Timing programs and functions, all on one thread."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import TypeVar

from eegclean.errors import EegcleanError

Result = TypeVar("Result")

EEGCLEAN = (sys.executable, "-m", "eegclean")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LAUNCHER = Path(__file__).with_name("launcher.py")
_LONGEST_COMPLAINT = 200  # characters
_TAIL_BYTES = 4096


@dataclass(frozen=True)
class Measured:
    seconds: float  # by the clock, from start to exit
    peak_mb: float | None  # resident, of the largest process; None where the system does not say
    failure: str = ""

    def checked(self) -> "Measured":
        if self.failure:
            raise EegcleanError(f"a timed program failed: {self.failure}")
        return self


def measure(command: Sequence[str | Path], timeout: float = 3600) -> Measured:
    """Run a program, without a shell. A failure quotes its last line of standard error."""
    launch = [sys.executable, "-I", "-S", _LAUNCHER, str(timeout), *command]
    # A file and not a pipe, which a helper that the program leaves running would hold open.
    with tempfile.TemporaryFile() as errors:
        done = subprocess.run(
            launch, stdout=subprocess.PIPE, stderr=errors, env=os.environ | _ONE_THREAD, check=True
        )
        errors.seek(max(0, errors.seek(0, os.SEEK_END) - _TAIL_BYTES))
        lines = errors.read().decode(errors="replace").strip().splitlines()
    seconds, peak_mb, failure = json.loads(done.stdout)
    if failure and lines:
        failure += f" ({one_line(lines[-1])})"
    return Measured(seconds, peak_mb, failure)


def one_line(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(printable.split())[:_LONGEST_COMPLAINT]


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def in_turns(rounds: int, *works: Callable[[], object]) -> list[float]:
    """Each one's median seconds. They take turns, so that a slow moment hits all alike."""
    times = [[timed(work)[0] for work in works] for _ in range(rounds)]
    return [median(column) for column in zip(*times, strict=True)]
