"""Recordings as MNE holds them."""

from datetime import UTC

import mne

from eegclean.recordings import channels as kinds
from eegclean.recordings.breaks import PAUSE

_TYPE_OF_KIND = {kinds.EEG: "eeg", kinds.EOG: "eog", kinds.ECG: "ecg", kinds.EMG: "emg"}
_TYPE_OF_KIND[kinds.TRIGGER] = "stim"


def to_raw(recording):
    """An `mne.io.RawArray` in volts. The channels must share a rate; gaps are closed and marked."""
    samples = recording.read()
    types = []
    for row, channel, meaning in zip(
        samples, recording.channels, kinds.interpret(recording.labels), strict=True
    ):
        name = _TYPE_OF_KIND.get(channel.kind or meaning.kind, "misc")
        microvolts = kinds.microvolts_per(channel.unit)
        if microvolts and name != "stim":
            row *= microvolts / 1e6
        types.append(name)
    rate = recording.channels[0].rate
    info = mne.create_info(list(recording.labels), rate, types, verbose="error")
    marked = zip(info.ch_names, recording.channels, strict=True)
    info["bads"] = [name for name, channel in marked if channel.bad]
    raw = mne.io.RawArray(samples, info, verbose="error")
    if recording.start is not None:
        raw.set_meas_date(recording.start.replace(tzinfo=UTC))
    notes = [(recording.stored_seconds(a.onset), a.duration, a.text) for a in recording.annotations]
    notes += [(gap.at, 0.0, PAUSE) for gap in recording.gaps]
    if notes:
        raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)), verbose="error")
    return raw
