"""From labels as they are really written to kinds of channel and places on the scalp."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from eegclean.arrays import Matrix
from eegclean.recordings.eeg import Layout
from eegclean.recordings.positions import Position, position_of

EEG = "eeg"
EOG = "eog"
ECG = "ecg"
EMG = "emg"
TRIGGER = "trigger"
OTHER = "other"
UNKNOWN = "unknown"  # the label does not say

# A label with one of these words in it, numbered or not, is of that kind even if it begins "EEG".
_WORDS = {
    EOG: r"\w*EOG\w*|[LR]OC|[VH]EO[A-Z]?|EYE\w*|[LR]EYE|[IS]O|LO|PG|[LR][UL]C|E[12][AM][12]",
    ECG: r"\w*E[CK]G\w*|HEART",
    EMG: r"\w*EMG\w*|CHIN|SUBMENTAL|LEGS?|[LR]LEG|[LR]AT|TIB\w*|ARM|MASSETER",
    TRIGGER: r"STATUS|\w*TRIG\w*|TRG|STIM?|MARK\w*|MKR|MK|EVENTS?|DIG|DIN|TTL|SYNC|PHOTIC",
    OTHER: r"EXG|EXT?|AUX|BIP|MISC|DC|ERGO?|GSR|EDA|RESP\w*|TEMP|PLET\w*|PPG|S[AP]O|OSAT|PULSE|HR"
    r"|IBI|ANALOG|DIGITAL|\w*FLOW|SNORE|THOR\w*|CHEST|ABD\w*|POS|POSITION|LIGHT|SOUND|MIC|ACC\w*|GYRO\w*|MAG|MEG"
    r"|CQ|EQ|POW(ER)?|QUALITY|COUNTER|BATTERY|TIME\w*|BURSTS|SUPPR|IMP\w*|GND|GROUND|SEEG|ECOG|DBS|E?T?CO",
}
_KINDS = {kind: re.compile(rf"(?:{words})\d*") for kind, words in _WORDS.items()}
# Inputs that an amplifier offers for any electrode, as BioSemi's EXG1 to EXG8.
_SPARE = re.compile(r"(?:EXG|EXT?|AUX|MISC)\d*")
# OpenBCI's `EXG Channel 0` is a numbered electrode, unlike BioSemi's `EXG1`.
_EEG_FIRST = re.compile(r"^(EEG(?=\w)|EXG CHANNEL)")
_EARS = ("A1", "A2", "M1", "M2")
# "C3A2", "Fp1Ref": an electrode run together with its reference.
_RUN_TOGETHER = re.compile(r"(.+?)([AM][12]|REF|AVG?|LE)")
# Words beside an electrode's name that say nothing of where it is: "Ch5 C3", "RAW_TP9".
_NO_PLACE = re.compile(r"EEG|POL|RAW|(CH|CHAN|CHANNEL)?\d*")
_IN_A_BANK = re.compile(r"([A-I])\d{1,3}")
_PLACEHOLDER = re.compile(
    r"[A-Z]*\d+[A-Z]?|(CH|CHAN|CHANNEL|SIG|SIGNAL)?[A-Z]?|UNKNOWN|UNNAMED|NONE"
)
_NUMBERS = re.compile(r"#(\d{1,9})(?:-(\d{1,9}))?")
_COPY = re.compile(r"(.+)-(\d{1,4})")
_EDF_LABEL_LENGTH = 16  # a longer name was cut short when the file was written
# A cap whose electrodes are named has at least this many names that we know.
_FEW = 4
# With fewer names than a clinical cap has, the names may be landmarks among numbered electrodes.
_WHOLE_CAP = 16
_PREFIXES = {
    1e6: r"",
    1e3: r"m|mill?i|(?:1?e|10\^?)-0?3",
    1.0: r"[uμ]|mi[ck]ro|m[cku]|(?:1?e|10\^?)-0?6",
    1e-3: r"n|nano|(?:1?e|10\^?)-0?9",
}
# A prefix and "volt", cut short by a field of eight characters or not.
_VOLTAGES = {
    size: re.compile(rf"(?:{p})[-_*]?v(?:o?l?t?s?|pp|rms)") for size, p in _PREFIXES.items()
}
# Russian units, in UTF-8 and in Windows-1251 that was read as Windows-1252.
_RUSSIAN = {"мкв": "uv", "ìêâ": "uv", "мв": "mv", "ìâ": "mv"}


@dataclass(frozen=True)
class Meaning:
    """What a label says of its channel."""

    kind: str
    electrode: str | None = None  # a name that `position_of` knows
    reference: str | None = None  # the second electrode, in a chain only


def interpret(labels: Sequence[str]) -> list[Meaning]:
    """Read the labels of one recording. They are read together, since each informs the others."""
    return list(_interpreted(tuple(labels)))


@lru_cache(maxsize=256)  # an archive has few caps
def _interpreted(labels: tuple[str, ...]) -> list[Meaning]:
    words = [_words(label) for label in labels]
    banks = _numbered_banks(words)
    meanings = _without_shared_reference([_meaning(each, banks) for each in words])
    unnamed = [
        index
        for index, meaning in enumerate(meanings)
        if meaning.kind == UNKNOWN and _PLACEHOLDER.fullmatch(_name(words[index]))
    ]
    # Beside named electrodes, "X1" or "EEG 27" is a spare input and "LH3" a depth contact.
    # Without them, or where a few names stand among a cap's numbers, such channels are the cap.
    named = sum(meaning.electrode is not None for meaning in meanings)
    if named >= _FEW:
        unnamed = [index for index in unnamed if _may_be_of_the_cap(words[index], named)]
    if not named or len(unnamed) > 2 * max(named, _FEW):
        for index in unnamed:
            meanings[index] = Meaning(EEG)
    return meanings


def is_spare_input(label: str) -> bool:
    """Whether the label names a socket, and leaves open what was plugged into it."""
    words = [word for word in _words(label) if not word.isdigit()]
    rest = [word for word in words if not _SPARE.fullmatch(word)]
    return len(rest) < len(words) and _meaning(rest, set()).kind in (EEG, UNKNOWN)


def layout_of(labels: Sequence[str]) -> Layout:
    """The places of these channels, in order. A label that names no electrode gets NaN."""
    meanings = interpret(labels)
    return Layout(
        tuple(labels),
        places([meaning.electrode for meaning in meanings]),
        places([meaning.reference for meaning in meanings]),
    )


def places(electrodes: Sequence[str | None]) -> Matrix:
    """`(n, 3)` positions, NaN for None."""
    rows = [position_of(name or "") or (np.nan,) * 3 for name in electrodes]
    return np.array(rows, float).reshape(-1, 3)


def find(name: str, labels: Sequence[str]) -> list[int]:
    """The channels that `name` stands for, wherever it was typed or listed; empty if none.

    The closest kind of match wins: the label itself, then in any case or punctuation, then the
    electrode, so that `fp1` finds `EEG Fp1-REF` and `T7` finds `T3`. `#3` is the third channel.
    """
    known = _spellings(tuple(labels))
    for key in _keys(name, tuple(position_of(word) for word in _words(name) if word != "EEG")):
        if key in known:
            return list(known[key])
    if match := _NUMBERS.fullmatch(name.strip()):
        numbers = range(int(match[1]) - 1, int(match[2] or match[1]))
        return list(numbers) if numbers.start >= 0 and numbers.stop <= len(labels) else []
    # MNE, and so BIDS, numbers the channels that share a label: "T8-P8-0" and "T8-P8-1".
    if match := _COPY.fullmatch(name.strip()):
        copies = known.get(("exact", match[1]), [])
        if len(copies) > max(int(match[2]), 1):
            return [copies[int(match[2])]]
    return list(known.get(("exact", name.strip()[:_EDF_LABEL_LENGTH].strip()), []))


@lru_cache(maxsize=16)  # a table looks up each of its rows among the same labels
def _spellings(labels: tuple[str, ...]) -> dict[tuple[str, Hashable], list[int]]:
    known = defaultdict(list)
    for index, (label, meaning) in enumerate(zip(labels, _interpreted(labels), strict=True)):
        electrodes = filter(None, (meaning.electrode, meaning.reference))
        for key in _keys(label, tuple(map(position_of, electrodes))):
            known[key].append(index)
    return dict(known)


def _keys(name: str, positions: tuple[Position | None, ...]) -> list[tuple[str, Hashable]]:
    """The ways in which two names can be the same, the strictest first."""
    words = _words(name)
    loose: dict[str, Hashable] = {
        "case": name.strip().casefold(),
        "words": words,
        "electrode": () if None in positions else positions,
        "bare": _name(words),
    }
    return [("exact", name.strip()), *((way, key) for way, key in loose.items() if key)]


@lru_cache(maxsize=256)
def microvolts_per(unit: str) -> float | None:
    """How many microvolts one `unit` is, or None if it is not a voltage."""
    unit = re.sub(r"[\s\[\]().]", "", unit.casefold())
    unit = _RUSSIAN.get(unit, unit)
    return next((size for size, pattern in _VOLTAGES.items() if pattern.fullmatch(unit)), None)


@lru_cache(maxsize=4096)
def _words(label: str) -> tuple[str, ...]:
    # Nihon Kohden's "$A1" is a marker of the reference in use, not the electrode.
    return tuple(re.findall(r"[\w$']+", _EEG_FIRST.sub("EEG ", label.upper().replace("_", " "))))


def _name(words: Sequence[str]) -> str:
    """The label without "EEG" before it and a shared reference after it."""
    return "".join(word for word in words if word not in ("EEG", "POL", "REF", "LE", "AVG"))


def _may_be_of_the_cap(words: Sequence[str], n_named: int) -> bool:
    name = _name(words)
    numbered = "EEG" in words and name.isdigit() and n_named < _WHOLE_CAP
    return numbered or _IN_A_BANK.fullmatch(name) is not None


def _numbered_banks(labels: Sequence[Sequence[str]]) -> set[str]:
    """The letters that number electrodes, as in BioSemi's A1 to H32, and so name no place."""
    names = {word for words in labels for word in words}
    members = {name: match[1] for name in names if (match := _IN_A_BANK.fullmatch(name))}
    strangers = Counter(
        bank for name, bank in members.items() if not position_of(name) and name not in ("E1", "E2")
    )
    banks = {bank for bank, count in strangers.items() if count > 1}
    if banks and not any(position_of(name) for name in names - set(members)):
        return set(members.values())
    return banks


