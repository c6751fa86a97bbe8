"""Opening a recording by what it holds, and writing one by its extension."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from eegclean.errors import EegcleanError, UsageError, concerning
from eegclean.io.atomic import atomic, check_output
from eegclean.io.bids import with_joins
from eegclean.io.edf.header import BDF, BLOCK_BYTES, EDF, variant_of
from eegclean.io.edf.reader import open_edf
from eegclean.io.edf.writer import write_edf
from eegclean.io.inputs import HDF5_SIGNATURE, first_bytes
from eegclean.io.mne_formats import MNE_FORMATS, open_with_mne
from eegclean.recording import Recording

# What is written for each extension; None is HDF5.
WRITTEN = {".edf": EDF, ".bdf": BDF, ".h5": None, ".hdf5": None}
# The extensions by which a recording is known in a folder. Older sleep archives call EDF `.rec`.
READ = (*WRITTEN, ".rec", *MNE_FORMATS)


def extension(path: Path) -> str:
    """In lower case; `.fif.gz` counts as one."""
    name = path.name.lower()
    return next((known for known in READ if name.endswith(known)), path.suffix.lower())


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    """Open a file in any format that we read. Its samples can be read until the block ends."""
    with _opened(path) as recording:
        yield with_joins(recording, path)


def _opened(path: Path) -> AbstractContextManager[Recording]:
    start = first_bytes(path, BLOCK_BYTES)
    if extension(path) in MNE_FORMATS:
        return open_with_mne(path, extension(path))
    if variant_of(start):
        return open_edf(path)
    if start.startswith(HDF5_SIGNATURE):
        # Importing h5py takes longer than reading and writing an EDF file.
        from eegclean.io.hdf5_recording import open_hdf5_recording

        return open_hdf5_recording(path)
    if extension(path) in (".eeg", ".vmrk", ".fdt"):
        header = ".set" if extension(path) == ".fdt" else ".vhdr"
        remedy = f"If it is part of a recording, give the {header} file beside it."
    else:
        remedy = "Give EDF, BDF, eegclean's HDF5, BrainVision, EEGLAB, GDF or FIF."
    cause = f"not a recording that eegclean reads: it begins {start[:8]!r}."
    raise EegcleanError(cause, remedy, path)


def read_recording(path: Path) -> Recording:
    """Read a whole file into memory."""
    with open_recording(path) as recording:
        return recording.load()


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a name that `write_recording` would refuse."""
    check_output(path, inputs)
    if extension(path) not in WRITTEN:
        raise UsageError(
            "the extension picks the format, and this one is not written.",
            "End the output's name in .edf, .bdf or .h5.",
            path,
        )


def write_recording(
    recording: Recording,
    path: Path,
    settings: Mapping[str, object] | None = None,
    seed: int | None = None,
    inputs: Iterable[Path] = (),
) -> list[str]:
    """Write the file whole or not at all. Returns what the format could not keep as it was.

    HDF5 also records `settings` and `seed`. Neither `inputs` nor the recording's own files are
    ever written over.
    """
    check_writable(path, (*inputs, *recording.files))
    variant = WRITTEN[extension(path)]
    if variant is not None:
        with concerning(path), atomic(path) as partial:
            return write_edf(recording, partial, variant)
    from eegclean.io.hdf5 import create_hdf5
    from eegclean.io.hdf5_recording import KIND, store_recording

    with create_hdf5(path, KIND, settings, seed) as file:
        store_recording(file, recording)
    return []
