"""`eegclean.read` and `eegclean.write`."""

from pathlib import Path

from eegclean.api.arguments import FileName, is_raw, warn_caller
from eegclean.api.cleaning import Raw
from eegclean.errors import UsageError
from eegclean.io.backups import Backup, reporting_backups
from eegclean.io.formats import conversion_warnings, read_recording, write_recording
from eegclean.recordings.recording import Recording


def read(path: FileName) -> Recording:
    """Read a whole recording into memory, from any format that the command reads."""
    recording = read_recording(Path(path).expanduser().absolute())
    warn_caller(f"{path}: {fault}" for fault in recording.warnings)
    return recording


def write(recording: Recording | Raw, path: FileName) -> None:
    """Write a `Recording` or an MNE `Raw` whole or not at all, as the extension says.

    The file that it was read from is never written over. Any other file that eegclean did not
    write is first kept as `NAME.backup-1`, with a warning.
    """
    if is_raw(recording):
        from eegclean.io.mne_bridge import from_raw

        recording = from_raw(recording)
    if not isinstance(recording, Recording):
        raise UsageError(
            f"cannot write a {type(recording).__name__}.",
            "Give a Recording or an MNE Raw, then the file's name. "
            "Recording.from_array makes one of an array.",
        )
    output = Path(path).expanduser()
    backups: list[Backup] = []
    try:
        with reporting_backups(backups.append):
            changes = write_recording(recording, output)
    finally:
        warn_caller(backup.as_made() for backup in backups)
    changes = [*changes, *conversion_warnings(output, recording)]
    warn_caller(f"{path}: {change}" for change in changes)
