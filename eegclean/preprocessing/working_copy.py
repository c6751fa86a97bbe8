"""The scalp EEG that the steps after cleaning change in place."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from eegclean.arrays import Matrix
from eegclean.recordings.eeg import Eeg, EegSource, Layout
from eegclean.recordings.recording import BLOCK_VALUES


class Storage(Protocol):
    """`Samples` that can also be written: in memory, or in a temporary file."""

    def read(self, channels: Sequence[int], span: range) -> Matrix: ...

    def write(self, channels: Sequence[int], start: int, samples: Matrix) -> None: ...


@dataclass(frozen=True)
class ArrayStorage:
    samples: Matrix  # (n_channels, n_times)

    def read(self, channels: Sequence[int], span: range) -> Matrix:
        return self.samples[list(channels), span.start : span.stop]

    def write(self, channels: Sequence[int], start: int, samples: Matrix) -> None:
        self.samples[list(channels), start : start + samples.shape[1]] = samples


@dataclass(frozen=True)
class WorkingCopy:
    """An `EegSource` in µV that can be written to."""

    storage: Storage
    rate: float
    layout: Layout
    n_times: int
    stretches: tuple[range, ...]

    @classmethod
    def like(cls, source: EegSource, storage: Storage) -> Self:
        return cls(storage, source.rate, source.layout, source.n_times, source.stretches)

    @classmethod
    def of(cls, source: EegSource) -> Self:
        """A copy of `source` in memory."""
        samples = np.array(source.read(range(source.n_times)).samples, np.float64)
        return cls.like(source, ArrayStorage(samples))

    @property
    def all_rows(self) -> range:
        return range(len(self.layout))

    def read(self, span: range) -> Eeg:
        return Eeg(self.rows(self.all_rows, span), self.rate, self.layout)

    def rows(self, rows: Sequence[int], span: range) -> Matrix:
        """A new array `(n_rows, n_times)`."""
        return self.storage.read(rows, range(self.n_times)[span.start : span.stop])

    def write(self, rows: Sequence[int], start: int, samples: Matrix) -> None:
        self.storage.write(rows, start, samples)

    def blocks(self) -> Iterator[range]:
        """Spans of a few megabytes that tile the recording, none of them across a break."""
        for stretch in self.stretches:
            yield from self.blocks_of(stretch)

    def blocks_of(self, stretch: range) -> Iterator[range]:
        length = max(1, BLOCK_VALUES // len(self.layout))
        return (stretch[at : at + length] for at in range(0, len(stretch), length))
