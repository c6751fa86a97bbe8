"""EEG without artifacts: cortical dipoles with 1/f spectra, the usual rhythms, and sensor noise."""

from dataclasses import dataclass

import numpy as np

from eegclean.arrays import Matrix
from eegclean.recordings.eeg import Eeg
from eegclean.recordings.head import Dipoles, direction, scattered, unit
from eegclean.simulation.caps import Cap
from eegclean.simulation.mixture import Cue, Mixture
from eegclean.simulation.waveforms import (
    during,
    frequencies,
    log_uniform,
    plateau,
    shaped_noise,
    unit_rms,
    wandering,
)

# The ranges from which a person is drawn.
SKULL_CONDUCTIVITIES = (1 / 80, 1 / 15)
CORTEX_RADIUS = (0.5, 0.83)
APERIODIC_UV = (6.0, 12.0)  # RMS at a typical electrode, against the mean of the head
APERIODIC_EXPONENT = (1.0, 2.0)  # of the power's fall with frequency
ROLL_OFF_HZ = (25.0, 250.0)  # above this it falls faster
ALPHA_HZ = (8.5, 12.0)
SENSOR_NOISE_UV = (0.3, 1.5)
# More sources than any but the densest caps have channels, as in a real head.
APERIODIC_SOURCES = 96
_WIDE_SOURCES = 6  # of them, those that are whole lobes in step
_DRIFT_HZ = 0.3  # below this, the amplifier's high-pass takes over
LEFT_HAND, RIGHT_HAND = "T1", "T2"


@dataclass(frozen=True)
class Task:
    """Cued imagery of the left (T1) or right (T2) hand, in trials that follow without a gap."""

    trial_seconds: float = 8.0
    cue_at: float = 3.0  # seconds into the trial
    imagery_seconds: float = 4.0
    erd: float = 0.5  # the share of mu and beta power that the opposite hemisphere loses

    def cues(self, seconds: float, rng: np.random.Generator) -> tuple[Cue, ...]:
        count = int(seconds / self.trial_seconds)
        hands = rng.permutation(np.resize([LEFT_HAND, RIGHT_HAND], count))
        return tuple(
            Cue(trial * self.trial_seconds + self.cue_at, self.imagery_seconds, str(hand))
            for trial, hand in enumerate(hands)
        )


@dataclass(frozen=True)
class _Rhythm:
    azimuth: float  # degrees
    elevation: float
    scatter: float  # degrees, of its place and its orientation
    alphas: float  # its frequency, as a multiple of the person's alpha
    width_hz: float
    size: tuple[float, float]  # RMS at its peak on the scalp, over that of the 1/f activity
    quieted_by: str = ""


_RHYTHMS = (
    _Rhythm(-155, 25, 12, 1.0, 0.7, (0.25, 1.6)),  # occipital alpha
    _Rhythm(155, 25, 12, 1.0, 0.7, (0.25, 1.6)),
    _Rhythm(180, 50, 15, 0.95, 0.8, (0.2, 1.2)),  # parietal alpha
    _Rhythm(-90, 54, 3, 1.07, 0.9, (0.7, 1.2), RIGHT_HAND),  # mu, under C3 and C4
    _Rhythm(90, 54, 3, 1.07, 0.9, (0.7, 1.2), LEFT_HAND),
    _Rhythm(-82, 55, 3, 2.1, 2.5, (0.3, 0.6), RIGHT_HAND),  # sensorimotor beta
    _Rhythm(82, 55, 3, 2.1, 2.5, (0.3, 0.6), LEFT_HAND),
    _Rhythm(0, 55, 8, 0.6, 0.8, (0.1, 0.8)),  # frontal midline theta
    _Rhythm(0, 45, 25, 2.3, 4.0, (0.08, 0.45)),  # frontal beta
    _Rhythm(180, 60, 45, 3.8, 5.0, (0.03, 0.2)),  # gamma
)
_ERD_RAMP_SECONDS = 0.4


