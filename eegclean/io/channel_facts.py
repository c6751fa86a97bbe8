"""What FIF, EEGLAB and others state of a channel, and EDF has no field for."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegclean.channels import EEG, UNKNOWN, interpret
from eegclean.positions import position_of
from eegclean.recording import Channel, Recording

_WITHOUT_FIELDS = (".edf", ".bdf")


def digitised(channels: Sequence[Channel], raw: Any) -> tuple[Channel, ...]:
    """The channels of an MNE `Raw`, with their coordinates. It has zeros or NaN for none."""
    points = (info["loc"][:3] for info in raw.info["chs"])
    return tuple(
        replace(channel, digitised=tuple(point.tolist()))
        if np.isfinite(point).all() and point.any()
        else channel
        for channel, point in zip(channels, points, strict=True)
    )


def lost_in(output: Path, recording: Recording) -> str | None:
    """In words, which facts of its channels `output` cannot hold. None if it loses none."""
    if output.suffix.lower() not in _WITHOUT_FIELDS:
        return None
    # What a label tells is not lost, and readers call a channel EEG where the file gives no type.
    pairs = list(zip(recording.channels, interpret(recording.labels), strict=True))
    stated = {
        "positions": any(_is_placed(each, meaning.electrode) for each, meaning in pairs),
        "types": any(each.kind not in (None, EEG, UNKNOWN, told.kind) for each, told in pairs),
        "bad marks": any(each.bad for each in recording.channels),
    }
    lost = ", ".join(name for name, present in stated.items() if present)
    return f"{output.suffix[1:].upper()} cannot hold the channels' {lost}" if lost else None


def conversion_warnings(output: Path, recording: Recording) -> list[str]:
    """For an output that gets no sidecar."""
    lost = lost_in(output, recording)
    return [f"{lost}; an .h5 file keeps them"] if lost else []


def channel_facts(recording: Recording) -> list[dict[str, Any]]:
    return [
        {
            "label": each.label,
            "type": each.kind or meaning.kind,
            "position": each.digitised,
            "direction": each.position,
            "bad": each.bad,
        }
        for each, meaning in zip(recording.channels, interpret(recording.labels), strict=True)
    ]


def _is_placed(channel: Channel, electrode: str | None) -> bool:
    """Whether the file says more of where the channel is than its label does."""
    if channel.digitised or channel.position is None:
        return channel.digitised is not None
    named = position_of(electrode or "")
    return named is None or not np.allclose(channel.position, named)
