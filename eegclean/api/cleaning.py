"""`eegclean.clean`: what the command does to a file, done to samples in memory."""

import os
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar, Unpack, overload

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from eegclean.api.arguments import (
    Keywords,
    array_recording,
    float_type,
    is_raw,
    real_array,
    settings_of,
    unsurprising,
    warn_caller,
)
from eegclean.arrays import Matrix
from eegclean.errors import UsageError
from eegclean.methods.totals import Totals
from eegclean.pipeline.clean import prepare, removed_in_memory
from eegclean.recordings.recording import Recording
from eegclean.recordings.scalp import Scalp
from eegclean.settings import Settings

VOLTS_PER_MICROVOLT = 1e-6


class Raw(Protocol):
    """What tells an `mne.io.BaseRaw` to a type checker, whether or not MNE is installed."""

    @property
    def first_samp(self) -> Any: ...

    def get_data(self) -> Any: ...


SomeRaw = TypeVar("SomeRaw", bound=Raw)


@overload
def clean(data: Recording, **options: Unpack[Keywords]) -> Recording: ...
@overload
def clean(data: SomeRaw, **options: Unpack[Keywords]) -> SomeRaw: ...
@overload
def clean(
    data: NDArray[Any],
    rate: float,
    labels: Sequence[str],
    *,
    unit: str | None = None,
    **options: Unpack[Keywords],
) -> NDArray[np.floating[Any]]: ...
def clean(
    data: Any,
    rate: float | None = None,
    labels: Sequence[str] | None = None,
    *,
    unit: str | None = None,
    **options: Unpack[Keywords],
) -> Any:
    """Remove eye and muscle artifacts, and return the same kind of object in the same units.

    `data` is a `Recording`, an MNE `Raw`, or an array `(n_channels, n_times)` with its `rate` in
    Hz and its `labels`. An array's `unit` (V, mV or uV) is told from its size unless given. `data`
    is left as it was. The `options` are the flags of `eegclean clean`, and so are the samples.

    Raises `EegcleanError`, and warns with `EegcleanWarning`, where the command would.
    """
    settings = settings_of(options)
    if isinstance(data, str | os.PathLike):
        raise UsageError("clean takes samples, not a file's name.", "Use eegclean.read(name).")
    if not isinstance(data, Recording) and not is_raw(data):
        samples = real_array(data, ("n_channels", "n_times"))
        scalp, removed, notes = _removal(array_recording(samples, rate, labels, unit), settings)
        warn_caller(note for note in notes if not unsurprising(note))
        return scalp.subtracted(removed).read().astype(float_type(samples), copy=False)
    if not (rate is None and labels is None and unit is None):
        raise UsageError("rate, labels and unit are for arrays.", "Leave them out.")
    cleaned, notes = (_recording if isinstance(data, Recording) else _raw)(data, settings)
    warn_caller(notes)
    return cleaned


def _recording(recording: Recording, settings: Settings) -> tuple[Recording, list[str]]:
    scalp, removed, notes = _removal(recording, settings)
    return scalp.subtracted(removed).load(), notes


def _raw(raw: Any, settings: Settings) -> tuple[Any, list[str]]:
    from eegclean.io.mne_bridge import from_raw

    # A copy keeps all that a `Recording` has no place for: montage, projectors, history.
    copy = raw.copy().load_data(verbose="error")
    scalp, removed, notes = _removal(from_raw(copy), settings)
    for index, row in zip(scalp.indices, removed, strict=True):
        in_volts = scalp.recording.channels[index].unit == "uV"
        factor = (VOLTS_PER_MICROVOLT if in_volts else 1) / scalp.microvolts[index]
        copy[index] = copy.get_data([index]) - row.astype(np.float64) * factor
    return copy, notes


def _removal(recording: Recording, settings: Settings) -> tuple[Scalp, Matrix, list[str]]:
    totals = Totals.of(recording)
    with threadpool_limits(1):  # as in the command: the number of threads shows in the last digits
        cleaning = prepare(recording, settings)
        removed = removed_in_memory(totals.counting(cleaning.blocks()), cleaning.scalp)
    return cleaning.scalp, removed, [*cleaning.warnings, *totals.warnings]
