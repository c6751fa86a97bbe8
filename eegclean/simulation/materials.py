"""Real EOG, EMG and ECG, made ready to drive the simulated artifacts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegclean.arrays import Matrix, Vector
from eegclean.simulation.waveforms import Passband, plateau, resampled, unit_rms

# Pieces of EOG are faded at their ends, since a step between two would be no eye movement.
_JOIN_SECONDS = 0.4
# Below this, surface EMG holds the electrode's movement rather than the muscle's activity.
_EMG_BAND = Passband(highpass=10.0)
_EMG_LEVEL_SECONDS = 0.25
# A muscle counts as contracted above this share of its strong (90th percentile) level.
_CONTRACTED = 0.3


@dataclass(frozen=True)
class Trace:
    """One channel, in any unit."""

    samples: Vector
    rate: float  # Hz


@dataclass(frozen=True)
class Materials:
    """Where a kind has none, its time course is generated."""

    veog: tuple[Trace, ...] = ()  # drives `blink`
    heog: tuple[Trace, ...] = ()  # drives `saccade`; kept in step with `veog` if they pair up
    emg: tuple[Trace, ...] = ()  # drives every muscle
    ecg: tuple[Trace, ...] = ()  # one of them drives the heart


def replayed_eog(traces: Sequence[Trace], rate: float, n_times: int, seed: int) -> Vector:
    """Traces end to end in a seeded order, with their large deflections at about +1."""
    rng = np.random.default_rng(seed)
    pieces: list[Vector] = []
    while sum(map(len, pieces)) < n_times:
        trace = traces[int(rng.integers(len(traces)))]
        piece = resampled(trace.samples - np.median(trace.samples), trace.rate, rate)
        times = np.arange(len(piece)) / rate
        pieces.append(piece * plateau(times, times[-1], _JOIN_SECONDS, _JOIN_SECONDS))
    course = np.concatenate(pieces)[:n_times]
    # Whichever way the electrodes were wired, blinks are the largest deflections.
    upright = course if np.sum(course**3) >= 0 else -course
    return np.asarray(upright / (np.percentile(np.abs(course), 99.5) or 1))


def replayed_emg(
    traces: Sequence[Trace], count: int, rate: float, n_times: int, rng: np.random.Generator
) -> Matrix:
    """`(count, n_times)` of unit variance: steady contraction, from well-spaced starting points."""
    loop = np.concatenate([_contractions(trace, rate) for trace in traces])
    starts = (rng.random() + (np.arange(count) + rng.uniform(0, 0.5, count)) / count) * len(loop)
    return unit_rms(loop[(starts.astype(int)[:, None] + np.arange(n_times)) % len(loop)])


def _contractions(trace: Trace, rate: float) -> Vector:
    """The stretches in which the muscle works, brought to one level and joined."""
    centred = (trace.samples - trace.samples.mean())[None]
    signal = resampled(_EMG_BAND.apply(centred, trace.rate), trace.rate, rate)[0]
    window = np.hanning(round(2 * _EMG_LEVEL_SECONDS * rate))
    level = np.sqrt(np.convolve(signal**2, window / window.sum(), "same"))
    active = level > _CONTRACTED * np.percentile(level, 90)
    return np.asarray(signal[active] / level[active])
