"""GDF, read through MNE."""

import struct
import warnings
from pathlib import Path

from eegclean.io.channel_fields import repaired_unit
from eegclean.io.formats.format import Format
from eegclean.io.formats.through_mne import Marker, open_with_mne, with_markers
from eegclean.io.mne_bridge import Stated, from_raw
from eegclean.io.text import decode
from eegclean.recordings.recording import Recording

# GDF 2 adds a prefix's code to a unit's (ISO 11073-10101). These are the units of lab sensors.
_GDF_UNITS = {
    **{512: "-", 544: "%", 608: "ppm", 736: "deg", 768: "rad", 992: "pH", 1280: "m", 1600: "l"},
    **{1728: "g", 2176: "s", 2208: "min", 2464: "1/s", 2496: "Hz", 2528: "1/min", 2720: "bpm"},
    **{2752: "1/min", 2784: "1/min", 2816: "m/s", 3040: "l/s", 3072: "l/min", 3776: "N"},
    **{3840: "Pa", 3872: "mmHg", 3904: "cmH2O", 3936: "bar", 3968: "J", 4032: "W", 4160: "A"},
    **{4256: "V", 4288: "Ohm", 4384: "K", 4416: "degF", 4480: "cd", 4544: "mol", 4704: "mol/l"},
    **{6048: "degC", 65504: "T"},
}
_GDF_PREFIXES = {0: "", 1: "da", 2: "h", 3: "k", 4: "M", 5: "G", **dict(enumerate("dcmunpf", 16))}
_GDF_BLOCK_BYTES = 256
# Where a field begins in the channels' header, in bytes for each channel. Both versions agree.
_GDF_UNIT_AT, _GDF_CODE_AT, _GDF_COUNT_AT = 96, 102, 216


def _read(path: Path) -> Recording:
    """MNE scales only the voltages that it knows, and then calls every channel volts."""
    import mne

    units, counts = _gdf_channels(path)
    one_rate = len(set(counts)) == 1
    # MNE cuts a trigger channel to 17 bits, but must know one to resample it without ringing.
    raw = mne.io.read_raw_gdf(path, stim_channel=False if one_rate else "auto")
    if not one_rate:
        slower = [name for name, n in zip(raw.ch_names, counts, strict=True) if n < max(counts)]
        fault = f"channels at lower rates are resampled to {raw.info['sfreq']:g} Hz"
        warnings.warn(f"{fault}: {', '.join(slower)}", RuntimeWarning, stacklevel=1)
    # Which units MNE knows differs between its versions, and only this tells what it did.
    done = raw._raw_extras[0]
    stated = [Stated(unit, gain) for unit, gain in zip(units, done["units"], strict=True)]
    _, samples, codes, channels, _ = done["events"] or [()] * 5
    markers = map(Marker, map(int, samples), map(str, codes), map(int, channels))
    return with_markers(from_raw(raw, stated), markers)


def _gdf_channels(path: Path) -> tuple[list[str], tuple[int, ...]]:
    """Each channel's unit, and its samples in a record."""
    with path.open("rb") as file:
        fixed = file.read(_GDF_BLOCK_BYTES)
        (n,) = struct.unpack_from("<H", fixed, _GDF_BLOCK_BYTES - 4)
        fields = file.read(_GDF_BLOCK_BYTES * n)
    coded = float(fixed[4:8]) >= 1.9
    texts = struct.unpack_from(("6s" if coded else "8s") * n, fields, _GDF_UNIT_AT * n)
    codes = struct.unpack_from(f"<{n}H", fields, _GDF_CODE_AT * n) if coded else (0,) * n
    units = [_gdf_unit(code, text) for code, text in zip(codes, texts, strict=True)]
    return units, struct.unpack_from(f"<{n}I", fields, _GDF_COUNT_AT * n)


def _gdf_unit(code: int, text: bytes) -> str:
    prefix = code % 32
    if prefix in _GDF_PREFIXES and code - prefix in _GDF_UNITS:
        return _GDF_PREFIXES[prefix] + _GDF_UNITS[code - prefix]
    return repaired_unit(decode(text.partition(b"\0")[0]).strip())


GDF: Format = Format("GDF", (".gdf",), lambda path, _: open_with_mne(GDF, path, _read))
