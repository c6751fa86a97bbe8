"""Muscles of the head: many shallow dipoles each, active in bursts or steadily."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from eegclean.arrays import Matrix
from eegclean.recordings.head import Dipoles, direction, scattered, unit
from eegclean.simulation.caps import Cap
from eegclean.simulation.materials import Materials, replayed_emg
from eegclean.simulation.mixture import Cue, Sources
from eegclean.simulation.waveforms import (
    during,
    event_times,
    frequencies,
    log_uniform,
    plateau,
    shaped_noise,
    unit_rms,
    wandering,
)


@dataclass(frozen=True)
class Muscle:
    """The right-hand one of a pair. Angles are in degrees."""

    azimuth: float
    elevation: float
    spread: float
    peak_hz: tuple[float, float]  # of the spectrum
    burst_uv: tuple[float, float]  # RMS of one source in a burst, at its peak on the scalp


MUSCLES = {
    "jaw": Muscle(78, 12, 15, (35.0, 100.0), (15.0, 90.0)),  # temporalis and masseter
    "forehead": Muscle(22, 22, 12, (20.0, 70.0), (10.0, 50.0)),  # frontalis and corrugator
    "neck": Muscle(150, -4, 15, (30.0, 100.0), (8.0, 45.0)),  # trapezius and splenius
}
ACTIVITIES = ("mixed", "bursts", "steady")
SOURCES_PER_SIDE = (2, 6)
SOURCE_RADIUS = (0.82, 0.96)  # from the thick temporalis to just under the skin
STEADY_UV = (3.0, 16.0)
BURST_SECONDS = (0.25, 4.0)
BURST_GAP_SECONDS = (5.0, 25.0)
CHEWS_PER_SECOND = (1.0, 2.0)
FIRING_HZ = (7.0, 25.0)  # of a single motor unit
_ONE_SIDED_CHANCE = 0.25
_CHEWING_CHANCE = 0.15
_MOTOR_UNIT_CHANCE = 0.3  # that a steady source is a single unit, seen as a train of spikes


def muscle_activity(
    kind: str,
    activity: str,
    cap: Cap,
    rate: float,
    n_times: int,
    rng: np.random.Generator,
    materials: Materials,
    cues: Sequence[Cue],
) -> Sources:
    """The sources of one muscle. Given cues, the bursts fill them."""
    muscle = MUSCLES[kind]
    sides = [rng.choice([-1, 1])] if rng.random() < _ONE_SIDED_CHANCE else [-1, 1]
    dipoles = _fibres(muscle, sides, rng)
    count = len(dipoles.positions)
    spectra = _spectra(muscle, count, rate, n_times, rng)
    if materials.emg:
        carriers = replayed_emg(materials.emg, count, rate, n_times, rng)
    else:
        carriers = shaped_noise(spectra, n_times, rng)
    courses = np.zeros((count, n_times))
    if activity != "steady":
        bursts = _bursts(count, cues, rate, n_times, rng)
        courses += log_uniform(rng, muscle.burst_uv) * bursts * carriers
    if activity != "bursts":
        # At rest only a part of a muscle keeps its tone.
        tense = rng.permutation(count)[: rng.integers(2, count + 1 if activity == "steady" else 4)]
        for source in tense:
            if not materials.emg and rng.random() < _MOTOR_UNIT_CHANCE:
                carriers[source] = _motor_unit(spectra[source], rate, n_times, rng)
        size = log_uniform(rng, STEADY_UV) * (1 if activity == "steady" else 0.5)
        courses[tense] += size * _tone(len(tense), rate, n_times, rng) * carriers[tense]
    active = courses.any(axis=1)
    sizes = np.exp(0.4 * rng.standard_normal((count, 1)))
    return Sources(cap.maps(dipoles)[:, active], (sizes * courses)[active])


def _fibres(muscle: Muscle, sides: Sequence[int], rng: np.random.Generator) -> Dipoles:
    fewest, most = SOURCES_PER_SIDE
    places = np.vstack(
        [
            scattered(
                direction(side * muscle.azimuth, muscle.elevation),
                muscle.spread,
                int(rng.integers(fewest, most + 1)),
                rng,
            )
            for side in sides
        ]
    )
    radii = rng.uniform(*SOURCE_RADIUS, (len(places), 1))
    return Dipoles(places * radii, unit(rng.standard_normal(places.shape)))


def _spectra(
    muscle: Muscle, count: int, rate: float, n_times: int, rng: np.random.Generator
) -> Matrix:
    """Amplitude spectra that rise as one power of frequency to a peak and fall as another."""
    peaks = log_uniform(rng, muscle.peak_hz) * rng.uniform(0.85, 1.15, (count, 1))
    rise, fall = rng.uniform(0.7, 2.0), rng.uniform(0.3, 1.8)
    relative = frequencies(n_times, rate) / peaks
    return np.asarray(relative**rise / (1 + rise / fall * relative**2) ** ((rise + fall) / 2))


def _motor_unit(spectrum: Matrix, rate: float, n_times: int, rng: np.random.Generator) -> Matrix:
    firing = rng.uniform(*FIRING_HZ)
    length = 2 * (len(spectrum) - 1)
    gaps = rng.gamma(30, rate / firing / 30, round(2 * firing * n_times / rate) + 2)
    times = np.cumsum(gaps).astype(int)
    train = np.bincount(times[times < n_times], minlength=length)
    # The phase decides whether the spike has two lobes or three.
    shape = spectrum * np.exp(2j * np.pi * rng.random())
    return unit_rms(fft.irfft(fft.rfft(train) * shape)[:n_times])


def _tone(count: int, rate: float, n_times: int, rng: np.random.Generator) -> Matrix:
    depth = rng.uniform(0.1, 0.6)
    return np.asarray(np.exp(depth * wandering(count, n_times, rng.uniform(2, 10) * rate, rng)))


def _bursts(
    count: int, cues: Sequence[Cue], rate: float, n_times: int, rng: np.random.Generator
) -> Matrix:
    """`(count, n_times)`. The sources contract together, but each burst recruits them anew."""
    envelopes = np.zeros((count, n_times))
    for onset, seconds in _burst_times(n_times / rate, cues, rng):
        where, times = during(onset, seconds, rate, n_times)
        shape = plateau(times, seconds, *(seconds * rng.uniform(0.05, 0.4, 2)))
        if rng.random() < _CHEWING_CHANCE:
            shape = shape * np.sin(np.pi * rng.uniform(*CHEWS_PER_SECOND) * times) ** 4
        recruited = log_uniform(rng, (0.4, 1.5)) * np.exp(0.35 * rng.standard_normal((count, 1)))
        envelopes[:, where] = np.maximum(envelopes[:, where], recruited * shape)
    return np.asarray(envelopes * np.exp(0.2 * wandering(count, n_times, 0.2 * rate, rng)))


def _burst_times(
    seconds: float, cues: Sequence[Cue], rng: np.random.Generator
) -> Iterator[tuple[float, float]]:
    if cues:
        yield from ((cue.onset, cue.duration) for cue in cues)
        return
    for onset in event_times(seconds, log_uniform(rng, BURST_GAP_SECONDS), 1.0, rng):
        yield onset, log_uniform(rng, BURST_SECONDS)
