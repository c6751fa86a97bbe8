"""BrainVision: a header, a file of markers and one of samples. It is read through MNE."""

import re
from pathlib import Path

from eegclean.io.channel_fields import repaired_unit
from eegclean.io.formats.format import Format, files_beside
from eegclean.io.formats.through_mne import Marker, open_with_mne, with_markers
from eegclean.io.mne_bridge import Stated, from_raw
from eegclean.io.text import decode
from eegclean.recordings import channels as kinds
from eegclean.recordings.recording import Recording

# A channel number on these is some writers' default, and would only spoil the event's name.
_CUE_TYPES = ("Stimulus", "Response")
# A header names its files in its first lines.
_HEADER_BYTES = 2**16


def _read(path: Path) -> Recording:
    """MNE turns µS into S, and takes any channel at the coordinates 0,0,0 for no voltage."""
    import mne

    raw, header = mne.io.read_raw_brainvision(path), decode(path.read_bytes())
    entries, places = (dict(_entries(header, name)) for name in ("Channel Infos", "Coordinates"))
    nowhere = {number for number, fields in places.items() if not float(fields[0])}
    stated = []
    for number, (info, meaning) in enumerate(
        zip(raw.info["chs"], kinds.interpret(raw.ch_names), strict=True), 1
    ):
        unit = repaired_unit("".join(entries[number][3:4]).strip().replace("Â", "")) or "µV"
        kind = None
        if not kinds.microvolts_per(unit) and meaning.kind in (kinds.EEG, kinds.UNKNOWN):
            kind = kinds.OTHER
        elif number in nowhere != set(places) and meaning == kinds.Meaning(kinds.EEG):
            kind = kinds.UNKNOWN  # only numbered, and not placed as the cap's electrodes are
        stated.append(Stated("" if unit == "n/a" else unit, info["range"], kind))
    return with_markers(from_raw(raw, stated), _brainvision_markers(path, header))


def _entries(text: str, section: str) -> list[tuple[int, list[str]]]:
    """The lines `Ch1=...` or `Mk1=...` of a section: each one's number and fields."""
    found = re.search(rf"^\[{section}\](.*?)(?=^\[|\Z)", text, re.MULTILINE | re.DOTALL | re.I)
    lines = re.findall(r"^(?:Ch|Mk)(\d+) *=([^\r\n]*)", found[1] if found else "", re.M | re.I)
    return [(int(n), [each.replace(r"\1", ",") for each in line.split(",")]) for n, line in lines]


def _brainvision_markers(path: Path, header: str) -> list[Marker]:
    named = re.findall(r"^MarkerFile *=(.+)", header, re.MULTILINE | re.IGNORECASE)
    files = [
        file for name in named for file in (path.parent / name.strip(), path.with_suffix(".vmrk"))
    ]
    text = next((decode(file.read_bytes()) for file in files if file.is_file()), "")
    markers = []
    for _, (kind, description, position, _, *rest) in _entries(text, "Marker Infos"):
        number = "".join(rest[:1]).strip()
        channel = int(number) if number.isdecimal() and kind not in _CUE_TYPES else 0
        markers.append(Marker(int(position) - 1, f"{kind}/{description}", channel))
    return markers


def _named_parts(path: Path) -> list[str]:
    """The files that a BrainVision header names."""
    with path.open("rb") as file:
        header = decode(file.read(_HEADER_BYTES))
    named = re.findall(r"^(?:Data|Marker)File *=(.*)", header, re.MULTILINE | re.IGNORECASE)
    return [name.strip().replace("$b", path.stem) for name in named]


def _renamed_parts(path: Path) -> dict[str, Path]:
    """People rename a BrainVision recording's three files, and leave the old names inside."""
    present = {part.name.casefold(): part for part in BRAINVISION.parts(path)}
    return {
        name: present[new]
        for name in _named_parts(path)
        if name == Path(name).name and name.casefold() not in present
        if (new := (path.stem + Path(name).suffix).casefold()) in present
    }


BRAINVISION: Format = Format(
    "BrainVision",
    (".vhdr",),
    lambda path, _: open_with_mne(BRAINVISION, path, _read, _renamed_parts(path)),
    part_extensions=(".eeg", ".vmrk"),
    find_parts=lambda path: files_beside(path, _named_parts(path)),
)
