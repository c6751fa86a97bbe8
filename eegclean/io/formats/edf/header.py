"""The fixed-width text at the start of an EDF or BDF file (Kemp et al. 1992)."""

import re
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import BinaryIO

from eegclean.errors import EegcleanError
from eegclean.io.text import decode, parse_number
from eegclean.recordings.recording import MAX_CHANNELS, Scale

BLOCK_BYTES = 256  # of the file's own fields, and again for each signal
FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "start date": 8,
    "start time": 8,
    "header size": 8,
    "reserved": 44,
    "number of records": 8,
    "record duration": 8,
    "number of signals": 4,
}
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefilter": 80,
    "samples per record": 8,
    "reserved": 32,
}

_MAX_ANNOTATION_SIGNALS = 64  # as in EDFlib; they come on top of the channels
_ANNOTATIONS = re.compile(r"[EB]DF[ _]*Annotations?", re.IGNORECASE)
_EDF_VERSION = re.compile(rb"[ \0]*0([.,]0*)?[ \0]*")
# A physical limit beyond this is no measurement, and its square would overflow.
_LARGEST_PHYSICAL = 1e30
EXPORT_AGAIN = "Copy or export the recording again."
LIMITS = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")

# Digits in threes, then perhaps decimals after another mark than the one that groups them.
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,' ])\d{3}(?:(?P=mark)\d{3})*(?P<decimals>(?!(?P=mark))[.,]\d*)?"
)
_SPACED_SIGN = re.compile(r"^([+-]) +")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)")
_SECONDS = re.compile(r" *s(ec)?$", re.IGNORECASE)
_LARGEST_COUNT = 1e10


@dataclass(frozen=True)
class Variant:
    """EDF, or BioSemi's 24-bit form of it."""

    name: str
    version: bytes
    sample_bytes: int

    @property
    def dtype(self) -> str:
        return "<i2" if self.sample_bytes == 2 else "<i4"

    @cached_property
    def lowest(self) -> int:
        return -(1 << (8 * self.sample_bytes - 1))

    @cached_property
    def highest(self) -> int:
        return -self.lowest - 1

    @property
    def levels(self) -> int:
        return 1 << (8 * self.sample_bytes)

    def is_unsigned(self, scale: Scale) -> bool:
        """Whether the digital range makes sense only for integers without a sign."""
        return scale.digital_min >= 0 and self.highest < scale.digital_max <= self.levels


EDF = Variant("EDF", b"0       ", 2)
BDF = Variant("BDF", b"\xffBIOSEMI", 3)


@dataclass(frozen=True)
class Signal:
    """One signal's fields, and where it lies in a record."""

    fields: Mapping[str, str]
    per_record: int
    first: int  # samples of other signals before it
    holds_annotations: bool

    @property
    def label(self) -> str:
        return self.fields["label"]

    def scale(self) -> Scale | None:
        """None if the four limits do not define a line."""
        low, high = (self._physical(f"physical {end}") for end in ("minimum", "maximum"))
        least, most = (self._digital(f"digital {end}") for end in ("minimum", "maximum"))
        if low is None or high is None or least is None or most is None:
            return None
        if abs(high - low) < 1 / _LARGEST_PHYSICAL or least == most:
            return None
        return Scale(low, high, least, most) if least < most else Scale(high, low, most, least)

    def _physical(self, name: str) -> float | None:
        text = self.fields[name]
        if text.lower().lstrip("+-") in ("", "nan", "inf", "infinity"):
            return None
        value = _real(text, f"{name} of channel {self.label}")
        return value if abs(value) < _LARGEST_PHYSICAL else None

    def _digital(self, name: str) -> int | None:
        text = self.fields[name]
        return _integer(text, f"{name} of channel {self.label}") if text else None


@dataclass(frozen=True)
class Header:
    variant: Variant
    fields: Mapping[str, str]
    signals: tuple[Signal, ...]
    data_start: int  # bytes
    claimed_records: int  # -1 while the file is being recorded
    record_seconds: float
    warnings: tuple[str, ...]

    @property
    def record_bytes(self) -> int:
        last = self.signals[-1]
        return (last.first + last.per_record) * self.variant.sample_bytes


