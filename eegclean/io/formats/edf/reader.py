"""Opening an EDF or BDF file as a recording, with a warning for each fault that is read past."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from operator import itemgetter
from pathlib import Path

import numpy as np

from eegclean.errors import EegcleanError, concerning
from eegclean.io.channel_fields import repaired_unit
from eegclean.io.formats.edf.annotations import TalReader
from eegclean.io.formats.edf.header import (
    BLOCK_BYTES,
    EXPORT_AGAIN,
    LIMITS,
    Header,
    Signal,
    read_header,
)
from eegclean.io.formats.edf.identification import read_start
from eegclean.io.formats.edf.records import Records, RecordSamples
from eegclean.recordings.recording import Annotation, Channel, Gap, Recording, Scale

UNCALIBRATED = "counts"
# Some recorders round their time stamps to a millisecond.
_STAMP_ROUNDING_SECONDS = 0.0011
# Sleep records last 30 s; a file written as a single record may last days.
MAX_RECORD_SECONDS = 1e7
_LIMITS = itemgetter(*LIMITS)


@contextmanager
def open_edf(path: Path) -> Iterator[Recording]:
    # A small buffer, since a few bytes of annotations are picked out of each record.
    with path.open("rb", buffering=BLOCK_BYTES) as file:
        size = os.fstat(file.fileno()).st_size
        with concerning(path):
            recording = _recording(Records(file, path, read_header(file, size)), size)
        yield recording


def _recording(records: Records, size: int) -> Recording:
    header = records.header
    warnings = list(header.warnings)
    n_records = _count_records(records, size, warnings)
    signals = _data_signals(header, warnings)
    channels = _channels(signals, header, n_records, warnings)
    tals = TalReader()
    if annotating := _annotation_signals(header):
        for record in records.bytes_of(annotating, range(n_records)):
            tals.read_record(record)
    gaps = _gaps(tals.stamps, header, channels, warnings)
    first = float(np.nan_to_num(tals.stamps[0])) if tals.stamps and channels else 0.0
    plus = ("+D" if gaps or _is_discontinuous(header) else "+C") if annotating else ""
    start = _shifted(read_start(header.fields, warnings), first)
    return Recording(
        channels,
        RecordSamples(records, signals, [channel.scale for channel in channels if channel.scale]),
        tuple(Annotation(round(a.onset - first, 9), a.duration, a.text) for a in tals.annotations),
        start,
        gaps,
        patient=header.fields["patient"],
        description=header.fields["recording"],
        format=header.variant.name + plus,
        record_seconds=header.record_seconds if channels else None,
        files=(records.path,),
        warnings=(*warnings, *tals.warnings),
    )


def _annotation_signals(header: Header) -> list[Signal]:
    return [signal for signal in header.signals if signal.holds_annotations]


def _is_discontinuous(header: Header) -> bool:
    return header.fields["reserved"].upper().startswith(("EDF+D", "BDF+D"))


def _data_signals(header: Header, warnings: list[str]) -> list[Signal]:
    signals = [signal for signal in header.signals if not signal.holds_annotations]
    if empty := [signal.label for signal in signals if not signal.per_record]:
        warnings.append(f"channels without samples are left out: {', '.join(empty)}")
    signals = [signal for signal in signals if signal.per_record]
    if signals and header.record_seconds > MAX_RECORD_SECONDS:
        raise EegcleanError(
            f"the header's record duration is {header.record_seconds:.10g} s; "
            f"the limit is {MAX_RECORD_SECONDS:.0f} s.",
            EXPORT_AGAIN,
        )
    if signals and header.record_seconds <= 0:
        raise EegcleanError(
            f"the header's record duration is {header.record_seconds:g} s, "
            "so the sampling rate is unknown.",
            EXPORT_AGAIN,
        )
    return signals


def _count_records(records: Records, size: int, warnings: list[str]) -> int:
    """The file's size decides: a recorder that crashed leaves any number in the header."""
    header, claimed = records.header, records.header.claimed_records
    held, left_over = divmod(size - header.data_start, header.record_bytes)
    count = held
    if claimed > 0 or _annotation_signals(header):
        while count > max(claimed, 0) and _is_padding(records, count - 1):
            count -= 1
    if not count:
        raise EegcleanError(
            f"holds no whole data record: {size - header.data_start} bytes follow the header, "
            f"and a record takes {header.record_bytes}.",
            EXPORT_AGAIN,
        )
    if count != claimed:
        stated = header.fields["number of records"] or "no"
        warnings.append(f"the header claims {stated} records but the file holds {count}: all read")
    if left_over := left_over + (held - count) * header.record_bytes:
        what = "an incomplete record" if claimed > count else "no record"
        warnings.append(f"the last {left_over} bytes are {what}: left out")
    return count


