"""What a format of recordings says about itself: one row of `FORMATS`."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from eegclean.recordings.recording import Recording

FIRST_BYTES = 256  # of a file, that `Format.begins` is shown


@dataclass(frozen=True)
class ReadOptions:
    """What the user states for a file that does not. Other files ignore it."""

    rate: float | None = None  # Hz
    unit: str | None = None


@dataclass(frozen=True)
class Output:
    """Where a writer puts a recording. Its files get their names once all are written."""

    path: Path
    temporary: Callable[[Path], Path]
    settings: Mapping[str, object] | None = None  # that made it, for a format that records them
    seed: int | None = None

    def file(self, final: Path | None = None) -> Path:
        """The temporary name to write to: for `path`, or for another of the recording's files."""
        return self.temporary(final or self.path)


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]  # in lower case; a folder is searched for these
    open: Callable[[Path, ReadOptions], AbstractContextManager[Recording]]
    # Knows the format by a file's first bytes, under any name. Without it the extension decides.
    begins: Callable[[bytes], bool] | None = None
    # In a folder: whether a file with one of the extensions is a recording of its own.
    is_recording: Callable[[Path], bool] = lambda _: True
    part_extensions: tuple[str, ...] = ()  # of a recording's other files, which share its stem
    find_parts: Callable[[Path], Iterable[Path]] = lambda _: ()  # those that are named otherwise
    left_behind: Callable[[Path], list[str]] = lambda _: []  # warns of what no copy will hold

    written: tuple[str, ...] = ()  # the extensions that select `write`; messages name the first
    write: Callable[[Recording, Output], list[str]] | None = None  # returns what had to change
    lacks: tuple[str, ...] = ()  # those of `CHANNEL_FACTS` that it has no field for
    in_bids: bool = False  # whether a BIDS derivative keeps this format

    def extension_of(self, path: Path) -> str:
        """Which of its extensions the name has, in lower case; empty for none."""
        return next(filter(path.name.lower().endswith, self.extensions), "")

    def parts(self, path: Path) -> list[Path]:
        """The other files that hold part of this recording. No extra is needed to find them."""
        alike = files_beside(path, [path.stem + other for other in self.part_extensions])
        return sorted({*alike, *self.find_parts(path)}) if alike else list(self.find_parts(path))


def files_beside(path: Path, names: Iterable[str]) -> list[Path]:
    """The files in the folder of `path` that have one of these names, in any letter case."""
    wanted = {name.casefold() for name in names}
    if not wanted:
        return []
    return sorted(other for other in path.parent.iterdir() if other.name.casefold() in wanted)
