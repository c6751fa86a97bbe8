"""EEGLAB's `.set`, with its samples inside or in a `.fdt`.

It is read through MNE. We write it with SciPy: eeglabio needs all the samples in memory, and
cannot carry over the other fields of an input.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from eegclean.errors import EegcleanError
from eegclean.extras import how_to_install
from eegclean.io.channel_fields import kind_of_type
from eegclean.io.formats.format import Format, Output
from eegclean.io.formats.through_mne import open_with_mne
from eegclean.io.formats.toolbox import for_toolbox, head_sized, write_float32
from eegclean.io.mne_bridge import Stated, caught_warnings, from_epochs, from_raw
from eegclean.recordings import channels as kinds
from eegclean.recordings.breaks import is_join
from eegclean.recordings.recording import Annotation, Channel, InMemory, Recording
from eegclean.recordings.roles import listed

_SAMPLES = ("data", "icaact")
_OF_THE_REFERENCE = ("ref", "ica", "dipfit")
_TYPES = {kinds.TRIGGER: "STIM", kinds.OTHER: "MISC", kinds.UNKNOWN: "MISC"}
_NONE = np.zeros((0, 0))
# MATLAB's first 116 bytes are free text, where SciPy puts the time of day.
_TITLE = b"MATLAB 5.0 MAT-file, written by eegclean".ljust(116)
_EMPTY_TEXTS = ("subject", "group", "condition", "comments", "history", "splinefile")
_EMPTY_ARRAYS = (
    *("session", "times", "icaact", "icawinv", "icasphere", "icaweights", "icachansind"),
    *("urchanlocs", "urevent", "epoch", "reject", "stats", "specdata", "specicaact", "dipfit"),
)


@dataclass(frozen=True)
class _Inherited:
    """What an EEGLAB output takes over from an EEGLAB input: event fields, ICA, history."""

    fields: dict[str, Any]
    as_read: Recording  # without its samples; to tell what has changed since


def _read(path: Path) -> Recording:
    """MNE takes every channel for microvolts, and any type that it does not know for EEG."""
    import mne

    fields = _eeglab_fields(path)
    epoched = int(fields.get("trials", 1)) > 1
    raw = mne.read_epochs_eeglab(path) if epoched else mne.io.read_raw_eeglab(path)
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
    recording = (from_epochs if epoched else from_raw)(raw, stated)
    return replace(
        recording, native=_Inherited(_stored_fields(path), replace(recording, samples=InMemory([])))
    )


def _stored_fields(path: Path) -> dict[str, Any]:
    """All but the samples, as SciPy can save them again. Empty for MATLAB 7.3."""
    from scipy.io.matlab import loadmat, matfile_version, whosmat

    if matfile_version(str(path))[0] == 2:
        return {}
    try:
        names = [name for name, *_ in whosmat(str(path)) if name not in _SAMPLES]
        with caught_warnings():
            found = loadmat(str(path), variable_names=names, mat_dtype=True)
    except (TypeError, ValueError):  # it holds objects of MATLAB's own, such as tables
        return {}
    if "EEG" in found:
        found = {name: found["EEG"][name][0, 0] for name in found["EEG"].dtype.names}
    return {name: found[name] for name in found if name not in _SAMPLES and name[0] != "_"}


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


def _write(recording: Recording, output: Output) -> list[str]:
    warnings: list[str] = []
    header = recording.native if isinstance(recording.native, _Inherited) else None
    taken_over = _taken_over(header, recording) if header else {}
    recording = head_sized(for_toolbox(recording, warnings))
    samples = output.path.with_suffix(".fdt")
    write_float32(recording, output.file(samples))
    names = {"data": samples.name, "datfile": samples.name, "filename": output.path.name}
    own = _fields(recording, output.path.stem)
    if not (taken_over and _save(own | taken_over | names | {"filepath": ""}, output.file())):
        if header:
            warnings.append("only channels and events are carried over from the input's fields")
        _save(own | names, output.file(), must=True)
    if lost := [n for n, each in enumerate(recording.channels) if each.unit not in ("uV", "")]:
        warnings.append(f"{listed(recording, lost)}: EEGLAB holds the values, but no unit")
    return warnings


def _save(fields: Mapping[str, Any], path: Path, must: bool = False) -> bool:
    from scipy.io.matlab import MatWriteError, savemat

    with path.open("wb") as file:
        try:
            savemat(file, fields, long_field_names=True, oned_as="row")
        except (TypeError, ValueError, MatWriteError):
            if must:
                raise
            return False
        file.seek(0)
        file.write(_TITLE)
    return True


def _taken_over(header: _Inherited, recording: Recording) -> dict[str, Any]:
    """The input's fields that still hold. Events that are new come after its own."""
    old, fields = header.as_read, dict(header.fields)
    shapes = ([(c.label, c.rate, c.n_times) for c in each.channels] for each in (old, recording))
    if not fields or next(shapes) != next(shapes):
        return {}
    places = ([(c.kind, c.digitised) for c in each.channels] for each in (old, recording))
    if next(places) != next(places):
        fields.pop("chanlocs", None)
    if recording.new_reference:  # under which a decomposition's maps no longer hold
        fields = {name: fields[name] for name in fields if not name.startswith(_OF_THE_REFERENCE)}
    added = Counter(recording.annotations) - Counter(old.annotations)
    events = fields.get("event", _NONE)
    if recording.epochs or recording.annotations == old.annotations:
        return fields
    if not events.dtype.names or Counter(old.annotations) - Counter(recording.annotations):
        return {name: fields[name] for name in fields if name not in ("event", "urevent")}
    rows = [{name: event[name] for name in events.dtype.names} for event in events.ravel()]
    rows += [_event(note, recording.channels[0].rate) for note in added.elements()]
    rows.sort(key=lambda row: np.ravel(row["latency"]).tolist())
    return fields | {"event": _structures(rows)}


