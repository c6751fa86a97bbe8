"""Writing a recording as EDF or BDF that a strict reader accepts."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, time
from itertools import accumulate, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegclean.arrays import Matrix
from eegclean.errors import EegcleanError
from eegclean.io.formats.edf import annotations
from eegclean.io.formats.edf.framing import Framing, frame
from eegclean.io.formats.edf.header import FILE_FIELDS, SIGNAL_FIELDS, Variant, format_header
from eegclean.io.formats.edf.identification import HIDDEN_DATE, Repairs
from eegclean.io.formats.edf.records import to_bytes
from eegclean.io.formats.edf.scaling import LARGEST_VALUE, number, with_scales
from eegclean.recordings.breaks import PADDING
from eegclean.recordings.recording import (
    BLOCK_VALUES,
    Annotation,
    Channel,
    Recording,
    Scale,
    on_channel,
    split_channel,
)

# Plain EDF has two digits for the year. EDF+ has four, but EDFlib reads none before 1970.
_PLAIN_YEARS = range(1985, 2085)
_FIRST_YEAR = 1970
# What EDFlib is built for. A file beyond these is legal, but cannot be checked with it.
_MAX_SIGNALS = 640
_MAX_RECORD_BYTES = 10 * 2**20


def write_edf(recording: Recording, path: Path, variant: Variant) -> list[str]:
    """Write and check a new file. Returns a warning for each thing that had to be changed."""
    if any(not channel.n_times for channel in recording.channels):
        raise EegcleanError("the recording has no samples.", "Write it as .h5.")
    warnings: list[str] = []
    framing = frame(recording)
    recording = with_scales(recording, variant, warnings)
    recording = _marked_padding(recording, framing, warnings)
    start = _start(recording, warnings)
    lists = _AnnotationLists(recording, framing, start, variant, warnings)
    header = _header(recording, framing, start, variant, lists.width, warnings)
    with path.open("wb") as file:
        file.write(header)
        for block in _records(recording, framing, variant, lists):
            file.write(block.data)
    if not recording.gaps:
        _check_with_pyedflib(path, framing)
    return warnings


class _AnnotationLists:
    """The annotation signal's bytes, record by record."""

    def __init__(
        self,
        recording: Recording,
        framing: Framing,
        start: datetime,
        variant: Variant,
        warnings: list[str],
    ) -> None:
        self._framing = framing
        self._first = start.microsecond / 1e6
        self._gaps = {round(gap.at / framing.seconds): gap.seconds for gap in recording.gaps}
        tals = annotations.encode(_relabelled(recording), self._first, warnings)
        self._tals = annotations.distribute(tals, framing.n_records)
        needed = tals or self._gaps or self._first or not recording.channels
        plain = not needed and recording.format in ("EDF", "BDF") and start.year in _PLAIN_YEARS
        self.width = 0 if plain else -(-max(map(len, self)) // variant.sample_bytes)  # in samples

    def __iter__(self) -> Iterator[bytes]:
        lost = self._first
        for record in range(self._framing.n_records):
            lost += self._gaps.get(record, 0.0)
            stamp = annotations.time_stamp(lost + record * self._framing.seconds)
            yield stamp + self._tals[record] if record < len(self._tals) else stamp


def _relabelled(recording: Recording) -> Iterator[Annotation]:
    """An annotation on one channel must spell its label as the header does."""
    written = {
        label: Repairs().text("", label, SIGNAL_FIELDS["label"]) for label in recording.labels
    }
    for note in recording.annotations:
        name, label = split_channel(note.text)
        yield replace(note, text=on_channel(name, written[label])) if label in written else note


def _start(recording: Recording, warnings: list[str]) -> datetime:
    start = recording.start or datetime.combine(HIDDEN_DATE, time())
    if start.year < _FIRST_YEAR:
        warnings.append(f"a start date before {_FIRST_YEAR} is written as unknown")
        return datetime.combine(HIDDEN_DATE, start.time())
    return start


def _marked_padding(recording: Recording, framing: Framing, warnings: list[str]) -> Recording:
    """Say what the records cannot keep: a length between two of them, or an unwritable rate."""
    if not recording.channels:
        return recording
    channel, per_record = max(
        zip(recording.channels, framing.per_record, strict=True), key=lambda pair: pair[1]
    )
    rate = per_record / framing.seconds
    if abs(rate / channel.rate - 1) * channel.n_times > 0.5:
        warnings.append(f"no record gives {channel.rate:.10g} Hz: written as {rate:.10g} Hz")
    extra = framing.n_records * per_record - channel.n_times
    if not extra:
        return recording
    warnings.append(
        f"no record divides {channel.n_times} samples at {channel.rate:g} Hz: the last sample is "
        f"repeated {extra} times and annotated {PADDING}; .h5 would keep the length"
    )
    mark = Annotation(recording.clock_seconds(channel.n_times / rate), extra / rate, PADDING)
    return replace(recording, annotations=(*recording.annotations, mark))


def _header(
    recording: Recording,
    framing: Framing,
    start: datetime,
    variant: Variant,
    annotation_width: int,
    warnings: list[str],
) -> bytes:
    repairs = Repairs()
    signals = [
        _signal_fields(channel, per_record, repairs)
        for channel, per_record in zip(recording.channels, framing.per_record, strict=True)
    ]
    patient, description = recording.patient, recording.description
    reserved = "24BIT" if variant.sample_bytes == 3 else ""
    if annotation_width:
        scale = Scale(-1, 1, variant.lowest, variant.highest)
        carrier = Channel(f"{variant.name} Annotations", 1, 0, unit="", scale=scale)
        signals.append(_signal_fields(carrier, annotation_width, repairs))
        patient = repairs.patient(patient)
        description = repairs.recording(description, start.date())
        reserved = variant.name + ("+D" if recording.gaps else "+C")
    fields = {
        "patient": repairs.text("patient field", patient, FILE_FIELDS["patient"]),
        "recording": repairs.text("recording field", description, FILE_FIELDS["recording"]),
        "start date": f"{start:%d.%m.%y}",
        "start time": f"{start:%H.%M.%S}",
        "reserved": reserved,
        "number of records": str(framing.n_records),
        "record duration": number(framing.seconds),
    }
    warnings += repairs.warnings
    return format_header(variant, fields, signals)


def _signal_fields(channel: Channel, per_record: int, repairs: Repairs) -> dict[str, str]:
    scale = _scale_of(channel)
    return {
        "label": repairs.text(f"label {channel.label}", channel.label, SIGNAL_FIELDS["label"]),
        "transducer": repairs.text("transducer", channel.transducer, SIGNAL_FIELDS["transducer"]),
        "unit": repairs.unit(channel.unit, SIGNAL_FIELDS["unit"]),
        "physical minimum": number(scale.physical_min),
        "physical maximum": number(scale.physical_max),
        "digital minimum": str(scale.digital_min),
        "digital maximum": str(scale.digital_max),
        "prefilter": repairs.text("prefilter", channel.prefilter, SIGNAL_FIELDS["prefilter"]),
        "samples per record": str(per_record),
    }


def _scale_of(channel: Channel) -> Scale:
    assert channel.scale is not None, "with_scales gives every channel one"
    return channel.scale


def _records(
    recording: Recording, framing: Framing, variant: Variant, lists: _AnnotationLists
) -> Iterator[NDArray[np.uint8]]:
    """The data records, a few at a time, as `(n_records, record_bytes)`."""
    firsts = [0, *accumulate(framing.per_record)]
    length = max(1, BLOCK_VALUES // (firsts[-1] + lists.width))
    groups, texts, text_bytes = (
        recording.rate_groups(),
        iter(lists),
        lists.width * variant.sample_bytes,
    )
    for at in range(0, framing.n_records, length):
        count = min(length, framing.n_records - at)
        integers = np.zeros((count, firsts[-1] + lists.width), variant.dtype)
        for group in groups:
            per_record = framing.per_record[group[0]]
            span = range(at * per_record, (at + count) * per_record)
            for index, row in zip(group, _counts(recording, group, span), strict=True):
                integers[:, firsts[index] : firsts[index + 1]] = row.reshape(count, per_record)
        data = to_bytes(integers, variant.sample_bytes)
        if text_bytes:
            joined = b"".join(text.ljust(text_bytes, b"\0") for text in islice(texts, count))
            data[:, -text_bytes:] = np.frombuffer(joined, np.uint8).reshape(count, text_bytes)
        yield data


def _counts(recording: Recording, group: Sequence[int], span: range) -> Matrix:
    values = recording.read(group, span)
    if values.shape[1] < len(span):
        last = recording.read(group, range(-1, recording.channels[group[0]].n_times))
        values = np.hstack([values, np.repeat(last, len(span) - values.shape[1], axis=1)])
    if not -LARGEST_VALUE < values.min() <= values.max() < LARGEST_VALUE:
        values[~(np.abs(values) < LARGEST_VALUE)] = 0
    scales = [_scale_of(recording.channels[index]) for index in group]
    values -= np.array([[scale.offset] for scale in scales])
    values /= np.array([[scale.step] for scale in scales])
    return np.rint(values, out=values)


def _check_with_pyedflib(path: Path, framing: Framing) -> None:
    """Raise unless pyedflib finds the file legal and of the intended size."""
    if len(framing.per_record) >= _MAX_SIGNALS:
        return
    if path.stat().st_size / framing.n_records > _MAX_RECORD_BYTES:
        return
    import pyedflib  # only a command that writes EDF should wait for it

    with path.open("rb") as file:
        # pyedflib takes only names that are valid UTF-8, which those in old archives are not.
        name = str(path) if str(path).isascii() or os.name == "nt" else f"/dev/fd/{file.fileno()}"
        try:
            with pyedflib.EdfReader(name, pyedflib.READ_ALL_ANNOTATIONS) as reader:
                found = [int(count) for count in reader.getNSamples()]
        except OSError as error:
            raise _rejected(str(error).removeprefix(f"{name}: ")) from error
    if found != [count * framing.n_records for count in framing.per_record]:
        raise _rejected("it finds other lengths than were written")


def _rejected(why: str) -> EegcleanError:
    return EegcleanError(
        f"not written, since pyedflib rejects the result: {why}.",
        "Write it as .h5, and please report this as a bug.",
    )
