"""Known faults to plant in single channels of a recording."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from eegclean.arrays import Vector
from eegclean.recordings.eeg import Eeg

# Each size is drawn anew from its range.
NOISE_RMS_UV = (40.0, 120.0)
NOISE_EXPONENT = (0.0, 1.0)  # of the fall of power with frequency: from white to pink
POP_UV, POP_DECAY_SECONDS, POP_GAP_SECONDS = (150.0, 400.0), (0.1, 0.6), (2.0, 8.0)
DRIFT_RMS_UV, DRIFT_HZ = (150.0, 500.0), (0.1, 0.5)
DEAD_RMS_UV = (0.0, 0.5)  # the amplifier's own noise
FAILS_AT = (0.3, 0.7)  # of the recording


@dataclass(frozen=True)
class PlantedFault:
    channel: int
    kind: str
    span: range


def _shaped_noise(gains: Vector, n_times: int, rng: np.random.Generator) -> Vector:
    """With an RMS of 1. `gains` has a value for each frequency of `rfft`."""
    noise = np.fft.irfft(gains * np.fft.rfft(rng.standard_normal(n_times)), n_times)
    return np.asarray((noise - noise.mean()) / noise.std())


def _flat(row: Vector, rate: float, rng: np.random.Generator) -> Vector:
    return rng.uniform(*DEAD_RMS_UV) * rng.standard_normal(len(row))


def _noisy(row: Vector, rate: float, rng: np.random.Generator) -> Vector:
    gains = np.fft.rfftfreq(len(row), 1 / rate).clip(1) ** (-rng.uniform(*NOISE_EXPONENT) / 2)
    return row + rng.uniform(*NOISE_RMS_UV) * _shaped_noise(gains, len(row), rng)


def _popping(row: Vector, rate: float, rng: np.random.Generator) -> Vector:
    row, gap = row.copy(), rng.uniform(*POP_GAP_SECONDS) * rate
    at = round(gap / 2)
    while at < len(row):
        decay = rng.uniform(*POP_DECAY_SECONDS) * rate
        times = np.arange(min(len(row) - at, round(10 * decay)))
        row[at + times] += rng.choice([-1, 1]) * rng.uniform(*POP_UV) * np.exp(-times / decay)
        at += round(gap * rng.uniform(0.5, 1.5))
    return row


def _drifting(row: Vector, rate: float, rng: np.random.Generator) -> Vector:
    gains = 1 / (1 + (np.fft.rfftfreq(len(row), 1 / rate) / rng.uniform(*DRIFT_HZ)) ** 2)
    drift = rng.uniform(*DRIFT_RMS_UV) * _shaped_noise(gains, len(row), rng)
    return np.asarray(row + drift - drift[0])


def _unrelated(row: Vector, rate: float, rng: np.random.Generator) -> Vector:
    """The channel's own EEG from another time, so that size and spectrum give nothing away."""
    return np.roll(row[::-1], len(row) // 3)


FAULTS: dict[str, Callable[[Vector, float, np.random.Generator], Vector]] = {
    "flat": _flat,
    "noisy": _noisy,
    "popping": _popping,
    "drifting": _drifting,
    "unrelated": _unrelated,
}


def with_fault(eeg: Eeg, fault: PlantedFault, rng: np.random.Generator) -> Eeg:
    samples, at = eeg.samples.copy(), np.s_[fault.channel, fault.span.start : fault.span.stop]
    samples[at] = FAULTS[fault.kind](samples[at], eeg.rate, rng)
    return replace(eeg, samples=samples)


def with_bad_channels(eeg: Eeg, rng: np.random.Generator) -> tuple[Eeg, list[PlantedFault]]:
    """Six channels at random: one with each fault throughout, and one that fails part-way."""
    *channels, last = rng.choice(len(eeg.layout), len(FAULTS) + 1, replace=False).tolist()
    whole = range(eeg.n_times)
    faults = [PlantedFault(*each, whole) for each in zip(channels, FAULTS, strict=True)]
    late = whole[round(rng.uniform(*FAILS_AT) * len(whole)) :]
    faults.append(PlantedFault(last, str(rng.choice(list(FAULTS))), late))
    for fault in faults:
        eeg = with_fault(eeg, fault, rng)
    return eeg, faults
