"""A channel's type and unit, as files, tables and streams write them."""

import re

from eegclean import channels as kinds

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
