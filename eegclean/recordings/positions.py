"""The electrodes of the 10-05 system on a unit sphere (Oostenveld and Praamstra 2001).

x points right, y to the front and z up. Nz, T9, Iz and T10 lie on the equator, so 5 % of the way
from the nasion to the inion is 9°.
"""

import math
from collections.abc import Iterable, Iterator
from typing import TypeAlias

Position: TypeAlias = tuple[float, float, float]

STEP_DEGREES = 9.0
# From Cz to the ring through Fpz, T7, Oz and T8, where the rows end.
RING_DEGREES = 72.0
# Heads differ, and many tables put that ring at 90°, which moves the ears by almost 30°.
MAX_DISPLACEMENT_DEGREES = 40.0
_MIDLINE = 0.15  # the distance to either side within which an electrode has no side

# Front to back, 5 % apart: each row's name near the midline, and over the temporal lobe.
_ROWS = (
    *((name, name) for name in ("AFp", "AF", "AFF", "F")),
    *(("FFC", "FFT"), ("FC", "FT"), ("FCC", "FTT"), ("C", "T")),
    *(("CCP", "TTP"), ("CP", "TP"), ("CPP", "TPP")),
    *((name, name) for name in ("P", "PPO", "PO", "POO")),
)
# Rows that run around the head instead of over it: degrees from Cz, and from the nose.
_RIMS = {
    "N": (90, 0),
    "NFp": (81, 0),
    "Fp": (72, 0),
    "O": (72, 180),
    "OI": (81, 180),
    "I": (90, 180),
}
# Ear lobes and mastoids are outside the system; these places are approximate.
_EARS = {"A": (112, 92), "M": (108, 112)}
# Older and vendors' names. T1 and T2 lie within a centimetre or so of FT9 and FT10.
_ALIASES = {
    **{"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "T1": "FT9", "T2": "FT10"},
    **{"O9": "I1", "O10": "I2", "Cb1": "I1", "Cb2": "I2"},
}


def position_of(name: str) -> Position | None:
    """Where the electrode of that name lies, whatever the letter case."""
    return _BY_UPPER_CASE.get(name.upper())


def standard_name(name: str) -> str:
    """The 10-05 spelling of a name that `position_of` knows: `T7` for `t3`."""
    return next(known for known, place in POSITIONS.items() if place == position_of(name))


def contradictions(channels: Iterable[tuple[str, Position | None, Position | None]]) -> list[str]:
    """A warning, if any label's position (the first) is far from the montage's (the second)."""
    both = [(label, named, given) for label, named, given in channels if named and given]
    wrong = [label for label, named, given in both if _disagree(named, given)]
    if not wrong:
        return []
    listed = ", ".join(wrong[:4]) + (" ..." if len(wrong) > 4 else "")
    return [
        f"the montage's positions contradict {len(wrong)} of {len(both)} labels ({listed}), and "
        "are used as given; x must point to the right ear, y to the nose and z up"
    ]


def _disagree(named: Position, given: Position) -> bool:
    cosine = sum(a * b for a, b in zip(named, given, strict=True))
    other_side = named[0] * given[0] < 0 and min(abs(named[0]), abs(given[0])) > _MIDLINE
    return other_side or cosine < math.cos(math.radians(MAX_DISPLACEMENT_DEGREES))


def on_sphere(from_cz: float, from_nose: float) -> Position:
    """The point at these angles in degrees; `from_nose` is positive to the right."""
    polar, azimuth = math.radians(from_cz), math.radians(from_nose)
    return math.sin(polar) * math.sin(azimuth), math.sin(polar) * math.cos(azimuth), math.cos(polar)


def _along_row(middle: Position, end: Position, fraction: float) -> Position:
    """Part of the way along the circle through a row's midline point and both of its ends."""
    drop = math.hypot(end[1] - middle[1], end[2] - middle[2])
    half_arc = 2 * math.atan2(drop, end[0])
    radius = end[0] / math.sin(half_arc)
    share = radius * (1 - math.cos(fraction * half_arc)) / drop
    y, z = (middle[axis] + share * (end[axis] - middle[axis]) for axis in (1, 2))
    return radius * math.sin(fraction * half_arc), y, z


def _pair(row: str, half_steps: int, right: Position) -> Iterator[tuple[str, Position]]:
    """Columns go 1h, 1, 3h, 3 ... out to the left, and 2h, 2, 4h, 4 ... to the right."""
    number, suffix = (half_steps + 1) // 2 * 2, "h" * (half_steps % 2)
    yield f"{row}{number - 1}{suffix}", (-right[0], right[1], right[2])
    yield f"{row}{number}{suffix}", right


def _electrodes() -> Iterator[tuple[str, Position]]:
    for index, (inner, outer) in enumerate(_ROWS):
        from_nose = (index + 3) * STEP_DEGREES
        middle = on_sphere(90 - from_nose, 0)
        yield f"{inner}z", middle
        for step in range(1, 9):
            point = _along_row(middle, on_sphere(RING_DEGREES, from_nose), step / 8)
            yield from _pair(inner if step < 7 else outer, step, point)
        for step, from_cz in ((9, 81), (10, 90), (12, 108)):
            yield from _pair(outer, step, on_sphere(from_cz, from_nose))
    for row, (from_cz, centre) in _RIMS.items():
        yield f"{row}z", on_sphere(from_cz, centre)
        for step in (1, 2):
            yield from _pair(row, step, on_sphere(from_cz, abs(centre - step * STEP_DEGREES)))
    for row, angles in _EARS.items():
        yield from _pair(row, 2, on_sphere(*angles))


POSITIONS: dict[str, Position] = dict(_electrodes())

_BY_UPPER_CASE = {name.upper(): position for name, position in POSITIONS.items()}
_BY_UPPER_CASE |= {alias.upper(): POSITIONS[name] for alias, name in _ALIASES.items()}
