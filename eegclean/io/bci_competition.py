"""BCI Competition II sets Ia and Ib, and Competition III set IIIa, as they are published."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegclean.arrays import Indices, Matrix, Tensor, Vector
from eegclean.errors import EegcleanError
from eegclean.io.formats import open_recording
from eegclean.io.text import read_text
from eegclean.recordings.channels import layout_of, microvolts_per
from eegclean.recordings.eeg import Eeg, Event
from eegclean.recordings.recording import split_channel
from eegclean.recordings.trials import Run, Trials

AGAIN = "Download it again; data/README.md says where."


@dataclass(frozen=True)
class SlowPotentials:
    """A set of Competition II: the cursor goes up (class 0) or down (class 1)."""

    folder: str
    labels: tuple[str, ...]  # the nearest 10-10 names to "2 cm in front of C3" and the like
    n_times: int
    test_classes: str  # the file that was published after the competition

    def is_in(self, data: Path) -> bool:
        names = ("Traindata_0.txt", "TRAIN.mat")
        return any((data / self.folder / name).is_file() for name in names)

    def training(self, data: Path) -> Trials:
        folder = data / self.folder
        if not (folder / "Traindata_0.txt").is_file():
            samples = self._converted(folder / "TRAIN.mat", "P", sum(IA_TRAINING_COUNTS))
            return self._trials(samples, np.repeat([0, 1], IA_TRAINING_COUNTS))
        parts = [self._rows(folder / f"Traindata_{kind}.txt", skip=1) for kind in (0, 1)]
        return self._trials(np.vstack(parts), np.repeat([0, 1], [len(part) for part in parts]))

    def test(self, data: Path) -> Trials | None:
        """The competition's own test trials, if they and their classes are there."""
        folder = data / self.folder
        text, converted = folder / "Testdata.txt", folder / "TEST.mat"
        if not (folder / self.test_classes).is_file() or not (
            text.is_file() or converted.is_file()
        ):
            return None
        samples = self._rows(text, skip=0) if text.is_file() else self._converted(converted, "TEST")
        return self._trials(samples, _classes(folder / self.test_classes, len(samples), (0, 1)))

    def _rows(self, path: Path, skip: int) -> Tensor:
        """A row is a trial: its class if it has one, then one channel after another."""
        return self._shaped(_numbers(path)[:, skip:], path)

    def _converted(self, path: Path, name: str, count: int | None = None) -> Tensor:
        samples = self._shaped(np.asarray(_variables(path, name)[0], float).T, path)
        if count not in (None, len(samples)):
            raise EegcleanError(f"{len(samples)} trials, not {count}.", AGAIN, path)
        return samples

    def _shaped(self, rows: Matrix, path: Path) -> Tensor:
        shape = (len(self.labels), self.n_times)
        if rows.shape[1:] != (shape[0] * shape[1],) or not np.isfinite(rows).all():
            cause = f"its trials are not {shape[0]} channels of {shape[1]} samples."
            raise EegcleanError(cause, AGAIN, path)
        return rows.reshape(-1, *shape)

    def _trials(self, samples: Tensor, classes: Indices) -> Trials:
        runs = np.zeros(len(classes), int)
        return Trials(samples, classes, runs, ("up", "down"), II_RATE_HZ, layout_of(self.labels))


II_RATE_HZ = 256.0
IA_TRAINING_COUNTS = (135, 133)  # the MATLAB conversion holds no classes, but keeps this order
IA = SlowPotentials(
    "bci2_Ia", ("A1", "A2", "FC3", "CP3", "FC4", "CP4"), 896, "labels_data_set_ia.txt"
)
IB = SlowPotentials(
    "bci2_Ib", ("A1", "A2", "FC3", "CP3", "VEOG", "FC4", "CP4"), 1152, "labels_data_set_ib.txt"
)

IIIA_FOLDER = "bci3_IIIa"
IIIA_PEOPLE = ("k3b", "k6b", "l1b")
IIIA_CLASSES = ("left", "right", "foot", "tongue")  # 1 to 4
IIIA_RATE_HZ = 250.0
IIIA_CUE_SECONDS, IIIA_IMAGERY_SECONDS = 3.0, 4.0
GDF_TRIAL_START = "768"
GDF_CUES = {"769": 1.0, "770": 2.0, "771": 3.0, "772": 4.0, "783": np.nan}  # 783: a test trial


