"""MNE's reader for each format, with what MNE changes or drops put back from the file's header."""

import re
import struct
import warnings
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import mne

from eegclean import channels as kinds
from eegclean.breaks import is_join
from eegclean.errors import EegcleanError
from eegclean.extras import how_to_install
from eegclean.io.channel_fields import kind_of_type, repaired_unit
from eegclean.io.mne_bridge import Stated, from_raw
from eegclean.io.text import decode
from eegclean.recording import Annotation, Recording, on_channel

# GDF 2 adds a prefix's code to a unit's (ISO 11073-10101). These are the units of lab sensors.
_GDF_UNITS = {
    **{512: "-", 544: "%", 608: "ppm", 736: "deg", 768: "rad", 992: "pH", 1280: "m", 1600: "l"},
    **{1728: "g", 2176: "s", 2208: "min", 2464: "1/s", 2496: "Hz", 2528: "1/min", 2720: "bpm"},
    **{2752: "1/min", 2784: "1/min", 2816: "m/s", 3040: "l/s", 3072: "l/min", 3776: "N"},
    **{3840: "Pa", 3872: "mmHg", 3904: "cmH2O", 3936: "bar", 3968: "J", 4032: "W", 4160: "A"},
    **{4256: "V", 4288: "Ohm", 4384: "K", 4416: "degF", 4480: "cd", 4544: "mol", 4704: "mol/l"},
    **{6048: "degC", 65504: "T"},
}
_GDF_PREFIXES = {0: "", 1: "da", 2: "h", 3: "k", 4: "M", 5: "G", **dict(enumerate("dcmunpf", 16))}
_GDF_BLOCK_BYTES = 256
# Where a field begins in the channels' header, in bytes for each channel. Both versions agree.
_GDF_UNIT_AT, _GDF_CODE_AT, _GDF_COUNT_AT = 96, 102, 216
# A channel number on these is some writers' default, and would only spoil the event's name.
_CUE_TYPES = ("Stimulus", "Response")


class _Marker(NamedTuple):
    sample: int
    text: str
    channel: int  # counted from 1; 0 for all


def read_fif(path: Path) -> Recording:
    try:
        return from_raw(mne.io.read_raw_fif(path))
    except ValueError as error:
        if mne.what(path) in ("epochs", "evoked"):
            raise _not_continuous() from error
        raise


def read_brainvision(path: Path) -> Recording:
    """MNE turns µS into S, and takes any channel at the coordinates 0,0,0 for no voltage."""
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
    return _with_markers(from_raw(raw, stated), _brainvision_markers(path, header))


def _entries(text: str, section: str) -> list[tuple[int, list[str]]]:
    """The lines `Ch1=...` or `Mk1=...` of a section: each one's number and fields."""
    found = re.search(rf"^\[{section}\](.*?)(?=^\[|\Z)", text, re.MULTILINE | re.DOTALL | re.I)
    lines = re.findall(r"^(?:Ch|Mk)(\d+) *=([^\r\n]*)", found[1] if found else "", re.M | re.I)
    return [(int(n), [each.replace(r"\1", ",") for each in line.split(",")]) for n, line in lines]


def _brainvision_markers(path: Path, header: str) -> list[_Marker]:
    named = re.findall(r"^MarkerFile *=(.+)", header, re.MULTILINE | re.IGNORECASE)
    files = [
        file for name in named for file in (path.parent / name.strip(), path.with_suffix(".vmrk"))
    ]
    text = next((decode(file.read_bytes()) for file in files if file.is_file()), "")
    markers = []
    for _, (kind, description, position, _, *rest) in _entries(text, "Marker Infos"):
        number = "".join(rest[:1]).strip()
        channel = int(number) if number.isdecimal() and kind not in _CUE_TYPES else 0
        markers.append(_Marker(int(position) - 1, f"{kind}/{description}", channel))
    return markers


def read_gdf(path: Path) -> Recording:
    """MNE scales only the voltages that it knows, and then calls every channel volts."""
    units, counts = _gdf_channels(path)
    one_rate = len(set(counts)) == 1
    # MNE cuts a trigger channel to 17 bits, but must know one to resample it without ringing.
    raw = mne.io.read_raw_gdf(path, stim_channel=False if one_rate else "auto")
    if not one_rate:
        slower = [name for name, n in zip(raw.ch_names, counts, strict=True) if n < max(counts)]
        fault = f"channels at lower rates are resampled to {raw.info['sfreq']:g} Hz"
        warnings.warn(f"{fault}: {', '.join(slower)}", RuntimeWarning, stacklevel=1)
    # Which units MNE knows differs between its versions, and only this tells what it did.
    done = raw._raw_extras[0]
    stated = [Stated(unit, gain) for unit, gain in zip(units, done["units"], strict=True)]
    _, samples, codes, channels, _ = done["events"] or [()] * 5
    markers = map(_Marker, map(int, samples), map(str, codes), map(int, channels))
    return _with_markers(from_raw(raw, stated), markers)


