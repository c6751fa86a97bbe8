"""The data records of an EDF or BDF file: bytes to samples and back."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from eegclean.arrays import Indices, Matrix
from eegclean.errors import EegcleanError
from eegclean.io.formats.edf.header import Header, Signal
from eegclean.recordings.recording import Scale

# Read at a time: small enough to stay in the cache while it is decoded.
CHUNK_BYTES = 2**20
# From this size on, seeking to a record's annotations is quicker than reading all of it.
_SEEK_BYTES = 2**13
# So many bytes of samples are never all letters, but a few may be by chance.
_TEXT = re.compile(rb"[ -~\t\r\n]{256,}")


@dataclass(frozen=True)
class Records:
    """An open file. The bytes are read, not mapped, so that they never count as our memory."""

    file: BinaryIO
    path: Path
    header: Header

    def _bytes(self, start: int, count: int) -> bytes:
        try:
            self.file.seek(self.header.data_start + start)
            data = self.file.read(count)
        except OSError as error:
            cause = f"cannot be read: {error.strerror}."
            raise EegcleanError(cause, "Check the disk or the network.", self.path) from error
        if len(data) != count:
            cause = "became shorter while it was being read."
            raise EegcleanError(cause, "Run again when nothing is writing it.", self.path)
        return data

    def is_filler(self, record: int) -> bool:
        """Whether it is one byte over and over, or text, as follows the samples in some files."""
        size = self.header.record_bytes
        pieces = (
            self._bytes(record * size + at, min(CHUNK_BYTES, size - at))
            for at in range(0, size, CHUNK_BYTES)
        )
        return all(not data.strip(data[:1]) or _is_text(data) for data in pieces)

    def bytes_of(self, signals: Sequence[Signal], records: range) -> Iterator[list[bytes]]:
        """What each of these records holds of the signals."""
        size, width = self.header.record_bytes, self.header.variant.sample_bytes
        places = [(signal.first * width, signal.per_record * width) for signal in signals]
        if size >= _SEEK_BYTES:
            for record in records:
                yield [self._bytes(record * size + at, n) for at, n in places]
            return
        for chunk in _chunks(records, size):
            data = self._bytes(chunk.start * size, len(chunk) * size)
            for base in range(0, len(chunk) * size, size):
                yield [data[base + at : base + at + n] for at, n in places]

    def decode(self, signals: Sequence[Signal], span: range) -> Indices:
        """The stored integers of signals that share a rate."""
        size, per_record = self.header.record_bytes, signals[0].per_record
        if size > CHUNK_BYTES:
            return np.array([self._within_long_records(signal, span) for signal in signals])
        records = range(span.start // per_record, -(-span.stop // per_record))
        values = np.empty((len(signals), len(records), per_record), self.header.variant.dtype)
        runs = list(_neighbours(signals))
        for chunk in _chunks(records, size):
            data = self._bytes(chunk.start * size, len(chunk) * size)
            integers = self._integers(data).reshape(len(chunk), -1)
            among = slice(chunk.start - records.start, chunk.stop - records.start)
            for rows, columns in runs:
                part = integers[:, columns].reshape(len(chunk), -1, per_record)
                values[rows, among] = part.transpose(1, 0, 2)
        skip = span.start - records.start * per_record
        return values.reshape(len(signals), -1)[:, skip : skip + len(span)]

    def _within_long_records(self, signal: Signal, span: range) -> Indices:
        """Some files are one record long, so a record may not fit in memory."""
        width, pieces, at = self.header.variant.sample_bytes, [], span.start
        while at < span.stop:
            record, skip = divmod(at, signal.per_record)
            count = min(signal.per_record - skip, span.stop - at)
            start = record * self.header.record_bytes + (signal.first + skip) * width
            pieces.append(self._integers(self._bytes(start, count * width)))
            at += count
        return np.concatenate(pieces)

    def _integers(self, data: bytes) -> Indices:
        if self.header.variant.sample_bytes == 2:
            return np.frombuffer(data, "<i2")
        # Words that begin a byte early; the shift drops that byte and keeps the sign.
        words: Indices = np.ndarray(len(data) // 3, "<i4", b"\0" + data, strides=(3,))
        return words >> 8


@dataclass(frozen=True)
class RecordSamples:
    """The `Samples` of a recording that is an open EDF or BDF file."""

    records: Records
    signals: Sequence[Signal]
    scales: Sequence[Scale]

    def read(self, channels: Sequence[int], span: range) -> Matrix:
        integers = self.records.decode([self.signals[index] for index in channels], span)
        values, variant = np.empty(integers.shape), self.records.header.variant
        # Row by row, so that each is still in the cache when it is scaled.
        for row, stored, index in zip(values, integers, channels, strict=True):
            scale = self.scales[index]
            row[:] = stored
            if variant.is_unsigned(scale):
                row %= variant.levels
            step, offset = scale.step, scale.offset
            if step != 1:
                row *= step
            if offset:
                row += offset
        return values


def to_bytes(integers: Indices, sample_bytes: int) -> NDArray[np.uint8]:
    """`(n_records, n)` little-endian int16 or int32 to `(n_records, n * sample_bytes)`."""
    data = integers.view(np.uint8)
    if sample_bytes == 2:
        return data
    packed = np.empty((len(data), integers.shape[1] * 3), np.uint8)
    for byte in range(3):
        packed[:, byte::3] = data[:, byte::4]
    return packed


def _is_text(data: bytes) -> bool:
    return _TEXT.fullmatch(data.rstrip(b"\0")) is not None


def _chunks(records: range, record_bytes: int) -> Iterator[range]:
    length = max(1, CHUNK_BYTES // record_bytes)
    return (records[at : at + length] for at in range(0, len(records), length))


def _neighbours(signals: Sequence[Signal]) -> Iterator[tuple[slice, slice]]:
    """Runs of signals that follow one another in a record: their rows, and their samples there."""
    start = 0
    for index, signal in enumerate(signals, 1):
        end = signal.first + signal.per_record
        if index == len(signals) or signals[index].first != end:
            yield slice(start, index), slice(signals[start].first, end)
            start = index