def iiia_files(data: Path) -> list[Path]:
    """The recording of each person who is there. The MATLAB form needs no extra to read."""
    found = []
    for person in IIIA_PEOPLE:
        forms = (data / IIIA_FOLDER / f"{person}{ending}" for ending in (".mat", ".gdf"))
        found += [path for path in forms if path.is_file()][:1]
    return found


def read_iiia(path: Path) -> Run:
    """One person, with an event at each cue. Channels are numbered, and have no positions.

    The test trials are among the events if `true_label_NAME.txt` lies beside the file. Trials that
    an expert marked for artifacts are kept: they are what a cleaning is for.
    """
    samples, rate, starts, classes = (_iiia_gdf if path.suffix == ".gdf" else _iiia_mat)(path)
    if len(starts) != len(classes):
        raise EegcleanError(f"{len(starts)} trials but {len(classes)} classes.", AGAIN, path)
    known = np.isfinite(classes)
    if (published := path.with_name(f"true_label_{path.stem[:2]}.txt")).is_file():
        true = _classes(published, len(starts), (1, 2, 3, 4))
        if (true[known] != classes[known]).any():
            raise EegcleanError(
                f"its classes disagree with those in {path.name}.", AGAIN, published
            )
        classes, known = true.astype(float), np.ones(len(true), bool)
    cue, length = round(IIIA_CUE_SECONDS * rate), round(IIIA_IMAGERY_SECONDS * rate)
    events = tuple(
        Event(int(start) + cue, length, IIIA_CLASSES[int(kind) - 1])
        for start, kind in zip(starts[known], classes[known], strict=True)
    )
    layout = layout_of([str(number + 1) for number in range(len(samples))])
    return Run(path.stem, Eeg(samples, rate, layout, events=events))


def _iiia_mat(path: Path) -> tuple[Matrix, float, Indices, Vector]:
    signal, header = _variables(path, "s", "HDR")
    if not isinstance(header, dict) or not {"TRIG", "Classlabel"} <= set(header):
        raise EegcleanError("its HDR lacks TRIG or Classlabel.", AGAIN, path)
    starts = np.ravel(header["TRIG"]).astype(int) - 1  # MATLAB counts from 1
    classes = np.ravel(header["Classlabel"]).astype(float)
    rate = float(header.get("SampleRate", IIIA_RATE_HZ))
    return np.ascontiguousarray(signal.T, float), rate, starts, classes


def _iiia_gdf(path: Path) -> tuple[Matrix, float, Indices, Vector]:
    with open_recording(path) as recording:
        factors = [microvolts_per(channel.unit) or 1.0 for channel in recording.channels]
        samples = recording.read() * np.array(factors)[:, np.newaxis]
    rate, notes = recording.channels[0].rate, recording.annotations
    events = [(round(note.onset * rate), split_channel(note.text)[0]) for note in notes]
    starts = [sample for sample, code in events if code == GDF_TRIAL_START]
    classes = [GDF_CUES[code] for _, code in events if code in GDF_CUES]
    return samples, rate, np.array(starts, int), np.array(classes, float)


def _classes(path: Path, count: int, allowed: tuple[int, ...]) -> Indices:
    classes = _numbers(path).ravel()
    if len(classes) != count or not np.isin(classes, allowed).all():
        cause = f"it must hold {count} classes from {allowed[0]} to {allowed[-1]}."
        raise EegcleanError(cause, AGAIN, path)
    return classes.astype(int)


def _numbers(path: Path) -> Matrix:
    rows = [line.split() for line in read_text(path).splitlines() if line.strip()]
    try:
        return np.array(rows, float, ndmin=2)
    except ValueError as error:
        raise EegcleanError("not rows of numbers, all of one length.", AGAIN, path) from error


def _variables(path: Path, *names: str) -> list[Any]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        found = loadmat(path, variable_names=names, simplify_cells=True)
        return [found[name] for name in names]
    except (MatReadError, KeyError, ValueError, OSError, IndexError, NotImplementedError) as error:
        cause = f"not a whole MATLAB file with {' and '.join(names)} in it."
        raise EegcleanError(cause, AGAIN, path) from error
