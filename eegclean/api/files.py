"""`eegclean.read` and `eegclean.write`."""

from pathlib import Path

from eegclean.api.arguments import FileName, is_epochs, is_raw, settings_of, warn_caller
from eegclean.api.cleaning import Epochs, Raw
from eegclean.errors import UsageError
from eegclean.io.backups import Backup, reporting_backups
from eegclean.io.formats import conversion_warnings, read_recording, write_recording
from eegclean.recordings.recording import Recording


def read(
    path: FileName,
    *,
    rate: float | None = None,
    unit: str | None = None,
    stream: str | int | None = None,
) -> Recording:
    """Read a whole recording into memory, from any format that the command reads.

    `rate` and `unit` are for text that gives none, and `stream` for XDF with several EEG streams.
    """
    options = settings_of({"rate": rate, "unit": unit, "stream": stream}).reading
    recording = read_recording(Path(path).expanduser().absolute(), options)
    warn_caller(f"{path}: {fault}" for fault in recording.warnings)
    return recording


def write(recording: Recording | Raw | Epochs, path: FileName) -> None:
    """Write a `Recording`, `Raw` or `Epochs`, whole or not at all, as the extension says.

    The file that it was read from is never written over. Any other file that eegclean did not
    write is first kept as `NAME.backup-1`, with a warning.
    """
    if is_raw(recording):
        from eegclean.io.mne_bridge import from_raw

        recording = from_raw(recording)
    elif is_epochs(recording):
        from eegclean.io.mne_bridge import from_epochs, loaded

        recording = from_epochs(loaded(recording))
    if not isinstance(recording, Recording):
        raise UsageError(
            f"cannot write a {type(recording).__name__}.",
            "Give a Recording or MNE's Raw or Epochs, then the file's name. "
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
