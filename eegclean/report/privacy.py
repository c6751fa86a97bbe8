"""Keeping the patient's name and birth date out of the annotations that a page shows."""

import re
from collections.abc import Callable

from eegclean.io.formats.edf.identification import long_date, parse_date

HIDDEN = "[hidden]"
_WORD = re.compile(r"[^\W\d_]{2,}")
_DATE = re.compile(r"\d{1,4}[-./](?:\d{1,2}|[A-Za-z]{3})[-./]\d{1,4}")


def redactor(patient: str) -> Callable[[str], str]:
    """Hides each word and date of a header's patient field, wherever a text repeats it.

    Many files ignore EDF+'s order of subfields, so every word is taken for a name.
    """
    dates = _DATE.findall(patient)
    words = _WORD.findall(_DATE.sub(" ", patient))
    secrets = [re.escape(form) for date in dates for form in _spellings(date)]
    secrets += [rf"(?<![^\W\d_]){re.escape(word)}(?![^\W\d_])" for word in words]
    if not secrets:
        return str
    pattern = re.compile("|".join(secrets), re.IGNORECASE)
    return lambda text: pattern.sub(HIDDEN, text)


def _spellings(text: str) -> list[str]:
    day = parse_date(text)
    if day is None:
        return [text]
    forms = [text, long_date(day), f"{day:%Y%m%d}", f"{day.day} {day:%B %Y}", f"{day:%d %b %Y}"]
    for year in (f"{day:%Y}", f"{day:%y}"):
        for month, number in ((f"{day:%m}", f"{day:%d}"), (str(day.month), str(day.day))):
            orders = ((number, month, year), (month, number, year), (year, month, number))
            forms += [mark.join(order) for mark in "-./" for order in orders]
    return forms
