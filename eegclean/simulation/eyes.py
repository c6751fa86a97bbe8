"""Blinks and saccades: two dipoles in the orbits, and what lids and gaze do to them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from eegclean.arrays import Matrix, Vector
from eegclean.recordings.head import Dipoles, direction
from eegclean.simulation.caps import Cap
from eegclean.simulation.materials import Materials, replayed_eog
from eegclean.simulation.mixture import Cue, Sources
from eegclean.simulation.waveforms import (
    during,
    event_times,
    log_uniform,
    plateau,
    smooth_step,
    wandering,
)

# The ranges from which a person is drawn. Those of the anatomy span the blink and saccade maps of
# subjects 1 to 6 of the PhysioNet motor imagery set, and steeper ones.
EYE_AZIMUTH_DEGREES = (21.0, 37.0)
EYE_ELEVATION_DEGREES = (-10.0, 0.0)
EYE_RADIUS = (0.66, 0.88)
LID_TILT_DEGREES = (20.0, 70.0)  # of a blink's dipole, upward from straight ahead
SPLAY_DEGREES = (0.0, 30.0)  # the orbits open outward
BLINK_UV = (130.0, 330.0)  # a person's typical peak; single blinks are 0.6 to 1.5 times that
BLINKS_PER_MINUTE = (3.0, 40.0)
CLOSING_SECONDS = (0.07, 0.14)
OPENING_SECONDS = (0.15, 0.4)
GAZE_UV = (20.0, 80.0)  # standard deviation of the horizontal potential at its peak
FIXATION_SECONDS = (0.5, 5.0)
SACCADE_SECONDS = (0.04, 0.1)
# The eyeball turns as the lid closes, so that the map changes during a blink by about this share.
ROLL_SHARE = (0.03, 0.15)
_LONG_BLINK_CHANCE = 0.06
_LEAST_BLINK_GAP_SECONDS = 0.35


@dataclass(frozen=True)
class Eyes:
    """One person's eyes."""

    positions: Matrix  # (2, 3), left then right
    gains: Vector  # (2,): no face is symmetric
    lid_tilt: float  # degrees
    splay: float  # degrees
    playlist: int  # seeds the order of real EOG, the same for both directions

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Eyes":
        azimuth, elevation = rng.uniform(*EYE_AZIMUTH_DEGREES), rng.uniform(*EYE_ELEVATION_DEGREES)
        places = np.array([direction(side * azimuth, elevation) for side in (-1, 1)])
        return cls(
            places * rng.uniform(*EYE_RADIUS),
            np.exp(0.1 * rng.standard_normal(2)),
            rng.uniform(*LID_TILT_DEGREES),
            rng.uniform(*SPLAY_DEGREES),
            int(rng.integers(2**31)),
        )

    def map(self, cap: Cap, azimuth: float, elevation: float) -> Matrix:
        """`(n_channels, 1)` when both eyes' dipoles grow in that direction."""
        moments = np.array([direction(azimuth + side * self.splay, elevation) for side in (-1, 1)])
        return cap.maps(Dipoles(self.positions, moments), self.gains[:, None])


def blinks(
    eyes: Eyes,
    cap: Cap,
    rate: float,
    n_times: int,
    rng: np.random.Generator,
    materials: Materials,
    cues: Sequence[Cue],
    per_minute: float | None = None,
) -> Sources:
    """The lids, then the small roll of the eyeballs. Given cues, generated blinks fall in them."""
    if materials.veog:
        lid = replayed_eog(materials.veog, rate, n_times, eyes.playlist)
    else:
        onsets = _blink_onsets(n_times / rate, cues, per_minute, rng)
        lid = _lid_course(onsets, rate, n_times, rng)
    speed = np.gradient(lid)
    roll = rng.uniform(*ROLL_SHARE) * speed / (np.abs(speed).max() or 1)
    maps = [eyes.map(cap, 0, eyes.lid_tilt), eyes.map(cap, rng.normal(0, 40), rng.uniform(60, 120))]
    return Sources(np.hstack(maps), log_uniform(rng, BLINK_UV) * np.array([lid, roll]))


def saccades(
    eyes: Eyes, cap: Cap, rate: float, n_times: int, rng: np.random.Generator, materials: Materials
) -> Sources:
    """Horizontal then vertical gaze. Real vertical EOG goes with the blinks that it holds."""
    size = log_uniform(rng, GAZE_UV)
    sideways = eyes.map(cap, 90 + rng.normal(0, 5), rng.normal(0, 5))
    if materials.heog:
        course = replayed_eog(materials.heog, rate, n_times, eyes.playlist)
        return Sources(sideways, 2 * size * rng.choice([-1, 1]) * course[None])
    upward = eyes.map(cap, 0, rng.uniform(eyes.lid_tilt + 10, 95))
    sizes = size * np.array([[1], [rng.uniform(0.3, 1.1)]])
    return Sources(np.hstack([sideways, upward]), sizes * _gaze(rate, n_times, rng))


def _blink_onsets(
    seconds: float, cues: Sequence[Cue], per_minute: float | None, rng: np.random.Generator
) -> list[float]:
    if cues:
        return [
            cue.onset + at
            for cue in cues
            for at in event_times(cue.duration, 1.5, _LEAST_BLINK_GAP_SECONDS, rng)
        ]
    low, high = BLINKS_PER_MINUTE
    gap = 60 / (per_minute or rng.triangular(low, 12, high))
    return list(event_times(seconds, gap, _LEAST_BLINK_GAP_SECONDS, rng))


def _lid_course(
    onsets: Iterable[float], rate: float, n_times: int, rng: np.random.Generator
) -> Vector:
    """A lid closes fast and opens slowly, with a long tail."""
    closing, opening = rng.uniform(*CLOSING_SECONDS), rng.uniform(*OPENING_SECONDS)
    course = np.zeros(n_times)
    for onset in onsets:
        pace = rng.uniform(0.8, 1.25)
        shut = pace * closing + (rng.uniform(0.1, 0.8) if rng.random() < _LONG_BLINK_CHANCE else 0)
        where, times = during(onset, shut + 3 * pace * opening, rate, n_times)
        opened = 4 * np.maximum(times - shut, 0) / (pace * opening)
        shape = smooth_step(times / (pace * closing)) * (1 + opened) * np.exp(-opened)
        course[where] = np.maximum(course[where], log_uniform(rng, (0.6, 1.5)) * shape)
    return course


def _gaze(rate: float, n_times: int, rng: np.random.Generator) -> Matrix:
    """`(2, n_times)`: jumps between fixations, glances away and back, and slow drift."""
    seconds = n_times / rate
    gaze = rng.uniform(0.03, 0.4) * wandering(2, n_times, rng.uniform(1, 3) * rate, rng)
    onsets = list(event_times(seconds, log_uniform(rng, FIXATION_SECONDS), 0.2, rng))
    homing = rng.uniform(0, 0.7)  # how often a fixation is on the screen's centre
    jump = rng.uniform(*SACCADE_SECONDS)
    for index, (onset, end) in enumerate(zip(onsets, [*onsets[1:], seconds], strict=True)):
        target = rng.standard_normal(2) * (0.1 if index and rng.random() < homing else 1.2)
        where, times = during(onset, end - onset + jump, rate, n_times)
        gaze[:, where] += np.outer(target, plateau(times, end - onset + jump, jump, jump))
    return gaze.astype(float)