def _fields(recording: Recording, name: str) -> dict[str, Any]:
    rate, cut = recording.channels[0].rate, recording.epochs
    n_times, start = (cut.n_times, cut.start) if cut else (recording.channels[0].n_times, 0.0)
    fields: dict[str, Any] = dict.fromkeys(_EMPTY_TEXTS, "") | dict.fromkeys(_EMPTY_ARRAYS, _NONE)
    fields |= {
        "setname": name,
        "filepath": "",
        "nbchan": float(len(recording.channels)),
        "trials": float(len(cut.events) if cut else 1),
        "pnts": float(n_times),
        "srate": float(rate),
        "xmin": start,
        "xmax": start + (n_times - 1) / rate,
        "chanlocs": _structures(list(map(_location, recording.channels))),
        "chaninfo": {"nosedir": "+X"},
        "ref": " ".join(recording.new_reference) or "common",
        "event": _structures([_event(note, rate) for note in recording.annotations]),
        "saved": "yes",
        # Where EEGLAB's own importers put the start.
        "etc": {"T0": np.array(recording.start.timetuple()[:6], float)} if recording.start else {},
    }
    if cut:
        zero = float(np.clip(round(-start * rate), 0, n_times - 1))
        numbered = [(float(n), event) for n, event in enumerate(cut.events, 1)]
        latency = 1000 * (start + zero / rate)
        fields["event"] = _structures(
            [{"type": e, "latency": (n - 1) * n_times + zero + 1, "epoch": n} for n, e in numbered]
        )
        fields["epoch"] = _structures(
            [{"event": n, "eventtype": e, "eventlatency": latency} for n, e in numbered]
        )
    return fields


def _event(note: Annotation, rate: float) -> dict[str, Any]:
    """Latencies count from 1, and a boundary lies half-way between two samples."""
    if is_join(note.text) and note.text != "boundary":
        first = math.floor(note.onset * rate + 0.501)
        return {"type": "boundary", "latency": first + 0.5, "duration": 0.0}
    return {"type": note.text, "latency": note.onset * rate + 1, "duration": note.duration * rate}


def _location(channel: Channel) -> dict[str, Any]:
    """In millimetres, with X to the nose and Y to the left."""
    right, front, top = (1000 * value for value in channel.digitised or (0, 0, 0))
    azimuth = math.degrees(math.atan2(-right, front))
    elevation = math.degrees(math.atan2(top, math.hypot(right, front)))
    place = {"X": front, "Y": -right, "Z": top, "theta": -azimuth, "radius": 0.5 - elevation / 180}
    place |= {"sph_theta": azimuth, "sph_phi": elevation}
    place["sph_radius"] = math.hypot(right, front, top)
    kind = channel.kind or kinds.UNKNOWN
    named = {"labels": channel.label, "type": _TYPES.get(kind, kind.upper()), "ref": ""}
    return named | (place if channel.digitised else dict.fromkeys(place, _NONE))


def _structures(rows: Sequence[Mapping[str, Any]]) -> Any:
    """A MATLAB structure array, 1 by n."""
    names = dict.fromkeys(name for row in rows for name in row)
    array = np.empty((1, len(rows)), [(name, object) for name in names])
    for index, row in enumerate(rows):
        for name in names:
            array[name][0, index] = row.get(name, _NONE)
    return array if rows else _NONE


EEGLAB: Format = Format(
    "EEGLAB",
    (".set",),
    lambda path, _: open_with_mne(EEGLAB, path, _read),
    part_extensions=(".fdt",),
    written=(".set",),
    write=_write,
    in_bids=True,
    lacks=("bad marks",),
    holds_epochs=True,
)
