"""The heartbeat: a dipole far below the head that turns through each beat."""

import numpy as np

from eegclean.arrays import Matrix, Vector
from eegclean.simulation.caps import Cap
from eegclean.simulation.materials import Materials, Trace
from eegclean.simulation.mixture import Sources
from eegclean.simulation.waveforms import during, plateau, resampled

PEAK_MICROVOLTS = 30.0  # of a typical beat, in the channel that shows it best
ECG_GAIN = 25.0  # of a chest lead over the scalp
PLACE = (-0.2, 0.2, -3.0)  # in head radii: x right, y front, z up
AXIS = (-1.0, -0.3, -0.4)  # of the R wave: to the left, back and down
SCATTER = 0.3  # between people, of both
BEATS_PER_MINUTE = (55.0, 95.0)
BREATH_SECONDS = 4.0
BREATH_SHARE = 0.05  # by which breathing changes the interval and the size
JITTER_SHARE = 0.015  # of the interval
# Seconds from the R peak, standard deviation in seconds, size along the axis and across it.
WAVES = {
    "P": (-0.16, 0.022, 0.1, 0.04),
    "Q": (-0.028, 0.008, -0.12, 0.1),
    "R": (0.0, 0.011, 1.0, 0.0),
    "S": (0.028, 0.009, -0.25, -0.25),
    "T": (0.26, 0.045, 0.25, 0.06),
}
BLOCK_SECONDS = 1.5  # holds a beat
JOIN_SECONDS = 0.1  # a recorded ECG that is too short is repeated, and faded at each join


def heartbeat(
    cap: Cap, rate: float, n_times: int, rng: np.random.Generator, materials: Materials
) -> Sources:
    """The first source lies along the heart's axis. A recorded ECG drives it alone."""
    offsets = cap.electrodes - (PLACE + SCATTER * rng.standard_normal(3))
    axis = AXIS + SCATTER * rng.standard_normal(3)
    across = np.cross(axis, rng.standard_normal(3))
    moments = np.array([axis / np.linalg.norm(axis), across / np.linalg.norm(across)])
    potentials = offsets @ moments.T / np.linalg.norm(offsets, axis=1, keepdims=True) ** 3
    maps = cap.derivation @ potentials
    maps /= np.abs(maps).max(axis=0)
    if ecg := materials.ecg:
        courses = _replayed(ecg[int(rng.integers(len(ecg)))], rate, n_times)[np.newaxis]
    else:
        courses = _generated(rate, n_times, rng)
    return Sources(maps[:, : len(courses)], PEAK_MICROVOLTS * courses)


def ecg_channel(courses: Matrix) -> Matrix:
    """`(1, n_times)`: a lead along the heart's axis."""
    return ECG_GAIN * courses[:1]


def _generated(rate: float, n_times: int, rng: np.random.Generator) -> Matrix:
    interval, phase = 60 / rng.uniform(*BEATS_PER_MINUTE), rng.uniform(0, 2 * np.pi)
    lags, widths, *sizes = np.array(list(WAVES.values())).T
    courses, at = np.zeros((2, n_times)), -rng.uniform(0, interval)
    while at < n_times / rate + 0.5:
        breath = 1 + BREATH_SHARE * np.sin(2 * np.pi * at / BREATH_SECONDS + phase)
        samples, times = during(at - 0.5, 1.0, rate, n_times)
        waves = np.exp(-0.5 * ((times[:, np.newaxis] - 0.5 - lags) / widths) ** 2)
        courses[:, samples] += breath * np.array(sizes) @ waves.T
        at += interval * (breath + JITTER_SHARE * rng.standard_normal())
    return courses


def _replayed(trace: Trace, rate: float, n_times: int) -> Vector:
    """With a typical peak of 1."""
    piece = resampled(trace.samples - np.median(trace.samples), trace.rate, rate)
    blocks = np.array_split(piece, max(1, int(len(piece) / rate / BLOCK_SECONDS)))
    peak = np.median([np.abs(block - np.median(block)).max() for block in blocks])
    if len(piece) < n_times:
        times = np.arange(len(piece)) / rate
        piece = piece * plateau(times, times[-1], JOIN_SECONDS, JOIN_SECONDS)
    return np.resize(piece, n_times) / (peak or 1)
