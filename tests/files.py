"""EDF and BDF files built byte by byte, without our writer, so that any fault can go in."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np

from eegclean.recordings.recording import Recording

LABELS = ("Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2")
RATE = 128
STEP = 1000 / 65535  # µV, of the default range
# A method that needs no model, is quick, and changes only the half second around each blink.
QUICK = ("--method", "threshold")

_OWN = {"patient": 80, "recording": 80, "date": 8, "time": 8, "size": 8, "reserved": 44}
_OWN |= {"records": 8, "duration": 8, "signals": 4}
_EACH = {"label": 16, "transducer": 80, "unit": 8, "pmin": 8, "pmax": 8, "dmin": 8, "dmax": 8}
_EACH |= {"prefilter": 80, "count": 8, "spare": 32}


def blinking(seconds=12, rate=RATE, n_channels=8, seed=0):
    """Noise of 5 µV, with a blink of 200 µV in the first two channels every 4 s from 2 s on."""
    times = np.arange(round(seconds * rate)) / rate
    samples = np.random.default_rng(seed).normal(0, 5, (n_channels, len(times)))
    samples[:2] += 200 * np.exp(-(((times % 4 - 2) / 0.08) ** 2))
    return samples


def blinking_recording(seconds=12, rate=RATE, seed=0):
    return Recording.from_array(blinking(seconds, rate, seed=seed), rate, LABELS)


def to_counts(microvolts):
    return np.rint((microvolts + 500) / STEP - 32768).astype(int)


def to_microvolts(counts):
    return (counts + 32768) * STEP - 500


def stamps(onsets):
    return [b"+%s\x14\x14\0" % repr(onset).encode() for onset in onsets]


def edf_bytes(counts, n_records, labels=LABELS, tals=None, bdf=False, pad=b" ", **fields):
    """`counts` has a row for each signal. A field is one value, or a list with one per signal."""
    name, width = ("BDF", 3) if bdf else ("EDF", 2)
    top = 2 ** (8 * width - 1)
    defaults = {"unit": "uV", "pmin": -500, "pmax": 500, "dmin": -top, "dmax": top - 1}
    signals = []
    for index, (label, row) in enumerate(zip(labels, counts, strict=True)):
        given = {key: v[index] if isinstance(v, list) else v for key, v in fields.items()}
        signals.append({**defaults, "label": label, "count": len(row) // n_records, **given})
    words = [np.asarray(row, "<i4").view("u1").reshape(-1, 4)[:, :width] for row in counts]
    columns = [each.reshape(n_records, -1) for each in words]
    if tals is not None:
        count = max(map(len, tals)) // width + 1
        signals.append({**defaults, "label": f"{name} Annotations", "unit": "", "count": count})
        text = b"".join(tal.ljust(count * width, b"\0") for tal in tals)
        columns.append(np.frombuffer(text, "u1").reshape(n_records, -1))
    own = {
        "patient": "X X X X",
        "recording": "" if tals is None else "Startdate 02-MAR-2020 X X X",
        "date": "02.03.20",
        "time": "10.11.12",
        "size": 256 * (len(signals) + 1),
        "reserved": "" if tals is None else f"{name}+C",
        "records": n_records,
        "duration": 1,
        "signals": len(signals),
        **fields,
    }

    def cell(value, size):
        data = value if isinstance(value, bytes) else str(value).encode()
        assert len(data) <= size
        return data.ljust(size, pad)

    header = [b"\xffBIOSEMI" if bdf else cell("0", 8)]
    header += [cell(own[key], size) for key, size in _OWN.items()]
    header += [cell(each.get(key, ""), size) for key, size in _EACH.items() for each in signals]
    return b"".join(header) + np.hstack(columns).tobytes()


def write_blinking(path, seconds=12, seed=0, **fields):
    """An EDF file of `blinking`. Returns what a reader should find in it, in µV."""
    counts = to_counts(blinking(seconds, seed=seed))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(edf_bytes(counts, seconds, **fields))
    return to_microvolts(counts)


def summary_of(folder):
    """The rows of `summary.tsv`, by input."""
    with (folder / "summary.tsv").open(encoding="utf-8") as file:
        return {row["input"]: row for row in csv.DictReader(file, delimiter="\t")}


def contents_of(folder):
    """Every file under `folder` but the cache, by name."""
    files = (path for path in folder.rglob("*") if path.is_file() and "-state" not in path.name)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def run_module(module, *arguments, status=0):
    """Run a module of the tests that adds to eegclean and then acts as the command."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[1])
    assert done.returncode == status, done.stderr
    return done.stdout + done.stderr