def variant_of(start: bytes) -> Variant | None:
    """What a file is, from its first block. Its name is no guide: BDF is often called `.edf`."""
    if start[1:8] == BDF.version[1:]:
        return BDF
    if _EDF_VERSION.fullmatch(start[:8]):
        return EDF
    if len(start) < BLOCK_BYTES:
        return None
    # Whatever the version says, nothing else has a size and a count in these places that agree.
    fields = _split(start, FILE_FIELDS, 1)[0]
    size, count = parse_number(fields["header size"]), parse_number(fields["number of signals"])
    if not count or size != BLOCK_BYTES * (count + 1):
        return None
    return BDF if re.search("BDF|24BIT|BIOSEMI", fields["version"] + fields["reserved"]) else EDF


def read_header(file: BinaryIO, size: int) -> Header:
    """Parse the header of a file of `size` bytes."""
    block = file.read(BLOCK_BYTES)
    variant = variant_of(block)
    if variant is None:
        raise EegcleanError("not an EDF or BDF file.", "Export the recording as EDF or BDF.")
    if size < BLOCK_BYTES:
        raise EegcleanError(f"ends after {size} bytes, inside its header.", EXPORT_AGAIN)
    fields = _split(block, FILE_FIELDS, 1)[0]
    count = _signal_count(fields, size)
    block += file.read(BLOCK_BYTES * count)
    signals = _signals(_split(block[BLOCK_BYTES:], SIGNAL_FIELDS, count))
    record_bytes = sum(signal.per_record for signal in signals) * variant.sample_bytes
    if not record_bytes:
        raise EegcleanError("the header gives its signals no samples.", EXPORT_AGAIN)
    claimed = _claimed_records(fields["number of records"])
    warnings = _spelling_faults(block, variant, fields, signals)
    start = _data_start(fields["header size"], len(block), size, record_bytes, warnings)
    seconds = _seconds(fields["record duration"], "record duration")
    return Header(variant, fields, signals, start, claimed, seconds, tuple(warnings))


def format_header(
    variant: Variant, fields: Mapping[str, str], signals: Sequence[Mapping[str, str]]
) -> bytes:
    """Lay out fields that are ASCII and fit already."""
    sizes = {"header size": BLOCK_BYTES * (len(signals) + 1), "number of signals": len(signals)}
    own = {**fields, **sizes}
    parts = [str(own.get(name, "")).ljust(width) for name, width in FILE_FIELDS.items()]
    for name, width in SIGNAL_FIELDS.items():
        parts += [signal.get(name, "").ljust(width) for signal in signals]
    return variant.version + "".join(parts[1:]).encode("ascii")


def _split(block: bytes, widths: Mapping[str, int], count: int) -> list[dict[str, str]]:
    """Each field is given for all `count` signals before the next begins."""
    cells = struct.unpack_from("".join(f"{width}s" * count for width in widths.values()), block)
    texts = list(map(_text, cells))
    return [dict(zip(widths, texts[index::count], strict=True)) for index in range(count)]


@lru_cache(maxsize=1024)  # most fields are the same for every signal
def _text(field: bytes) -> str:
    # After the NUL that ends a C string comes whatever was in memory.
    return decode(field.lstrip(b"\0").partition(b"\0")[0]).strip()


def _signal_count(fields: Mapping[str, str], size: int) -> int:
    count = _integer(fields["number of signals"], "number of signals")
    if not 0 < count <= MAX_CHANNELS + _MAX_ANNOTATION_SIGNALS:
        raise EegcleanError(
            f"the header claims {count} signals; the limit is 1 to {MAX_CHANNELS}.", EXPORT_AGAIN
        )
    if size < BLOCK_BYTES * (count + 1):
        raise EegcleanError(
            f"ends after {size} bytes, inside the header of its {count} signals.", EXPORT_AGAIN
        )
    return count


