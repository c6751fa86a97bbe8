"""BrainVision, GDF and EEGLAB files built from their specifications, without MNE."""

import struct

import h5py
import numpy as np
from scipy.io import savemat

from tests.files import LABELS, RATE


def write_brainvision(path, samples, labels=LABELS, units=(), coordinates=(), markers=()):
    """`units` are those of the last channels; the others are in µV."""
    units = ["µV"] * (len(labels) - len(units)) + list(units)

    def section(name, key, entries):
        return [f"[{name}]", *(f"{key}{n}={entry}" for n, entry in enumerate(entries, 1))]

    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={path.stem}.eeg"]
    header = ["Brain Vision Data Exchange Header File Version 1.0", *common]
    header += [f"MarkerFile={path.stem}.vmrk", "DataFormat=BINARY", "DataOrientation=MULTIPLEXED"]
    header += [f"NumberOfChannels={len(labels)}", f"SamplingInterval={1e6 / RATE}"]
    header += ["[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32"]
    entries = (f"{label},,0.5,{unit}" for label, unit in zip(labels, units, strict=True))
    header += section("Channel Infos", "Ch", entries)
    header += section("Coordinates", "Ch", coordinates) if coordinates else []
    path.write_text("\n".join([*header, ""]), "utf-8")
    marks = ["Brain Vision Data Exchange Marker File, Version 1.0", *common]
    marks += section("Marker Infos", "Mk", markers)
    path.with_suffix(".vmrk").write_text("\n".join([*marks, ""]), "utf-8")
    (2 * samples.T).astype("<f4").tofile(path.with_suffix(".eeg"))


def write_gdf(path, counts, labels=LABELS, units=(), events=(), version="1.25"):
    """int32 at a tenth of the unit a count, in records of 1 s.

    `units` are those of the last channels: bytes, or in GDF 2 a code. The others are in µV.
    `events` are (sample, code, channel).
    """
    n, n_records, old = len(counts), counts.shape[1] // RATE, version < "1.9"
    units = [b"uV" if old else 4275] * (n - len(units)) + list(units)

    def each(code, value):
        return struct.pack(f"<{n}{code}", *[value] * n)

    head = f"GDF {version}".encode() + b"X X".ljust(160)
    head += b"2020030210111200" if old else bytes(16)
    head += struct.pack("<q", (n + 1) * (256 if old else 1))
    head += bytes(44) + struct.pack("<qIII", n_records, 1, 1, n)
    head += b"".join(label.encode().ljust(16) for label in labels) + b" " * 80 * n
    texts = [unit if isinstance(unit, bytes) else b"" for unit in units]
    head += b"".join(text.ljust(8 if old else 6) for text in texts)
    if not old:
        head += struct.pack(f"<{n}H", *(unit if isinstance(unit, int) else 0 for unit in units))
    digital = "q" if old else "d"
    head += each("d", -3276.8) + each("d", 3276.7) + each(digital, -32768) + each(digital, 32767)
    head += bytes(80 * n) + each("I", RATE) + each("I", 5) + bytes(32 * n)
    records = counts.reshape(n, -1, RATE).transpose(1, 0, 2).astype("<i4")
    count = len(events)
    table = RATE.to_bytes(3, "little") + struct.pack("<I", count)
    table = table if old else count.to_bytes(3, "little") + struct.pack("<f", RATE)
    samples, codes, channels = np.array(events, int).reshape(-1, 3).T
    table += struct.pack(f"<{count}I{2 * count}H", *samples + 1, *codes, *channels)
    path.write_bytes(head + records.tobytes() + b"\3" + table + bytes(4 * count))


def write_eeglab(path, samples, labels=LABELS, types=(), form="variables", trials=1):
    """`types` are those of the last channels. `form` is `variables`, `structure` or `7.3`."""
    types = ["EEG"] * (len(labels) - len(types)) + list(types)
    samples.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    fields = {"nbchan": len(labels), "trials": trials, "pnts": samples.shape[1] // trials}
    fields |= {"srate": RATE, "xmin": 0, "data": f"{path.stem}.fdt"}
    if form == "7.3":
        _save_as_hdf5(path, fields, {"labels": labels, "type": types})
        return
    fields["chanlocs"] = np.rec.fromarrays(np.array([labels, types], object), names="labels,type")
    savemat(path, {"EEG": fields} if form == "structure" else fields, appendmat=False)


def _save_as_hdf5(path, fields, chanlocs):
    def store(group, name, value):
        text = isinstance(value, str)
        data = np.array([[ord(c)] for c in value], "u2") if text else np.array([[value]], float)
        group[name] = data
        group[name].attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in fields.items():
            store(file, name, value)
        cells, group = file.create_group("#refs#"), file.create_group("chanlocs")
        group.attrs["MATLAB_class"] = np.bytes_("struct")
        for name, values in chanlocs.items():
            links = [[store(cells, f"{name}{n}", value).ref] for n, value in enumerate(values)]
            group.create_dataset(name, data=links, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