def _gdf_channels(path: Path) -> tuple[list[str], tuple[int, ...]]:
    """Each channel's unit, and its samples in a record."""
    with path.open("rb") as file:
        fixed = file.read(_GDF_BLOCK_BYTES)
        (n,) = struct.unpack_from("<H", fixed, _GDF_BLOCK_BYTES - 4)
        fields = file.read(_GDF_BLOCK_BYTES * n)
    coded = float(fixed[4:8]) >= 1.9
    texts = struct.unpack_from(("6s" if coded else "8s") * n, fields, _GDF_UNIT_AT * n)
    codes = struct.unpack_from(f"<{n}H", fields, _GDF_CODE_AT * n) if coded else (0,) * n
    units = [_gdf_unit(code, text) for code, text in zip(codes, texts, strict=True)]
    return units, struct.unpack_from(f"<{n}I", fields, _GDF_COUNT_AT * n)


def _gdf_unit(code: int, text: bytes) -> str:
    prefix = code % 32
    if prefix in _GDF_PREFIXES and code - prefix in _GDF_UNITS:
        return _GDF_PREFIXES[prefix] + _GDF_UNITS[code - prefix]
    return repaired_unit(decode(text.partition(b"\0")[0]).strip())


def read_eeglab(path: Path) -> Recording:
    """MNE takes every channel for microvolts, and any type that it does not know for EEG."""
    fields = _eeglab_fields(path)
    if int(fields.get("trials", 1)) > 1:
        raise _not_continuous()
    raw = mne.io.read_raw_eeglab(path)
    types = _eeglab_types(fields.get("chanlocs", ()))
    if len(types) != len(raw.ch_names):
        types = raw.get_channel_types()
    stated = []
    for info, name in zip(raw.info["chs"], types, strict=True):
        kind = kind_of_type(name)
        # EEGLAB states no units. By its convention, what comes from electrodes is in µV.
        electrode = name.casefold() in ("seeg", "ecog", "dbs")
        unit = "" if kind in (kinds.TRIGGER, kinds.OTHER) and not electrode else "uV"
        stated.append(Stated(unit, info["cal"], kind))
    return from_raw(raw, stated)


def _eeglab_fields(path: Path) -> dict[str, Any]:
    """EEGLAB saves its fields as variables, or before 2021 in one variable named EEG."""
    from scipy.io.matlab import loadmat, matfile_version

    names = ["EEG", "trials", "chanlocs"]
    if matfile_version(str(path))[0] < 2:
        found = loadmat(str(path), variable_names=names, simplify_cells=True)
    elif find_spec("pymatreader"):
        from pymatreader import read_mat

        found = read_mat(str(path), variable_names=names)
    else:
        raise EegcleanError("reading MATLAB 7.3 files needs pymatreader.", how_to_install("mne"))
    fields = found.get("EEG", found)
    return {name: fields[name] for name in names[1:] if name in fields}


def _eeglab_types(chanlocs: Any) -> list[str]:
    """SciPy gives a list of structures, and pymatreader a structure of lists."""
    if isinstance(chanlocs, dict):
        types = chanlocs.get("type", [])
    else:
        types = [each.get("type") for each in chanlocs]
    types = types if isinstance(types, list) else [types]
    return [each if isinstance(each, str) else "" for each in types]


def _with_markers(recording: Recording, markers: Iterable[_Marker]) -> Recording:
    """MNE drops a marker's channel, and a first marker `New Segment` even where it is a join."""
    rate, labels = recording.channels[0].rate, dict(enumerate(recording.labels, 1))
    unmatched = defaultdict[tuple[int, str], deque[int]](deque)
    for marker in markers:
        unmatched[marker.sample, marker.text].append(marker.channel)
    notes = []
    for note in recording.annotations:
        numbers = unmatched[round(note.onset * rate), note.text]
        label = labels.get(numbers.popleft()) if numbers else None
        notes.append(replace(note, text=on_channel(note.text, label)))
    notes += [
        Annotation(sample / rate, 0.0, text)
        for (sample, text), numbers in unmatched.items()
        if numbers and is_join(text) and 0 < sample < recording.channels[0].n_times
    ]
    return replace(recording, annotations=tuple(sorted(notes, key=lambda note: note.onset)))


def _not_continuous() -> EegcleanError:
    return EegcleanError(
        "it holds epochs or averages, and only continuous recordings are read.",
        "Clean the recording before it is cut into epochs, or use eegclean.EpochCleaner in Python.",
    )
