"""The table of formats, and opening and writing a recording by it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from eegclean.errors import EegcleanError, UsageError, concerning
from eegclean.io.atomic import atomic, check_output
from eegclean.io.bids import with_joins
from eegclean.io.channel_fields import stated_facts
from eegclean.io.formats import brainvision, edf, eeglab, fif, gdf, hdf5
from eegclean.io.formats.format import FIRST_BYTES, Format, Output, ReadOptions
from eegclean.io.inputs import first_bytes
from eegclean.recordings.recording import Recording

FORMATS = [
    edf.EDF,
    edf.BDF,
    hdf5.HDF5,
    brainvision.BRAINVISION,
    eeglab.EEGLAB,
    gdf.GDF,
    fif.FIF,
]
# What a folder's other formats are written as: its 24 bits hold what any amplifier gives.
CONVERTED = edf.BDF.written[0]
_LOSSLESS = hdf5.HDF5.written[0]


def read_extensions() -> list[str]:
    return list(dict.fromkeys(each for form in FORMATS for each in form.extensions))


def written_in_words() -> str:
    """The extensions to choose from for an output, as help and errors list them."""
    return _either([form.written[0] for form in FORMATS if form.written])


def extension(path: Path) -> str:
    """In lower case; `.fif.gz` counts as one."""
    return next(filter(path.name.lower().endswith, read_extensions()), path.suffix.lower())


def is_recording(path: Path) -> bool:
    """Whether a run over the folder that holds this file should clean it."""
    return any(form.is_recording(path) for form in _named(path))


def parts_of(path: Path) -> list[Path]:
    """The other files that hold part of this recording."""
    return [part for form in _named(path) for part in form.parts(path)]


def format_of(path: Path) -> Format:
    """The format that reads this file."""
    start = first_bytes(path, FIRST_BYTES)
    by_name = (form for form in _named(path) if form.begins is None)
    by_content = (form for form in FORMATS if form.begins and form.begins(start))
    if found := next(by_name, None) or next(by_content, None):
        return found
    if whole := [form for form in FORMATS if extension(path) in form.part_extensions]:
        main = _either([form.extensions[0] for form in whole])
        remedy = f"If it is part of a recording, give the {main} file beside it."
    else:
        remedy = f"Give {_either([form.name for form in FORMATS])}."
    cause = f"not a recording that eegclean reads: it begins {start[:8]!r}."
    raise EegcleanError(cause, remedy, path)


@contextmanager
def open_recording(path: Path, options: ReadOptions | None = None) -> Iterator[Recording]:
    """Open a file in any format that we read. Its samples can be read until the block ends."""
    with format_of(path).open(path, options or ReadOptions()) as recording:
        yield with_joins(recording, path)


def read_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    """Read a whole file into memory."""
    with open_recording(path, options) as recording:
        return recording.load()


def writer_of(path: Path) -> Format | None:
    """The format that an output of this name is written in."""
    return next((form for form in FORMATS if extension(path) in form.written), None)


def written_files(path: Path) -> list[Path]:
    """`path`, and the files that are written beside it as parts of the same recording."""
    form = writer_of(path)
    return [path, *map(path.with_suffix, form.part_extensions if form else ())]


def check_writable(path: Path, inputs: Sequence[Path] = ()) -> None:
    """Refuse, before any work is done, a name that `write_recording` would refuse."""
    for each in written_files(path):
        check_output(each, inputs)
    if writer_of(path) is None:
        raise UsageError(
            "the extension picks the format, and this one is not written.",
            f"End the output's name in {written_in_words()}.",
            path,
        )


def write_recording(
    recording: Recording,
    path: Path,
    settings: Mapping[str, object] | None = None,
    seed: int | None = None,
    inputs: Iterable[Path] = (),
) -> list[str]:
    """Write the recording whole or not at all. Returns what the format could not keep as it was.

    Neither `inputs` nor the recording's own files are ever written over.
    """
    check_writable(path, (*inputs, *recording.files))
    form = writer_of(path)
    assert form
    assert form.write
    with concerning(path), ExitStack() as files:
        temporary = cache(lambda final: files.enter_context(atomic(final)))
        temporary(path)  # the file that was entered first gets its name last
        return form.write(recording, Output(path, temporary, settings, seed))


def lost_in(output: Path, recording: Recording) -> str | None:
    """In words, which facts of its channels `output` cannot hold. None if it loses none."""
    form = writer_of(output)
    if form is None or not form.lacks:
        return None
    lost = ", ".join(fact for fact in stated_facts(recording) if fact in form.lacks)
    return f"{form.name} cannot hold the channels' {lost}" if lost else None


def conversion_warnings(output: Path, recording: Recording) -> list[str]:
    """For an output that gets no sidecar."""
    lost = lost_in(output, recording)
    return [f"{lost}; an {_LOSSLESS} file keeps them"] if lost else []


def _named(path: Path) -> list[Format]:
    return [form for form in FORMATS if form.extension_of(path)]


def _either(words: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(words[:-1]), words[-1])))