def _claimed_records(text: str) -> int:
    try:
        return _integer(text, "number of records")
    except EegcleanError:
        return -1  # the size of the file tells


def _signals(rows: Sequence[Mapping[str, str]]) -> tuple[Signal, ...]:
    signals, first = [], 0
    for row in map(_ungrouped, rows):
        what = f"number of samples per record of channel {row['label']}"
        per_record = _integer(row["samples per record"], what)
        if per_record < 0:
            raise EegcleanError(f"the header's {what} is {per_record}.", EXPORT_AGAIN)
        signals.append(Signal(row, per_record, first, bool(_ANNOTATIONS.fullmatch(row["label"]))))
        first += per_record
    return tuple(signals)


def _data_start(text: str, needed: int, size: int, record_bytes: int, warnings: list[str]) -> int:
    """The header's own size may be wrong, or it may be padded: whole records must follow it."""
    claimed = parse_number(text)
    if claimed == needed:
        return needed
    padded = claimed is not None and claimed.is_integer() and needed < claimed < size
    start = needed
    if claimed and padded:
        fitting = [at for at in (needed, int(claimed)) if (size - at) % record_bytes == 0]
        if len(fitting) != 1:
            raise EegcleanError(
                f"the header gives its size as {text} bytes but its signals take {needed}, "
                "so where the samples begin is unknown.",
                EXPORT_AGAIN,
            )
        start = fitting[0]
    warnings.append(f"header size is '{text}', not {needed}: samples read from byte {start}")
    return start


def _spelling_faults(
    block: bytes, variant: Variant, fields: Mapping[str, str], signals: Sequence[Signal]
) -> list[str]:
    found = []
    if block[1:8] != BDF.version[1:] and not _EDF_VERSION.fullmatch(block[:8]):
        found.append(f"the header's version is {fields['version']!r}: read as {variant.name}")
    if b"\0" in block:
        found.append("header fields are padded with NUL bytes: read as spaces")
    reals = [fields["record duration"]]
    reals += [each.fields[name] for each in signals for name in LIMITS[:2]]
    if comma := next((text for text in reals if "," in text and "." not in text), None):
        found.append(f"header numbers such as '{comma}' have a comma: read as a decimal point")
    return found


def _real(text: str, what: str) -> float:
    value = parse_number(text)
    if value is None:
        plain = _FORTRAN_EXPONENT.sub("e", _SPACED_SIGN.sub(r"\1", text))
        grouped = _GROUPED.fullmatch(plain)
        value = parse_number(plain.replace(grouped["mark"], "") if grouped else plain)
    if value is None:
        raise EegcleanError(f"the header's {what} is {text!r}, not a number.", EXPORT_AGAIN)
    return value


def _seconds(text: str, what: str) -> float:
    return _real(_SECONDS.sub("", text) or text, what)


def _integer(text: str, what: str) -> int:
    if text.removeprefix("-").isdecimal():
        return int(text)
    value = _real(text.replace(_thousands_mark(text), ""), what)
    if not value.is_integer() or abs(value) >= _LARGEST_COUNT:
        raise EegcleanError(f"the header's {what} is {text!r}, not a count.", EXPORT_AGAIN)
    return int(value)


def _ungrouped(signal: Mapping[str, str]) -> Mapping[str, str]:
    """A signal's fields without marks of thousands.

    By itself `3,277` is three and a bit, but not beside a digital maximum of `32,767`.
    """
    mark = _thousands_mark(signal["digital maximum"])
    if not mark:
        return signal
    plain = dict(signal)
    for name in (*LIMITS, "samples per record"):
        if (grouped := _GROUPED.fullmatch(signal[name])) and grouped["mark"] == mark:
            plain[name] = signal[name].replace(mark, "")
    return plain


def _thousands_mark(count: str) -> str:
    """What groups the digits of a whole number, if anything. `128.000` has decimals instead."""
    grouped = None if count.isdecimal() else _GROUPED.fullmatch(count)
    return grouped["mark"] if grouped and not re.fullmatch(r"[+-]?\d+[.,]000", count) else ""
