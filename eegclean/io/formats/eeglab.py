"""EEGLAB's `.set`, with its samples inside or in a `.fdt`. It is read through MNE."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from eegclean.errors import EegcleanError
from eegclean.extras import how_to_install
from eegclean.io.channel_fields import kind_of_type
from eegclean.io.formats.format import Format
from eegclean.io.formats.through_mne import not_continuous, open_with_mne
from eegclean.io.mne_bridge import Stated, from_raw
from eegclean.recordings import channels as kinds
from eegclean.recordings.recording import Recording


def _read(path: Path) -> Recording:
    """MNE takes every channel for microvolts, and any type that it does not know for EEG."""
    import mne

    fields = _eeglab_fields(path)
    if int(fields.get("trials", 1)) > 1:
        raise not_continuous()
    raw = mne.io.read_raw_eeglab(path)
    types = _eeglab_types(fields.get("chanlocs", ()))
    if len(types) != len(raw.ch_names):
        types = raw.get_channel_types()
    stated = []
    for info, name in zip(raw.info["chs"], types, strict=True):
        kind = kind_of_type(name)
        # EEGLAB states no units. By its convention, what comes from electrodes is in µV.
        electrode = name.casefold() in ("seeg", "ecog", "dbs")
        unit = "" if kind in (kinds.TRIGGER, kinds.OTHER) and not electrode else "uV"
        stated.append(Stated(unit, info["cal"], kind))
    return from_raw(raw, stated)


def _eeglab_fields(path: Path) -> dict[str, Any]:
    """EEGLAB saves its fields as variables, or before 2021 in one variable named EEG."""
    from scipy.io.matlab import loadmat, matfile_version

    names = ["EEG", "trials", "chanlocs"]
    if matfile_version(str(path))[0] < 2:
        found = loadmat(str(path), variable_names=names, simplify_cells=True)
    elif find_spec("pymatreader"):
        from pymatreader import read_mat

        found = read_mat(str(path), variable_names=names)
    else:
        raise EegcleanError("reading MATLAB 7.3 files needs pymatreader.", how_to_install("mne"))
    fields = found.get("EEG", found)
    return {name: fields[name] for name in names[1:] if name in fields}


def _eeglab_types(chanlocs: Any) -> list[str]:
    """SciPy gives a list of structures, and pymatreader a structure of lists."""
    if isinstance(chanlocs, dict):
        types = chanlocs.get("type", [])
    else:
        types = [each.get("type") for each in chanlocs]
    types = types if isinstance(types, list) else [types]
    return [each if isinstance(each, str) else "" for each in types]


EEGLAB: Format = Format(
    "EEGLAB",
    (".set",),
    lambda path, _: open_with_mne(EEGLAB, path, _read),
    part_extensions=(".fdt",),
)
