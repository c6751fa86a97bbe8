"""What files, tables and streams state of a channel: its type, unit, position and bad mark."""

import re
from typing import Any

import numpy as np

from eegclean.recordings import channels as kinds
from eegclean.recordings.positions import position_of
from eegclean.recordings.recording import Channel, Recording

# What some formats state beside a channel's label, and others have no field for.
CHANNEL_FACTS = ("positions", "types", "bad marks")

# Types of MNE, BIDS, EEGLAB and XDF that are no EEG, and that would be misread as labels. REF is
# not one: after re-referencing, that electrode holds EEG like any other.
_OTHER_TYPES = re.compile(
    r"other|bio|fid|adc|dac|audio|eye_?(gaze|track\w*)|gaze|pupil|pd|sysclock|temperature"
    r"|grad|meg\w+|\w*nirs\w*|hb[or]|analog\w*|sensor|orientation\w*|position\w+"
)
# Several makers call every input this, those of the cap too.
_ANY_VOLTAGE = "exg"
# "V" after whatever another encoding, or a repair to ASCII, has made of "µ".
_MANGLED_MICROVOLT = re.compile(r"([^ -~]+|[?._*#-]+)[Vv]")


def kind_of_type(channel_type: str) -> str | None:
    """The kind of a channel of this type. None leaves the decision to its label.

    That is so for the type EEG too, since most programs give it to every channel by default.
    """
    name = channel_type.strip().casefold()
    if _OTHER_TYPES.fullmatch(name):
        return kinds.OTHER
    kind = kinds.interpret([name])[0].kind
    return None if name == _ANY_VOLTAGE or kind in (kinds.EEG, kinds.UNKNOWN) else kind


def repaired_unit(unit: str) -> str:
    """`µV` for `.V`, `?V` and the like; any other unit as it is."""
    mangled = _MANGLED_MICROVOLT.fullmatch(unit) and kinds.microvolts_per(unit) != 1
    return "µV" if mangled else unit


def stated_facts(recording: Recording) -> list[str]:
    """Those of `CHANNEL_FACTS` that the recording's labels do not tell."""
    # Readers call a channel EEG where the file gives no type.
    pairs = list(zip(recording.channels, kinds.interpret(recording.labels), strict=True))
    stated = (
        any(_is_placed(each, meaning.electrode) for each, meaning in pairs),
        any(each.kind not in (None, kinds.EEG, kinds.UNKNOWN, told.kind) for each, told in pairs),
        any(each.bad for each in recording.channels),
    )
    return [name for name, present in zip(CHANNEL_FACTS, stated, strict=True) if present]


def channel_facts(recording: Recording) -> list[dict[str, Any]]:
    return [
        {
            "label": each.label,
            "type": each.kind or meaning.kind,
            "position": each.digitised,
            "direction": each.position,
            "bad": each.bad,
        }
        for each, meaning in zip(recording.channels, kinds.interpret(recording.labels), strict=True)
    ]


def _is_placed(channel: Channel, electrode: str | None) -> bool:
    """Whether the file says more of where the channel is than its label does."""
    if channel.digitised or channel.position is None:
        return channel.digitised is not None
    named = position_of(electrode or "")
    return named is None or not np.allclose(channel.position, named)
