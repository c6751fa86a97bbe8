"""What FIF, EEGLAB and others state of a channel, and EDF has no field for."""

from pathlib import Path
from typing import Any

from eegclean import channels
from eegclean.io.formats import extension
from eegclean.recording import Recording

_WITHOUT_FIELDS = (".edf", ".bdf")


def lost_in(output: Path, recording: Recording) -> str | None:
    """In words, which facts of its channels `output` cannot hold. None if it loses none."""
    if extension(output) not in _WITHOUT_FIELDS:
        return None
    meanings = channels.interpret(recording.labels)
    # Readers call a channel EEG where the file gives no type, and a label may tell the type itself.
    typed = (
        channel.kind not in (None, channels.EEG, channels.UNKNOWN, meaning.kind)
        for channel, meaning in zip(recording.channels, meanings, strict=True)
    )
    stated = {
        "positions": any(channel.position for channel in recording.channels),
        "types": any(typed),
        "bad marks": any(channel.bad for channel in recording.channels),
    }
    lost = ", ".join(name for name, present in stated.items() if present)
    return f"{extension(output)[1:].upper()} cannot hold the channels' {lost}" if lost else None


def conversion_warnings(output: Path, recording: Recording) -> list[str]:
    """For an output that gets no sidecar."""
    lost = lost_in(output, recording)
    return [f"{lost}; an .h5 file keeps them"] if lost else []


def channel_facts(recording: Recording) -> list[dict[str, Any]]:
    return [
        {"label": each.label, "type": each.kind, "position": each.position, "bad": each.bad}
        for each in recording.channels
    ]
