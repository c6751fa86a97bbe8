"""Adding known artifacts to a background."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from eegclean.arrays import Matrix
from eegclean.errors import EegcleanError
from eegclean.kinds import ARTIFACT_KINDS, HEART
from eegclean.recordings.eeg import Eeg
from eegclean.simulation.background import Task, background
from eegclean.simulation.caps import Cap
from eegclean.simulation.eyes import Eyes, blinks, saccades
from eegclean.simulation.heart import ecg_channel, heartbeat
from eegclean.simulation.materials import Materials
from eegclean.simulation.mixture import Cue, Mixture, Sources
from eegclean.simulation.muscles import muscle_activity
from eegclean.simulation.waveforms import Passband

# Bipolar EOG shows the eyes about twice as large as the scalp does, and some frontal EEG.
_EOG_GAIN, _EEG_IN_EOG = 2.0, 0.4


@dataclass(frozen=True)
class Recipe:
    """Which artifacts to add, and how large."""

    kinds: tuple[str, ...] = ARTIFACT_KINDS
    ratio_db: float | None = None  # their power over the background's; None for natural sizes
    strength: float = 1.0  # multiplies the natural sizes
    materials: Materials = field(default_factory=Materials)
    muscle: str = "mixed"  # or `bursts`, or `steady`
    during: tuple[Cue, ...] = ()  # if any, bursts and generated blinks fall in these alone
    eog_channels: bool = False  # whether the mixture gets a vertical and a horizontal EOG
    band: Passband = field(default_factory=Passband)  # the filters that the artifacts pass
    blinks_per_minute: float | None = None  # of generated blinks; None for a random person's


def simulate(
    seed: int = 0,
    cap: str = "10-20",
    rate: float = 250.0,
    seconds: float = 60.0,
    reference: str = "linked",
    recipe: Recipe | None = None,
    task: Task | None = None,
) -> Mixture:
    """Artifacts on the built-in background."""
    worn, rng = Cap.named(cap, reference), np.random.default_rng(seed)
    return contaminate(background(worn, rate, seconds, rng, task), rng, recipe, worn)


def contaminate(
    clean: Mixture | Eeg,
    rng: np.random.Generator,
    recipe: Recipe | None = None,
    cap: Cap | None = None,
) -> Mixture:
    """Add artifacts. A mixture may hold some already, of other kinds."""
    base = clean if isinstance(clean, Mixture) else Mixture(clean, clean.samples)
    recipe = recipe or Recipe()
    if again := set(recipe.kinds) & set(base.parts):
        raise ValueError(f"the mixture already holds {', '.join(sorted(again))}")
    sources = _sources(recipe, cap or Cap.of(base.eeg), base.eeg.rate, base.eeg.n_times, rng)
    courses = {
        kind: recipe.band.apply(found.courses, base.eeg.rate) for kind, found in sources.items()
    }
    parts = {kind: sources[kind].maps @ course for kind, course in courses.items()}
    gain = _gain(recipe, parts, base.clean)
    samples = base.eeg.samples.copy()
    for kind, part in parts.items():
        part *= gain
        samples += part
        courses[kind] = gain * courses[kind]
    evidence = dict(base.eeg.evidence)
    if recipe.eog_channels:
        evidence["eog"] = eog_channels(courses, base)
    if HEART in courses:
        evidence["ecg"] = ecg_channel(courses[HEART])
    eeg = replace(base.eeg, samples=samples, evidence=evidence)
    return replace(
        base, eeg=eeg, parts={**base.parts, **parts}, courses={**base.courses, **courses}
    )


def _sources(
    recipe: Recipe, cap: Cap, rate: float, n_times: int, rng: np.random.Generator
) -> dict[str, Sources]:
    eyes = Eyes.random(rng)
    # Each kind has its own generator, so that leaving one out does not change the others.
    seeds = dict(zip(ARTIFACT_KINDS, rng.integers(2**63, size=len(ARTIFACT_KINDS)), strict=True))
    seeds[HEART] = sum(map(int, seeds.values()))  # drawing another would change later draws
    sources = {}
    for kind in recipe.kinds:
        setting = (cap, rate, n_times, np.random.default_rng(seeds[kind]), recipe.materials)
        if kind == "blink":
            sources[kind] = blinks(eyes, *setting, recipe.during, recipe.blinks_per_minute)
        elif kind == "saccade":
            sources[kind] = saccades(eyes, *setting)
        elif kind == HEART:
            sources[kind] = heartbeat(*setting)
        else:
            sources[kind] = muscle_activity(kind, recipe.muscle, *setting, recipe.during)
    return sources


def _gain(recipe: Recipe, parts: Mapping[str, Matrix], clean: Matrix) -> float:
    if recipe.ratio_db is None or not parts:
        return recipe.strength
    known = np.isfinite(clean).any(axis=1)
    signal = np.nanvar(clean[known], axis=1).sum()
    artifact = np.var(np.sum([part[known] for part in parts.values()], axis=0), axis=1).sum()
    if not signal > 0 or not artifact > 0:
        raise EegcleanError(
            "the background is flat, so no artifact-to-signal ratio can be set.",
            "Give a background that holds EEG.",
        )
    return float(np.sqrt(10 ** (recipe.ratio_db / 10) * signal / artifact))


def eog_channels(courses: Mapping[str, Matrix], base: Mixture) -> Matrix:
    """`(2, n_times)`: vertical and horizontal."""
    x, y, _ = np.nan_to_num(base.eeg.layout.positions).T
    front, left, right = base.clean[[np.argmax(y), np.argmax(y - 2 * x), np.argmax(y + 2 * x)]]
    eog: Matrix = _EEG_IN_EOG * np.array([front, right - left])
    if "blink" in courses:
        eog[0] += _EOG_GAIN * courses["blink"][0]
    if "saccade" in courses:
        eog[1] += _EOG_GAIN * courses["saccade"][0]
        eog[0] += _EOG_GAIN * courses["saccade"][1:].sum(axis=0)
    return eog
