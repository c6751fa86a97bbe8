"""Hard blinks, which drag the skin under a headset's dry or saline electrodes."""

from dataclasses import replace

import numpy as np

from eegclean.recordings.head import direction
from eegclean.simulation.caps import Cap
from eegclean.simulation.mixture import Mixture
from eegclean.simulation.waveforms import Passband, during, event_times, log_uniform, plateau

PEAK_UV = (200.0, 3500.0)
GAP_SECONDS = (3.0, 20.0)
SECONDS = (0.2, 0.7)
_EYE = direction(35, -5)
_REACH = 0.45  # on the unit sphere: how far from an eye the skin still moves


def with_hard_blinks(mixture: Mixture, rng: np.random.Generator) -> Mixture:
    """Each electrode near an eye jumps by its own amount and in its own way, all at once."""
    eeg, cap = mixture.eeg, Cap.of(mixture.eeg)
    folded = np.column_stack([np.abs(cap.electrodes[:, 0]), cap.electrodes[:, 1:]])
    nearness = np.exp((folded @ _EYE - 1) / _REACH**2) * (np.abs(cap.electrodes[:, 0]) + 0.2)
    sizes = nearness * rng.lognormal(0, 0.8, len(nearness)) * log_uniform(rng, PEAK_UV)
    jumps = np.zeros((len(sizes), eeg.n_times))
    for onset in event_times(eeg.n_times / eeg.rate, log_uniform(rng, GAP_SECONDS), 1.5, rng):
        for row, size in zip(jumps, sizes, strict=True):
            seconds = rng.uniform(*SECONDS)
            where, times = during(onset + rng.uniform(0, 0.08), seconds, eeg.rate, eeg.n_times)
            shape = plateau(times, seconds, 0.35 * seconds, 0.5 * seconds)
            row[where] += size * rng.lognormal(0, 0.3) * shape
    part = cap.derivation @ Passband(log_uniform(rng, (0.1, 0.8))).apply(jumps, eeg.rate)
    parts = {**mixture.parts, "blink": mixture.parts.get("blink", 0) + part}
    return replace(mixture, eeg=replace(eeg, samples=eeg.samples + part), parts=parts)
