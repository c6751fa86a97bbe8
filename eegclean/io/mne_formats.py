"""The formats that are read through MNE, the `mne` extra."""

import gzip
import logging
import os
import re
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from eegclean.errors import EegcleanError, concerning
from eegclean.io.text import decode
from eegclean.io.thread_warnings import caught_warnings
from eegclean.recording import Recording

# Extension -> the format's name, and its reader in `mne_readers`.
MNE_FORMATS = {
    ".vhdr": ("BrainVision", "read_brainvision"),
    ".set": ("EEGLAB", "read_eeglab"),
    ".gdf": ("GDF", "read_gdf"),
    ".fif": ("FIF", "read_fif"),
    ".fif.gz": ("FIF", "read_fif"),
}
_OTHER_PARTS = {".vhdr": (".eeg", ".vmrk"), ".set": (".fdt",)}
# A BrainVision header names its files in its first lines.
_HEADER_BYTES = 2**16
# MNE's warnings about a file's name, and about what our readers then take from the header.
_NO_FAULT = re.compile(
    "does not conform to MNE naming conventions|No coordinate information found"
    "|Not setting positions? of|Unsupported physical dimension|Unknown types found"
)
# The number of a FIF file's part, as BIDS writes it (from 01) and as Neuromag does (from none).
_BIDS_PART = re.compile(r"(.*(?:^|_)split-)(\d+)(_.*)")
_NEUROMAG_PART = re.compile(r"(.+-)(\d+)(\.fif)", re.IGNORECASE)


@contextmanager
def open_with_mne(path: Path, extension: str) -> Iterator[Recording]:
    name, reader = MNE_FORMATS[extension]
    if find_spec("mne") is None:
        from eegclean.extras import how_to_install

        raise EegcleanError(f"reading {name} needs the mne extra.", how_to_install("mne"), path)
    from eegclean.io import mne_readers
    from eegclean.io.mne_bridge import mne_errors

    renamed = _renamed_parts(path)
    with _as_mne_expects(path, extension, renamed) as alias:
        with caught_warnings() as caught, mne_errors(path), concerning(path), _mne_log_silenced():
            recording = getattr(mne_readers, reader)(alias)
        faults = [str(each.message) for each in caught if each.category is RuntimeWarning]
        faults += [
            f"{old} is missing: {new.name} read in its place" for old, new in renamed.items()
        ]
        yield replace(
            recording,
            format=name,
            files=(path, *companions(path), *recording.files),
            warnings=tuple(" ".join(text.split()) for text in faults if not _NO_FAULT.search(text)),
        )


def companions(path: Path) -> list[Path]:
    """The other files that hold part of this recording, found without MNE."""
    suffix = path.suffix.lower()
    names = {path.stem + other for other in _OTHER_PARTS.get(suffix, ())}
    names |= set(_named_parts(path))
    if _is_fif(path):
        return list(_continuations(path))
    if not names:
        return []
    wanted = {name.casefold() for name in names}
    return sorted(other for other in path.parent.iterdir() if other.name.casefold() in wanted)


def _named_parts(path: Path) -> list[str]:
    """The files that a BrainVision header names."""
    if path.suffix.lower() != ".vhdr":
        return []
    with path.open("rb") as file:
        header = decode(file.read(_HEADER_BYTES))
    named = re.findall(r"^(?:Data|Marker)File *=(.*)", header, re.MULTILINE | re.IGNORECASE)
    return [name.strip().replace("$b", path.stem) for name in named]


def _renamed_parts(path: Path) -> dict[str, Path]:
    """People rename a BrainVision recording's three files, and leave the old names inside."""
    present = {part.name.casefold(): part for part in companions(path)}
    return {
        name: present[new]
        for name in _named_parts(path)
        if name == Path(name).name and name.casefold() not in present
        if (new := (path.stem + Path(name).suffix).casefold()) in present
    }


def is_part(path: Path) -> bool:
    """Whether this only continues another FIF file, with which it is read."""
    earlier = []
    for match in filter(None, (_BIDS_PART.match(path.name), _NEUROMAG_PART.fullmatch(path.name))):
        earlier += [_renumbered(match, -1), match[1].removesuffix("-") + match[3]]
    return _is_fif(path) and any(_names_next(path.with_name(name), path) for name in earlier)


def _is_fif(path: Path) -> bool:
    return path.name.lower().endswith((".fif", ".fif.gz"))


def _continuations(path: Path) -> Iterator[Path]:
    """A FIF recording over 2 GB goes on in NAME-1.fif, or from `split-01` in `split-02`."""
    matches = (_BIDS_PART.match(path.name), _NEUROMAG_PART.fullmatch(path.name))
    names = [f"{path.stem}-1{path.suffix}", *(_renumbered(each, 1) for each in matches if each)]
    for following in map(path.with_name, names):
        if _names_next(path, following):
            yield following
            yield from _continuations(following)
            return


def _renumbered(match: re.Match[str], step: int) -> str:
    width = len(match[2]) if match.re is _BIDS_PART else 1
    return f"{match[1]}{int(match[2]) + step:0{width}}{match[3]}"


def _names_next(part: Path, following: Path) -> bool:
    """Such a name alone proves nothing. A part's last tags name the next."""
    try:
        return following.is_file() and os.fsencode(following.name) in _last_bytes(part)
    except (OSError, EOFError, zlib.error):
        return False  # reading it as a recording will say what is wrong


def _last_bytes(path: Path) -> bytes:
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _HEADER_BYTES))
        return file.read()


@contextmanager
def _mne_log_silenced() -> Iterator[None]:
    """MNE logs to standard output, which is for results. Its warnings reach us as warnings."""
    import mne

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("mne")
    logger.addFilter(drop)
    try:
        with mne.utils.use_log_level("warning"):
            yield
    finally:
        logger.removeFilter(drop)


@contextmanager
def _as_mne_expects(path: Path, extension: str, renamed: Mapping[str, Path]) -> Iterator[Path]:
    """MNE knows extensions in lower case only, and parts by their old names: links supply those."""
    parts = [path, *companions(path)]
    lower_case = path.name.endswith(extension) and all(part.suffix.islower() for part in parts)
    if lower_case and not renamed:
        yield path
        return
    alias = path.name[: -len(extension)] + extension
    names = {alias: path, **renamed}
    for part in parts[1:]:
        for stem in (part.stem, part.stem.lower()):
            names |= {stem + suffix: part for suffix in (part.suffix, part.suffix.lower())}
    with tempfile.TemporaryDirectory(prefix="eegclean-") as folder:
        for name, target in names.items():
            if not (link := Path(folder, name)).exists():
                link.symlink_to(target.resolve())
        yield Path(folder, alias)