def background(
    cap: Cap,
    rate: float,
    seconds: float,
    rng: np.random.Generator,
    task: Task | None = None,
    sizes_uv: tuple[float, float] = APERIODIC_UV,
) -> Mixture:
    """One random person at rest or, given a task, imagining hand movements on cue."""
    n_times = round(seconds * rate)
    skull = log_uniform(rng, SKULL_CONDUCTIVITIES)
    samples = _aperiodic(cap, skull, rate, n_times, rng)
    maps, courses = _rhythm_maps(cap, skull, rng), _rhythm_courses(rate, n_times, rng)
    size = log_uniform(rng, sizes_uv)
    noise = sensor_noise(cap, n_times, log_uniform(rng, SENSOR_NOISE_UV), rng)
    cues = task.cues(seconds, rng) if task else ()
    if task:
        _desynchronise(courses, cues, task.erd, rate)
    samples = size * (samples + maps @ courses) + noise
    return Mixture(Eeg(samples, rate, cap.layout), samples, cues=cues)


def sensor_noise(cap: Cap, n_times: int, rms_uv: float, rng: np.random.Generator) -> Matrix:
    """White noise from each electrode, some noisier than others, as the channels show it."""
    count = len(cap.electrodes)
    sizes = rms_uv * np.exp(0.25 * rng.standard_normal(count))
    return np.asarray((cap.derivation * sizes) @ rng.standard_normal((count, n_times), np.float32))


def _aperiodic(
    cap: Cap, skull: float, rate: float, n_times: int, rng: np.random.Generator
) -> Matrix:
    count = APERIODIC_SOURCES
    outward = unit(rng.standard_normal((count, 3)))
    outward[:, 2] = np.abs(outward[:, 2]) * 1.15 - 0.15  # the cortex reaches just below the ears
    outward = unit(outward)
    places = outward * rng.uniform(*CORTEX_RADIUS, (count, 1))
    weights = np.eye(count)
    weights[:, :_WIDE_SOURCES] = np.exp(4 * (outward @ outward[:_WIDE_SOURCES].T - 1))
    maps = cap.maps(Dipoles(places, scattered(outward, 40, count, rng), skull), weights)

    hertz = frequencies(n_times, rate).astype(np.float32)
    exponents = rng.uniform(*APERIODIC_EXPONENT) + rng.normal(0, 0.2, (count, 1))
    knees = rng.uniform(0.3, 3.0, (count, 1))
    spectra = np.hypot(knees.astype(np.float32), hertz) ** (-exponents / 2).astype(np.float32)
    spectra *= hertz / np.hypot(hertz, _DRIFT_HZ) / np.hypot(hertz, log_uniform(rng, ROLL_OFF_HZ))
    courses = shaped_noise(spectra, n_times, rng)
    # Waxing and waning is what makes real sources non-Gaussian, and so separable by ICA.
    courses *= np.exp(0.3 * wandering(count, n_times, rate, rng))
    sizes = np.exp(0.5 * rng.standard_normal(count))
    sizes[:_WIDE_SOURCES] *= 1.5
    # A map's RMS over the scalp is about a third of its peak.
    return np.asarray((maps * sizes * 3 / np.linalg.norm(sizes)) @ courses)


def _rhythm_maps(cap: Cap, skull: float, rng: np.random.Generator) -> Matrix:
    outward = np.vstack(
        [scattered(direction(r.azimuth, r.elevation), r.scatter, 1, rng) for r in _RHYTHMS]
    )
    tilts = np.radians([[3 * rhythm.scatter] for rhythm in _RHYTHMS])
    moments = unit(outward + tilts * rng.standard_normal(outward.shape))
    return cap.maps(Dipoles(outward * rng.uniform(0.62, 0.78, (len(outward), 1)), moments, skull))


def _rhythm_courses(rate: float, n_times: int, rng: np.random.Generator) -> Matrix:
    alpha, hertz = rng.uniform(*ALPHA_HZ), frequencies(n_times, rate)
    spectra = [1 / (1 + ((hertz - alpha * r.alphas) / r.width_hz) ** 2) for r in _RHYTHMS]
    courses = shaped_noise(np.array(spectra), n_times, rng)
    courses = unit_rms(courses * np.exp(0.25 * wandering(len(courses), n_times, rate, rng)))
    return np.asarray(courses * [[log_uniform(rng, rhythm.size)] for rhythm in _RHYTHMS])


def _desynchronise(courses: Matrix, cues: tuple[Cue, ...], erd: float, rate: float) -> None:
    for cue in cues:
        where, times = during(cue.onset, cue.duration, rate, courses.shape[1])
        depth = erd * plateau(times, cue.duration, _ERD_RAMP_SECONDS, _ERD_RAMP_SECONDS)
        quieted = [rhythm.quieted_by == cue.text for rhythm in _RHYTHMS]
        courses[quieted, where] *= np.sqrt(1 - depth)
