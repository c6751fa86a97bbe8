"""FIF, the format of MNE and Neuromag."""

import gzip
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from eegclean.io.formats.format import Format
from eegclean.io.formats.through_mne import not_continuous, open_with_mne
from eegclean.io.mne_bridge import from_raw
from eegclean.recordings.recording import Recording

# FIF is also MNE's container for things that are not recordings.
_OTHER_FIF = re.compile(r"[-_](epo|ave|cov|ica|eve|annot|proj|fwd|inv|trans|src|bem|sol)\.fif")
# The number of a FIF file's part, as BIDS writes it (from 01) and as Neuromag does (from none).
_BIDS_PART = re.compile(r"(.*(?:^|_)split-)(\d+)(_.*)")
_NEUROMAG_PART = re.compile(r"(.+-)(\d+)(\.fif)", re.IGNORECASE)
_LAST_TAGS_BYTES = 2**16


def _read(path: Path) -> Recording:
    import mne

    try:
        return from_raw(mne.io.read_raw_fif(path))
    except ValueError as error:
        if mne.what(path) in ("epochs", "evoked"):
            raise not_continuous() from error
        raise


def _is_recording(path: Path) -> bool:
    return not _OTHER_FIF.search(path.name.lower()) and not _is_part(path)


def _is_part(path: Path) -> bool:
    """Whether this only continues another FIF file, with which it is read."""
    earlier = []
    for match in filter(None, (_BIDS_PART.match(path.name), _NEUROMAG_PART.fullmatch(path.name))):
        earlier += [_renumbered(match, -1), match[1].removesuffix("-") + match[3]]
    return any(_names_next(path.with_name(name), path) for name in earlier)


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
        file.seek(max(0, file.seek(0, os.SEEK_END) - _LAST_TAGS_BYTES))
        return file.read()


FIF: Format = Format(
    "FIF",
    (".fif", ".fif.gz"),
    lambda path, _: open_with_mne(FIF, path, _read),
    is_recording=_is_recording,
    find_parts=_continuations,
)
