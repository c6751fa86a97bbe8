"""Means with their intervals, and the machine that they were measured on."""

import os
import platform
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TypeAlias

import numpy as np

from eegclean.dsp.statistics import margin_of_mean

# Told what is being worked on, for a benchmark takes minutes.
Progress: TypeAlias = Callable[[str], None]
NO_FIGURE = "-"


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95 % interval, by Student's t. One value gives no interval."""

    mean: float
    low: float | None = None
    high: float | None = None

    @classmethod
    def of(cls, values: Iterable[float]) -> "Estimate":
        sample = np.array(list(values))
        mean, count = float(sample.mean()), len(sample)
        if count < 2:
            return cls(mean)
        half = margin_of_mean(sample)
        return cls(mean, mean - half, mean + half)

    @property
    def margin(self) -> float:
        return 0.0 if self.high is None else self.high - self.mean

    def shown(self, decimals: int) -> str:
        margin = "" if self.high is None else f" ± {self.margin:.{decimals}f}"
        return f"{self.mean:z.{decimals}f}{margin}"


def figure(value: float | None) -> str:
    """To three significant digits, without an exponent."""
    if value is None:
        return NO_FIGURE
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def machine(packages: Iterable[str] = ()) -> str:
    """The hardware and the versions that a figure was measured with."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if "model name" in line).partition(":")[2].strip()
    found = [f"Python {platform.python_version()}"]
    for name in ("eegclean", "numpy", *packages):
        with suppress(PackageNotFoundError):
            found.append(f"{name} {version(name)}")
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}; {', '.join(found)}"
