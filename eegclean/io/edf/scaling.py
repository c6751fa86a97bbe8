"""Choosing the integers for a channel: never clipped, and unchanged where they can be."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import numpy as np

from eegclean.io.edf.header import Variant
from eegclean.recording import Scale

WIDTH = 8  # characters for a number in the header
# How many counts beyond the samples to look for a limit that eight characters can state.
_SEARCH_COUNTS = 4096
# A limit may miss the old grid by this part of a step, and each sample still lands on its count.
_GRID_TOLERANCE = 0.01


def number(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """The closest that eight characters come to `value`, in the direction of `rounding`."""
    plain = repr(float(value) + 0.0).removesuffix(".0")
    if len(plain) <= WIDTH and "e" not in plain:
        return plain
    for digits in range(WIDTH, 0, -1):
        rounded = Context(digits, rounding).create_decimal(Decimal(plain)).normalize()
        fixed = f"{rounded:f}"
        bare = fixed.replace("0.", ".", 1) if abs(rounded) < 1 else fixed
        for text in (fixed, bare, f"{rounded:E}".replace("+", "")):
            if len(text) <= WIDTH:
                return text
    raise ValueError(f"{value} does not fit in {WIDTH} characters")


def counts(scale: Scale, low: float, high: float) -> tuple[int, int]:
    """The least and the greatest integer that values from `low` to `high` get."""
    ends = sorted(round((value - scale.offset) / scale.step) for value in (low, high))
    return ends[0], ends[1]


def fits(scale: Scale, low: float, high: float, variant: Variant) -> bool:
    """Whether the scale can be written as it is, and covers the samples."""
    least, most = counts(scale, low, high)
    return (
        variant.lowest <= scale.digital_min <= least
        and most <= scale.digital_max <= variant.highest
        and all(float(number(end)) == end for end in (scale.physical_min, scale.physical_max))
    )


def same_grid(scale: Scale, low: float, high: float, variant: Variant) -> Scale | None:
    """Other limits with the same step, so that no sample moves; None if the bits are too few."""
    least, most = counts(scale, low, high)
    levels = variant.levels
    spare = levels - 2 - (most - least)
    if most - least >= levels:
        return None
    # Where they fit, the integers keep their low bits, which in a trigger channel are the code.
    shift = round((least + most) / 2 / levels) * levels
    if least - shift < variant.lowest or most - shift > variant.highest:
        shift = least - variant.lowest - max(spare, 0) // 2
    below = _printable(scale, range(least, variant.lowest + shift - 1, -1))
    above = _printable(scale, range(max(most, least + 1), variant.highest + shift + 1))
    if below is None or above is None:
        return None
    return Scale(below[1], above[1], below[0] - shift, above[0] - shift)


def covering(low: float, high: float, variant: Variant) -> Scale:
    """All the bits spread over just this range, so that an offset costs none of them."""
    if high - low <= 1e-12 * abs(high):
        high = low + max(1.0, abs(low))
    low, high = float(number(low, ROUND_FLOOR)), float(number(high, ROUND_CEILING))
    return Scale(low, high, variant.lowest, variant.highest)


def in_steps_of(step: float, low: float, high: float) -> Scale:
    """A range that includes zero, in which each multiple of `step` has an integer of its own."""
    low = float(number(min(0, round(low / step)) * step, ROUND_FLOOR))
    high = float(number(max(1, round(high / step)) * step, ROUND_CEILING))
    return Scale(low, high, round(low / step), round(high / step))


def about_zero(low: float, high: float, variant: Variant) -> Scale:
    """A range in which zero is exact."""
    reach = float(number(-max(-low, high) or -1.0, ROUND_FLOOR))
    return Scale(reach, -reach, -variant.highest, variant.highest)


def _printable(scale: Scale, candidates: range) -> tuple[int, float] | None:
    """The candidate count whose physical value loses least in the header, and that value."""
    if not candidates:
        return None
    integers = np.array(candidates[:_SEARCH_COUNTS])
    values = scale.offset + scale.step * integers
    whole_digits = math.floor(math.log10(max(np.abs(values).max(), 1))) + 1
    decimals = max(0, WIDTH - 1 - whole_digits - int(values.min() < 0))
    rounded = np.round(values, decimals)
    best = int(np.argmin(np.round(np.abs(rounded - values) / abs(scale.step), 6)))
    value = float(number(rounded[best]))
    close = abs(value - values[best]) <= _GRID_TOLERANCE * abs(scale.step)
    return (int(integers[best]), value) if close else None