def _is_padding(records: Records, record: int) -> bool:
    """Whether what lies beyond the claimed records is not one: unstamped, or filler."""
    if _is_stamped(records, 0):
        return not _is_stamped(records, record)
    return records.is_filler(record)


def _is_stamped(records: Records, record: int) -> bool:
    annotating = _annotation_signals(records.header)
    if not annotating:
        return False
    tals = TalReader()
    tals.read_record(next(records.bytes_of(annotating, range(record, record + 1))))
    return not np.isnan(tals.stamps[0]) or bool(tals.annotations)


def _channels(
    signals: Sequence[Signal], header: Header, n_records: int, warnings: list[str]
) -> tuple[Channel, ...]:
    scales: dict[tuple[str, ...], Scale | None] = {}  # most files have one range for all their EEG
    channels = []
    for signal in signals:
        limits = _LIMITS(signal.fields)
        if limits not in scales:
            scales[limits] = signal.scale()
        channels.append(_channel(signal, scales[limits], header, n_records, warnings))
    return tuple(channels)


def _channel(
    signal: Signal, scale: Scale | None, header: Header, n_records: int, warnings: list[str]
) -> Channel:
    fields, variant, unit = signal.fields, header.variant, repaired_unit(signal.fields["unit"])
    if scale is None:
        limits = "physical {physical minimum!r} to {physical maximum!r}, "
        limits += "digital {digital minimum!r} to {digital maximum!r}"
        warnings.append(
            f"channel {signal.label} has an empty range ({limits.format_map(fields)}), so its "
            "scale is unknown: kept as raw counts"
        )
        scale = Scale(variant.lowest, variant.highest, variant.lowest, variant.highest)
        unit = UNCALIBRATED
    elif scale.digital_min < variant.lowest or scale.digital_max > variant.highest:
        how = "unsigned" if variant.is_unsigned(scale) else "signed"
        warnings.append(
            f"channel {signal.label} has a digital range, {scale.digital_min} to "
            f"{scale.digital_max}, that {variant.name} cannot hold: read as {how} integers"
        )
    # Twelve digits, so that 25 samples in 0.1 s are 250 Hz and not a hair less.
    rate = float(f"{signal.per_record / header.record_seconds:.12g}")
    n_times = n_records * signal.per_record
    return Channel(
        signal.label, rate, n_times, unit, fields["transducer"], fields["prefilter"], scale
    )


def _gaps(
    stamps: Sequence[float], header: Header, channels: Sequence[Channel], warnings: list[str]
) -> tuple[Gap, ...]:
    if not channels or (not stamps and not _is_discontinuous(header)):
        return ()
    seconds = header.record_seconds
    half_sample = 0.5 / max(channel.rate for channel in channels)
    tolerance = min(max(half_sample, _STAMP_ROUNDING_SECONDS), seconds / 2)
    jumps = np.diff(np.asarray(stamps, float)) - seconds
    missing = not stamps or np.isnan(stamps).any()
    if missing or (jumps < -tolerance).any():
        fault = "are missing" if missing else "overlap or go backwards"
        if _is_discontinuous(header):
            raise EegcleanError(
                f"marked as discontinuous, but its records' time stamps {fault}, "
                "so where its gaps lie is unknown.",
                EXPORT_AGAIN,
            )
        warnings.append(f"the records' time stamps {fault}: read as continuous, as it is marked")
        return ()
    after = np.flatnonzero(jumps > tolerance).tolist()
    if after and not _is_discontinuous(header):
        if len(after) > max(1, len(jumps) / 2):
            warnings.append(
                "the records' time stamps run fast: read as continuous, as it is marked"
            )
            return ()
        warnings.append(f"marked as continuous, but its time stamps show {len(after)} gaps: kept")
    return tuple(Gap((index + 1) * seconds, round(float(jumps[index]), 7)) for index in after)


def _shifted(start: datetime, seconds: float) -> datetime:
    try:
        return start + timedelta(seconds=seconds)
    except OverflowError as error:
        cause = f"its first record is stamped {seconds:g} s from the start time."
        raise EegcleanError(cause, EXPORT_AGAIN) from error
