"""The recording as strips of ten seconds, before and after, with annotations that name no one."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegclean.arrays import Indices, Matrix
from eegclean.dsp.filters import lowpassed
from eegclean.io.formats.edf.identification import long_date, parse_date
from eegclean.methods.chunking import Block
from eegclean.preprocessing.line_noise import LINE, hum, humming
from eegclean.recordings.eeg import EegSource
from eegclean.report.packing import packed

STRIP_SECONDS = 10.0  # a page of clinical EEG
MOST_CHANNELS = 32
MOST_RATE_HZ = 260.0  # two samples for each pixel of a wide screen
SHORTEST_HUM_SECONDS = 1.0  # in less, hum cannot be told from its neighbours
# Hum that is larger than the EEG leaves sidebands and aliased harmonics behind.
LOWPASS_UNDER_HUM_HZ = 40.0
STEPS_PER_SPREAD = 10  # finer steps than this would not move a trace by a pixel
HIDDEN = "[hidden]"
_WORD = re.compile(r"[^\W\d_]{2,}")
_DATE = re.compile(r"\d{1,4}[-./](?:\d{1,2}|[A-Za-z]{3})[-./]\d{1,4}")


@dataclass(frozen=True)
class Strip:
    span: range
    before: Matrix  # µV, NaN where missing
    parts: Mapping[str, Matrix]

    @property
    def removed(self) -> Matrix:
        return sum(self.parts.values(), np.zeros(self.before.shape))


class StripCutter:
    """Takes blocks in order. No strip reaches across a break in the recording."""

    def __init__(self, source: EegSource) -> None:
        self._length = round(STRIP_SECONDS * source.rate)
        self._breaks = {stretch.stop for stretch in source.stretches}
        self._held: list[Strip] = []

    def cut(self, block: Block) -> Iterator[Strip]:
        at = 0
        while at < len(block.span):
            room = self._length - sum(len(piece.span) for piece in self._held)
            times = slice(at, at + room)
            span = block.span[times]
            # Copies, so that a piece which waits for the next block does not hold this one.
            parts = {name: part[:, times].copy() for name, part in block.parts.items()}
            self._held.append(Strip(span, finite_or_nan(block.eeg.samples[:, times]), parts))
            at += room
            if len(span) == room or span.stop in self._breaks:
                pieces, self._held = self._held, []
                yield _joined(pieces)


def finite_or_nan(samples: Matrix) -> Matrix:
    return np.where(np.isfinite(samples), samples, np.nan)


def filled(samples: Matrix) -> Matrix:
    """Without offsets, and with zeros where samples are missing."""
    known = np.isfinite(samples)
    counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
    offsets = np.sum(samples, axis=1, keepdims=True, where=known) / counts
    return np.where(known, samples - offsets, 0)


def without_hum(
    before: Matrix, parts: Mapping[str, Matrix], rate: float
) -> tuple[Matrix, Matrix, tuple[float, ...]]:
    """For the eye alone: the input and the artifacts without mains hum, and its frequencies.

    Hum draws each trace as a solid band, whether or not it was removed from the output.
    """
    removed = sum((part for name, part in parts.items() if name != LINE), np.zeros(before.shape))
    if before.shape[1] < SHORTEST_HUM_SECONDS * rate:
        return before, removed, ()
    after = filled(before - removed)
    lines = humming(after, rate)
    return before - hum(after, rate, lines) if lines else before, removed, lines


def drawn(strip: Strip, rate: float) -> dict[str, Any]:
    """What the page needs to draw the traces."""
    before, removed, lines = without_hum(strip.before, strip.parts, rate)
    eeg = filled(before)
    swamped = np.median(filled(strip.before - before).std(axis=1)) > np.median(eeg.std(axis=1))
    if swamped:
        before = before - eeg + lowpassed(eeg, rate, LOWPASS_UNDER_HUM_HZ)
        removed = lowpassed(removed, rate, LOWPASS_UNDER_HUM_HZ)
    channels, stride = _channels(removed), math.ceil(rate / MOST_RATE_HZ)
    # Every n-th sample, unfiltered: a low-pass would hide the muscle that was removed.
    removed = removed[channels, ::stride]
    after = before[channels, ::stride] - removed
    known = [row[np.isfinite(row)] for row in after]
    after -= [[np.median(row) if len(row) else 0] for row in known]
    sizes = np.abs(after[np.isfinite(after) & (after != 0)])
    spread = float(np.percentile(sizes, 68)) if sizes.size else 1.0
    step = spread / STEPS_PER_SPREAD
    return {
        "start": strip.span.start / rate,
        "stop": strip.span.stop / rate,
        "rate": rate / stride,
        "channels": channels.tolist(),
        "hum": [round(hertz) for hertz in lines],
        "lowpass": LOWPASS_UNDER_HUM_HZ if swamped else None,
        "spread": spread,
        "step": step,
        "samples": packed(np.array([after, removed]) / step),
    }


def _channels(removed: Matrix) -> Indices:
    """All, or an even selection with the one that changed most."""
    if len(removed) <= MOST_CHANNELS:
        return np.arange(len(removed))
    even = np.linspace(0, len(removed) - 1, MOST_CHANNELS - 1).round().astype(int)
    return np.union1d(even, [np.argmax((removed**2).sum(axis=1))])


def _joined(pieces: list[Strip]) -> Strip:
    if len(pieces) == 1:
        return pieces[0]
    names = sorted({name for piece in pieces for name in piece.parts})
    parts = {
        name: np.hstack([each.parts.get(name, np.zeros(each.before.shape)) for each in pieces])
        for name in names
    }
    span = range(pieces[0].span.start, pieces[-1].span.stop)
    return Strip(span, np.hstack([piece.before for piece in pieces]), parts)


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
