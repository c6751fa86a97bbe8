"""The header's text on the way out: ASCII that fits, in the form that EDF+ prescribes."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

from eegclean.channels import microvolts_per
from eegclean.io.channel_fields import repaired_unit
from eegclean.io.edf.dates import HIDDEN_DATE, long_date, parse_date
from eegclean.io.edf.header import FILE_FIELDS

_SPELLED_OUT = str.maketrans(
    {"µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm", "ß": "ss", "–": "-", "—": "-", "−": "-"}
    | {"æ": "ae", "Æ": "Ae", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "đ": "d", "Đ": "D"}
)
_VOLTS = {1e6: "V", 1e3: "mV", 1.0: "uV", 1e-3: "nV"}
_PATIENT = re.compile(r"\S+ [FMX] (\S+) \S.*")
_RECORDING = re.compile(r"Startdate (\S+)(?: +(.*))?", re.IGNORECASE)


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
