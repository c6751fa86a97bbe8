"""A table that says where each channel was, or what it is, when its label cannot."""

import json
import re
import unicodedata
from pathlib import Path

import numpy as np

from eegclean.errors import EegcleanError
from eegclean.io.channel_fields import kind_of_type
from eegclean.io.text import Row, read_table, read_text
from eegclean.recordings import channels
from eegclean.recordings.positions import Position, on_sphere, position_of
from eegclean.recordings.recording import MAX_CHANNELS
from eegclean.recordings.roles import Placement, Role

# 500 bytes for each channel of the widest recording. EEGLAB's rows, the longest, have about 100.
MAX_MONTAGE_BYTES = 2 * 2**20

_ALIASES = {
    **dict.fromkeys(("name", "label", "labels", "channel_name", "ch_name"), "channel"),
    **dict.fromkeys(("position", "site", "location"), "electrode"),
}
_KINDS = (channels.EEG, channels.EOG, channels.ECG, channels.EMG, channels.TRIGGER, channels.OTHER)
_NOTHING = ("", "n/a", "nan", "na", "#n/a", "none", "null", "-", "[]")
_UNIT = re.compile(r"[(\[].*[)\]]|[cm]?m|deg(rees)?|°|rad|-")
_AXES = ("x", "y", "z")
_EEGLAB_COLUMNS = ({"sph_theta", "sph_phi"}, {"theta", "radius"})
# The coordinate systems of BIDS whose x points to the nose, and y to the left ear.
_NOSE_FIRST = ("ctf", "4dbti", "kityokogawa", "eeglab", "eeglab-hj")
_SAYS_NOTHING = Role(channels.UNKNOWN)  # so the channel keeps the meaning of its label


def read_montage(path: Path) -> tuple[Placement, ...]:
    """Columns: `channel`, and any of `electrode` (a 10-05 name), `x y z`, and `kind`."""
    rows = _rows(path)
    columns = {name for row in rows for name in row.cells}
    eeglab = path.suffix.lower() == ".ced" or any(names <= columns for names in _EEGLAB_COLUMNS)
    nose_first = eeglab or _bids_system(path) in _NOSE_FIRST
    directions = [_direction(row, nose_first) for row in rows]
    if not any(directions) and (central := next(filter(_has_coordinates, rows), None)):
        raise central.error("0, 0, 0 is the centre of the head.", "Give a point on the scalp.")
    placements: dict[str, Placement] = {}
    for row, direction in zip(rows, directions, strict=True):
        placement = Placement(row["channel"], _role(row, direction, columns))
        if not placement.label:
            raise row.error("no channel is named.", "Fill in the channel column.")
        if placements.setdefault(placement.label.casefold(), placement).role != placement.role:
            raise row.error(
                f"channel {placement.label} is listed twice.",
                "Name channels that share a label by their numbers: #3, #4.",
            )
    return tuple(placements.values())


def _rows(path: Path) -> list[Row]:
    remedy = "Give one row for each channel."
    if path.is_file() and (size := path.stat().st_size) > MAX_MONTAGE_BYTES:
        cause = f"a montage of {size:,} bytes; the limit is {MAX_MONTAGE_BYTES // 2**20} MB."
        raise EegcleanError(cause, remedy, path)
    rows = [row for row in read_table(path, ["channel"], _ALIASES) if not _is_decoration(row)]
    if not rows:
        raise EegcleanError("the montage has no rows.", remedy, path)
    if len(rows) > MAX_CHANNELS:
        cause = f"a montage of {len(rows)} rows; the limit is {MAX_CHANNELS}."
        raise EegcleanError(cause, remedy, path)
    return rows


def _is_decoration(row: Row) -> bool:
    """A line of units under the column names, or the fence of a table pasted from Markdown."""
    cells = [cell for cell in row.cells.values() if cell]
    units = not row["channel"] and all(_UNIT.fullmatch(cell) for cell in cells)
    return units or (len(cells) == 1 and cells[0].startswith("```"))


def _bids_system(path: Path) -> str:
    """The coordinate system that BIDS names in a file beside `electrodes.tsv`, in lower case."""
    beside = path.with_name(path.name.removesuffix("electrodes.tsv") + "coordsystem.json")
    if not beside.is_file():
        return ""
    try:
        return str(json.loads(read_text(beside)).get("EEGCoordinateSystem")).casefold()
    except (ValueError, AttributeError, RecursionError) as error:
        cause = "not a JSON object, so the montage's axes are unknown."
        raise EegcleanError(cause, "Correct it, or copy the montage elsewhere.", beside) from error


def _role(row: Row, direction: Position | None, columns: set[str]) -> Role:
    placing = bool(columns & {*_AXES, "electrode", "radius"})
    kind = _kind(row, placing)
    if kind and kind != channels.EEG:
        return Role(kind, chosen=True)
    if direction:
        return Role(channels.EEG, direction, chosen=True)
    if electrode := _cell(row, "electrode"):
        return _named(electrode, row)
    if kind:
        return Role(kind, chosen=True)
    if "x" in columns or any(row[column] for column in ("electrode", "kind", "type", "radius")):
        return _SAYS_NOTHING
    raise row.error(
        f"nothing is said of channel {row['channel']}.",
        "Fill in a column named electrode or kind, or three named x, y and z.",
    )


def _cell(row: Row, column: str) -> str:
    return "" if row[column].casefold() in _NOTHING else row[column]


def _kind(row: Row, placing: bool) -> str | None:
    text = unicodedata.normalize("NFKC", _cell(row, "kind") or _cell(row, "type")).rstrip(".")
    kind = text.casefold() if text.casefold() in _KINDS else kind_of_type(text)
    # Beside positions, BIDS's `type` is how the electrode is built: "cup", "ring".
    if text and not kind and (_cell(row, "kind") or not placing):
        kind = channels.interpret([text])[0].kind
        if kind in (channels.UNKNOWN, channels.EEG):
            raise row.error(f"'{text}' is no kind of channel.", f"Use one of {', '.join(_KINDS)}.")
    return kind


def _named(text: str, row: Row) -> Role:
    meaning = channels.interpret([text])[0]
    if meaning.electrode:
        places = position_of(meaning.electrode), position_of(meaning.reference or "")
        return Role(channels.EEG, *places, chosen=True)
    if meaning.kind in (channels.UNKNOWN, channels.EEG) and text.casefold() != channels.EEG:
        raise row.error(
            f"'{text}' is not a 10-05 electrode.", "Correct it, or give x, y and z in its place."
        )
    return Role(meaning.kind, chosen=True)


def _has_coordinates(row: Row) -> bool:
    """An empty cell beside numbers is a mistake, but `n/a` says that the place is unknown."""
    unknown = any(row[axis] and not _cell(row, axis) for axis in _AXES)
    return not unknown and any(row[axis] for axis in _AXES)


def _direction(row: Row, nose_first: bool) -> Position | None:
    """Only the direction from the centre of the head counts, so any unit will do."""
    if not _has_coordinates(row):
        if _cell(row, "theta") and _cell(row, "radius"):  # EEGLAB's flat map: 0.5 is 90° from Cz
            return on_sphere(180 * row.number("radius"), row.number("theta"))
        return None
    point = np.array([row.number(axis) for axis in _AXES])
    if not point.any():
        return None  # how BrainVision and EEGLAB list a channel that has no place
    point /= np.abs(point).max()
    x, y, z = (point / np.linalg.norm(point)).tolist()
    return (-y, x, z) if nose_first else (x, y, z)
