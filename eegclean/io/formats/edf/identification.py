"""The header's text: its start time as read in any spelling, and legal fields on the way out."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

from eegclean.io.channel_fields import repaired_unit
from eegclean.io.formats.edf.header import FILE_FIELDS
from eegclean.recordings.channels import microvolts_per

_SPELLED_OUT = str.maketrans(
    {"µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm", "ß": "ss", "–": "-", "—": "-", "−": "-"}
    | {"æ": "ae", "Æ": "Ae", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "đ": "d", "Đ": "D"}
)
_VOLTS = {1e6: "V", 1e3: "mV", 1.0: "uV", 1e-3: "nV"}
_PATIENT = re.compile(r"\S+ [FMX] (\S+) \S.*")
_RECORDING = re.compile(r"Startdate (\S+)(?: +(.*))?", re.IGNORECASE)
# What EDF+ writes for a date that is unknown or hidden; also the first that two digits can give.
HIDDEN_DATE = date(1985, 1, 1)
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass
class Repairs:
    """Makes fields legal, and remembers which it changed. No warning quotes a person's details."""

    _changed: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    @property
    def warnings(self) -> list[str]:
        return [
            f"header repaired: {', '.join(dict.fromkeys(names))} {how}"
            for how, names in self._changed.items()
        ]

    def text(self, name: str, value: str, width: int) -> str:
        if value.isascii() and value.isprintable() and len(value) <= width:
            return value.strip()
        letters = unicodedata.normalize("NFKD", value.translate(_SPELLED_OUT))
        plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
        plain = re.sub(r"[^ -~]", "?", re.sub(r"\s", " ", plain)).strip()
        if plain != value.strip():
            self._changed["respelled in ASCII"].append(name)
        if len(plain) > width:
            self._changed[f"cut to {width} characters"].append(name)
        return plain[:width]

    def unit(self, unit: str, width: int) -> str:
        """Other readers know a voltage in one spelling only, and take any other for volts."""
        standard = _VOLTS.get(microvolts_per(repaired_unit(unit)) or 0, unit)
        if standard != unit:
            self._changed[f"written as {standard}"].append(f"unit {unit}")
        return self.text("unit", standard, width)

    def patient(self, text: str) -> str:
        """Code, sex, birth date and name, each X if unknown; free text may follow."""
        name = "patient field"
        text = self.text(name, text, FILE_FIELDS["patient"])
        match = _PATIENT.fullmatch(text)
        if match and _is_legal_date(match[1]):
            return text
        if text:
            self._changed["put in EDF+ form"].append(name)
        if match and (born := parse_date(match[1])) and re.search(r"\d{4}", match[1]):
            legal = text[: match.start(1)] + long_date(born) + text[match.end(1) :]
        else:
            legal = f"X X X X {text}".rstrip()
        return self._fitted(name, legal, 4, FILE_FIELDS["patient"])

    def recording(self, text: str, day: date) -> str:
        """`Startdate`, the date, and three codes, each X if unknown; free text may follow."""
        name = "recording field"
        text = self.text(name, text, FILE_FIELDS["recording"])
        match = _RECORDING.fullmatch(text)
        hidden = match[1] == "X" if match else day == HIDDEN_DATE
        if match:
            codes = (match[2] or "").split()
            rest = " ".join(codes + ["X"] * (3 - len(codes)))
        else:
            rest = f"X X X {text}".rstrip()
        legal = f"Startdate {'X' if hidden else long_date(day)} {rest}"
        if text and legal != text:
            self._changed["put in EDF+ form"].append(name)
        return self._fitted(name, legal, 5, FILE_FIELDS["recording"])

    def _fitted(self, name: str, text: str, n_subfields: int, width: int) -> str:
        """Cut the free text first, and then the longest subfield, since none may be missing."""
        words = text.split(" ")
        while len(" ".join(words[:n_subfields])) > width:
            longest = max(range(n_subfields), key=lambda index: len(words[index]))
            words[longest] = words[longest][:-1]
        if len(text) > width:
            self._changed[f"cut to {width} characters"].append(name)
        return " ".join(words)[:width]


