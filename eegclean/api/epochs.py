"""What MNE's `Epochs` say of themselves, held against the arguments of `EpochCleaner`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegclean.api.arguments import real_array
from eegclean.errors import UsageError
from eegclean.recordings.channels import EEG, find, interpret
from eegclean.recordings.recording import Channel
from eegclean.recordings.scalp import Scalp

_SAME_RATE = 0.002  # as a share: a rate such as 256.4 Hz may be typed as 256


def epochs_of(data: Any) -> tuple[NDArray[Any], list[Any]]:
    """The samples, and each different `mne.Info` that came with them.

    `data` is an array, MNE's `Epochs`, or the list of those into which cross-validation cuts them.
    """
    parts = data if isinstance(data, list) and data else [data]
    infos = {}
    if all(hasattr(part, "get_data") for part in parts):
        infos = {_summary(part.info): part.info for part in parts if hasattr(part, "info")}
        data = np.concatenate([part.get_data() for part in parts])
    epochs = real_array(data, ("n_epochs", "n_channels", "n_times"))
    if not epochs.size:
        raise UsageError(f"epochs of shape {epochs.shape} hold no samples.", "Give at least one.")
    return epochs, list(infos.values())


def described(channels: Sequence[Channel], infos: Sequence[Any]) -> tuple[Channel, ...]:
    """The channels that the arguments name, with the marks, kinds and positions in `infos`."""
    for info in infos:
        theirs = _channels_of(info)
        _require_rate(channels[0].rate, theirs[0].rate)
        _require_labels([each.label for each in channels], [each.label for each in theirs])
        channels = [
            replace(ours, kind=their.kind, position=their.position, bad=ours.bad or their.bad)
            for ours, their in zip(channels, theirs, strict=True)
        ]
    return tuple(channels)


def require_no_news(fitted: Scalp, channels: Sequence[Channel]) -> None:
    """Refuse epochs that rule out a channel which the fit relies on."""
    for index in (*fitted.indices, *fitted.eog_indices):
        now, then = channels[index], fitted.recording.channels[index]
        retyped = index in fitted.indices and now.kind not in (None, EEG, then.kind)
        if retyped or (now.bad and now.label not in fitted.bad):
            news = f"is of type {now.kind}" if retyped else "is marked as bad"
            raise UsageError(
                f"channel {now.label} {news} in these epochs, but not in those that were fitted.",
                f"Fit on epochs that say the same, or with bad=['{now.label}'].",
            )


def _summary(info: Any) -> tuple[Any, ...]:
    return info["sfreq"], *map(tuple, (info["ch_names"], info["bads"], info.get_channel_types()))


def _channels_of(info: Any) -> tuple[Channel, ...]:
    import mne

    from eegclean.io.mne_bridge import from_raw

    raw = mne.io.RawArray(np.zeros((info["nchan"], 1)), info.copy(), verbose="error")
    return from_raw(raw).channels


def _require_rate(given: float, theirs: float) -> None:
    if not math.isclose(given, theirs, rel_tol=_SAME_RATE):
        raise UsageError(
            f"the epochs are sampled at {theirs:g} Hz, but rate is {given:g}.",
            "Give rate=epochs.info['sfreq'].",
        )


def _require_labels(given: Sequence[str], theirs: Sequence[str]) -> None:
    """`given` may name the electrodes of channels that the epochs only number."""
    named = [[meaning.electrode for meaning in interpret(each)] for each in (given, theirs)]
    for index, (label, name) in enumerate(zip(given, theirs, strict=True)):
        found = find(name, given)
        if index not in found and (found or all(electrodes[index] for electrodes in named)):
            raise UsageError(
                f"channel {index + 1} of the epochs is {name}, but labels has {label} there.",
                "Give labels=epochs.ch_names, or call epochs.reorder_channels(labels).",
            )