def _meaning(words: Sequence[str], banks: set[str]) -> Meaning:
    for kind in (OTHER, EOG, ECG, EMG, TRIGGER) if "ECOG" in words else _KINDS:
        if any(_KINDS[kind].fullmatch(word) for word in words):
            return Meaning(kind)
    names = [word for word in words if not _NO_PLACE.fullmatch(word)]
    if names and names[0] in ("E1", "E2") and "E" not in banks:
        return Meaning(EOG)  # as the AASM names them
    names = [name for name in names if not (_IN_A_BANK.fullmatch(name) and name[0] in banks)]
    if names and (match := _RUN_TOGETHER.fullmatch(names[0])) and position_of(match[1]):
        names = list(match.groups())
    if names and position_of(names[0]):
        reference = names[1] if len(names) > 1 and position_of(names[1]) else None
        if names[0] in _EARS and reference in _EARS:
            return Meaning(OTHER)  # one reference against the other
        return Meaning(EEG, names[0], reference)
    name = _name(words)
    declared = "EEG" in words and "REF" not in words[:1] and not _PLACEHOLDER.fullmatch(name)
    return Meaning(EEG if declared else UNKNOWN)


def _without_shared_reference(meanings: list[Meaning]) -> list[Meaning]:
    """A second electrode makes a chain, unless it is the ears or nearly every channel has it."""
    seconds = Counter(meaning.reference for meaning in meanings if meaning.reference)
    on_scalp = {name: count for name, count in seconds.items() if name not in _EARS}
    commonest = max(on_scalp.values(), default=0)
    shared = commonest > 1 and commonest > sum(on_scalp.values()) / 2
    if on_scalp and not shared and sum(on_scalp.values()) >= seconds.total() / 2:
        return meanings
    common = {*_EARS, *(name for name, count in on_scalp.items() if shared and count == commonest)}
    return [
        Meaning(EEG, meaning.electrode) if meaning.reference in common else meaning
        for meaning in meanings
    ]