def _is_legal_date(text: str) -> bool:
    day = parse_date(text)
    return text == "X" or (day is not None and text == long_date(day))


def read_start(fields: Mapping[str, str], warnings: list[str]) -> datetime:
    """The start to the second. Whatever is not written by the standard gets a warning."""
    return datetime.combine(_day(fields, warnings), time()) + _time(fields["start time"], warnings)


def long_date(day: date) -> str:
    """`02-MAR-2020`, whatever the locale."""
    return f"{day.day:02}-{MONTHS[day.month - 1]}-{day.year:04}"


def parse_date(text: str) -> date | None:
    """Day first, as the standard has it, unless only another order gives a date."""
    parts = re.findall(r"[0-9]+|[A-Z]+", text.upper())
    if len(parts) == 1:
        digits = parts[0]
        as_standard, as_iso = (
            (digits[:2], digits[2:4], digits[4:]),
            (digits[6:], digits[4:6], digits[:4]),
        )
        iso_first = len(digits) == 8 and digits[:2] in ("19", "20")
        return _first_date([as_iso, as_standard] if iso_first else [as_standard])
    if len(parts) != 3:
        return None
    first, second, third = parts
    readings = [(first, second, third), (second, first, third)]
    if first.isdecimal() and not 1 <= int(first) <= 31:  # 31.02.20 is a slip, not the year 2031
        readings.append((third, second, first))
    return _first_date(readings)


def _first_date(readings: Iterable[tuple[str, str, str]]) -> date | None:
    for day, month, year in readings:
        try:
            number = MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
            if len(year) <= 2:
                return date(HIDDEN_DATE.year + (int(year) - 85) % 100, number, int(day))
            if len(year) == 4 and 1800 < int(year) < 9000:
                return date(int(year), number, int(day))
        except (ValueError, OverflowError):
            continue
    return None


def _day(fields: Mapping[str, str], warnings: list[str]) -> date:
    text = fields["start date"]
    written = re.match(r"startdate +(\S+)", fields["recording"], re.IGNORECASE)
    in_full = parse_date(written[1]) if written else None
    short = parse_date(text)
    if in_full and short and written and _may_be_swapped(written[1], in_full, short):
        in_full = short
    day = in_full or short
    if day is None:
        warnings.append(f"start date {text!r} is no date: taken as unknown")
        return HIDDEN_DATE
    if text not in (f"{day:%d.%m.%y}", f"{day:%d.%m}.yy"):
        agrees = short == day or (in_full is None)
        fault = "is not dd.mm.yy" if agrees else "differs from the EDF+ Startdate"
        warnings.append(f"start date {text!r} {fault}: read as {day}")
    return day


def _may_be_swapped(text: str, read: date, other: date) -> bool:
    """Whether a date in figures alone is `other` with the month first."""
    swapped = (read.year, read.day, read.month) == (other.year, other.month, other.day)
    return swapped and not re.search("[A-Za-z]", text)


def _time(text: str, warnings: list[str]) -> timedelta:
    """Since midnight."""
    parts = re.findall(r"[0-9]+", text)
    if len(parts) == 1 and len(parts[0]) in (4, 5, 6):
        parts = re.findall("..", parts[0].zfill(len(parts[0]) + len(parts[0]) % 2))
    if len(parts) in (2, 3):
        hour, minute, second = map(int, [*parts, "0"][:3])
        if half := re.search(r"([AP])M?$", text.upper()):
            hour = hour % 12 + 12 * (half[1] == "P")
        # Some clocks round up to second 60, or call midnight 24.
        if hour <= 24 and minute < 60 and second <= 60:
            found = timedelta(hours=hour, minutes=minute, seconds=second)
            clock = (datetime.min + found).time()
            if text != f"{clock:%H.%M.%S}":
                warnings.append(f"start time {text!r} is not hh.mm.ss: read as {clock}")
            return found
    warnings.append(f"start time {text!r} is no time: taken as 00:00:00")
    return timedelta()
