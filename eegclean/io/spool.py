"""Holding what was removed, or the whole scalp EEG, until the output can be written.

An EDF header states each channel's range, which is known only once the last block is cleaned.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BufferedRandom
from pathlib import Path
from tempfile import SpooledTemporaryFile, TemporaryFile
from typing import IO

import numpy as np

from eegclean.arrays import Matrix
from eegclean.io.atomic import writing
from eegclean.preprocessing.working_copy import ArrayStorage, Storage
from eegclean.recordings.recording import BLOCK_VALUES

# About four minutes of 64 channels at 256 Hz. More than this goes to disk.
IN_MEMORY_BYTES = 16 * 2**20


class Spool:
    """`Samples` that are zero except where something was added. Kept as float32."""

    def __init__(self, file: IO[bytes], n_channels: int) -> None:
        self._file = file
        self._n_channels = n_channels
        self._pieces: list[tuple[range, int]] = []  # each one's span, and its place in the file
        self._held: tuple[int, Matrix] | None = None

    def add(self, start: int, samples: Matrix) -> None:
        """Store `(n_channels, n_times)` from sample `start` on. Blocks must come in order."""
        length = max(1, BLOCK_VALUES // self._n_channels)
        for at in range(0, samples.shape[1], length):
            piece = np.ascontiguousarray(samples[:, at : at + length], np.float32)
            span = range(start + at, start + at + piece.shape[1])
            self._pieces.append((span, self._file.seek(0, 2)))
            self._file.write(piece.data)
        self._file.flush()

    def read(self, channels: Sequence[int], span: range) -> Matrix:
        values = np.zeros((len(channels), len(span)))
        rows = slice(None) if list(channels) == list(range(self._n_channels)) else list(channels)
        first = bisect_right(self._pieces, span.start, key=lambda piece: piece[0].stop)
        for index in range(first, len(self._pieces)):
            held = self._pieces[index][0]
            start, stop = max(span.start, held.start), min(span.stop, held.stop)
            if start >= stop:
                break
            part = self._piece(index)[rows, start - held.start : stop - held.start]
            values[:, start - span.start : stop - span.start] = part
        return values

    def _piece(self, index: int) -> Matrix:
        if self._held is None or self._held[0] != index:
            span, place = self._pieces[index]
            self._file.seek(place)
            data = self._file.read(4 * self._n_channels * len(span))
            self._held = index, np.frombuffer(data, np.float32).reshape(self._n_channels, -1)
        return self._held[1]


class FileStorage:
    """A working copy's `Storage`: float64, channel after channel."""

    def __init__(self, file: BufferedRandom, n_times: int) -> None:
        self._file, self._n_times = file, n_times

    def read(self, channels: Sequence[int], span: range) -> Matrix:
        values = np.zeros((len(channels), len(span)))
        for index, row in zip(channels, values, strict=True):
            self._file.seek(values.itemsize * (index * self._n_times + span.start))
            self._file.readinto(row.data)
        return values

    def write(self, channels: Sequence[int], start: int, samples: Matrix) -> None:
        for index, row in zip(channels, np.ascontiguousarray(samples, np.float64), strict=True):
            self._file.seek(row.itemsize * (index * self._n_times + start))
            self._file.write(row.data)


@contextmanager
def spool_for(output: Path, n_channels: int) -> Iterator[Spool]:
    """A spool on the output's disk, since /tmp is often memory. It has no name to leave behind."""
    with writing(output), SpooledTemporaryFile(IN_MEMORY_BYTES, dir=_folder(output)) as file:
        yield Spool(file, n_channels)


@contextmanager
def storage_for(output: Path, n_channels: int, n_times: int) -> Iterator[Storage]:
    """Room for a working copy: in memory if it is small, or else like a spool."""
    if 8 * n_channels * n_times <= IN_MEMORY_BYTES:
        yield ArrayStorage(np.empty((n_channels, n_times)))
        return
    with writing(output), TemporaryFile(dir=_folder(output)) as file:
        yield FileStorage(file, n_times)


def _folder(output: Path) -> str:
    return str(next(parent for parent in output.absolute().parents if parent.is_dir()))
