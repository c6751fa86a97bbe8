"""The test that every cleaner sits: backgrounds with known artifacts and known brain signals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from eegclean.arrays import Matrix
from eegclean.bench import corpus
from eegclean.dsp.filters import band_passed
from eegclean.errors import EegcleanError, TooLittleEegError
from eegclean.evaluation.correlation import agreement
from eegclean.methods.limits import MIN_CHANNELS, MIN_RATE_HZ
from eegclean.pipeline.cleaners import open_scalp
from eegclean.recordings.channels import layout_of
from eegclean.recordings.eeg import Eeg
from eegclean.settings import Settings
from eegclean.simulation.background import background
from eegclean.simulation.brain_signals import probes, surviving_each
from eegclean.simulation.caps import Cap, with_standard_names
from eegclean.simulation.materials import Materials
from eegclean.simulation.mixing import Recipe, contaminate
from eegclean.simulation.mixture import Mixture
from eegclean.simulation.quiet import quiet_parts

# ICLabel sees this band of the average reference and nothing else, so all are scored on that.
SCORED_BAND_HZ = (1.0, 100.0)
# Cleaned or average-referenced EEG is short of rank, which stops ASR and troubles ICA.
SENSOR_NOISE_UV = 0.5
# At the probes' own size, ICA's change from run to run would swamp what is left of them. At this
# many times, 6 to 24 µV, they are still ordinary EEG.
PROBE_GAIN = 3.0
SHORTEST_SECONDS = 20
_BUILT_IN_RATE_HZ = 250.0
_READ_PER_QUIET_SECOND = 5  # how far into a long recording its quiet parts are looked for


@dataclass(frozen=True)
class CaseBackground:
    """A background, and the real EOG and EMG to go on it."""

    name: str
    eeg: Eeg
    materials: Materials = field(default_factory=Materials)
    fold: str = ""  # of the corpus, if it is from there


@dataclass(frozen=True)
class Case:
    """Each cleaner gets the mixture twice: as it is, and with the probes added."""

    name: str
    mixture: Mixture
    probes: dict[str, Matrix]
    fold: str

    @property
    def probed(self) -> Eeg:
        eeg = self.mixture.eeg
        return replace(eeg, samples=eeg.samples + sum(self.probes.values()))


@dataclass(frozen=True)
class Scores:
    """One cleaner on one case."""

    snr_db: float  # the background over all that is wrong: artifact left, and brain signal lost
    eye_removed: float  # per cent of the planted artifact's amplitude
    muscle_removed: float
    probes_kept: dict[str, float]  # per cent of each probe's amplitude

    @property
    def brain_kept(self) -> float:
        return float(np.mean(list(self.probes_kept.values())))


def built_in_grounds(count: int, seconds: int, seed: int) -> list[CaseBackground]:
    cap = Cap.named("10-20")
    rngs = (np.random.default_rng((seed, index, 1)) for index in range(count))
    return [
        CaseBackground("built-in", background(cap, _BUILT_IN_RATE_HZ, seconds, r).eeg) for r in rngs
    ]


def recorded_ground(path: Path, seconds: int, reading: Settings) -> CaseBackground:
    """The quiet parts of a user's recording, without its flat channels."""
    with open_scalp(path, reading) as scalp:
        if len(scalp.layout) < MIN_CHANNELS or scalp.rate < MIN_RATE_HZ:
            raise TooLittleEegError(
                f"{len(scalp.layout)} scalp channels at {scalp.rate:g} Hz; the benchmark needs at "
                f"least {MIN_CHANNELS} at {MIN_RATE_HZ:g} Hz.",
                "If more of its channels are EEG, name them with --channels.",
            )
        longest = max(scalp.stretches, key=len)
        eeg = scalp.read(longest[: round(_READ_PER_QUIET_SECOND * seconds * scalp.rate)])
        lively = np.flatnonzero(np.nan_to_num(np.diff(eeg.samples)).any(axis=1))
        quiet = quiet_parts(eeg.pick(lively), SHORTEST_SECONDS)
        if quiet.n_times < SHORTEST_SECONDS * quiet.rate or len(quiet.layout) < MIN_CHANNELS:
            raise TooLittleEegError(
                f"{quiet.n_times / quiet.rate:.0f} s of quiet EEG on {len(quiet.layout)} channels; "
                f"the benchmark needs at least {SHORTEST_SECONDS} s on {MIN_CHANNELS}.",
                "Give a longer or calmer recording.",
            )
    return CaseBackground(path.name, _plainly_labelled(quiet))


def _plainly_labelled(eeg: Eeg) -> Eeg:
    """Cleaners get bare EDF files, so the labels must say what `--channels` or `--montage` did."""
    if eeg.layout.placed.sum() >= MIN_CHANNELS:
        eeg = eeg.pick(np.flatnonzero(eeg.layout.placed))
    layout = with_standard_names(eeg.layout)
    if not layout_of(layout.labels).placed.all():
        layout = replace(layout, labels=tuple(f"EEG {n + 1}" for n in range(len(layout))))
    return replace(eeg, layout=layout)


def two_fold_grounds(count: int, data: Path | None) -> list[CaseBackground]:
    """Half from each fold, spread evenly over its people, with its own EOG and EMG."""
    grounds = []
    for fold in corpus.FOLDS:
        found = corpus.backgrounds(fold, data)
        if not found:
            raise EegcleanError(
                f"no recordings of fold {fold} in EEGCLEAN_DATA.",
                "Set it to a folder with eegmat and eegmmidb (eegclean fetch gets them).",
            )
        half = max(1, count // 2)
        chosen = ((np.arange(half) + 0.5) * len(found) / half).astype(int)
        materials = corpus.materials(fold, data)
        grounds += [CaseBackground(found[at].name, found[at].eeg, materials, fold) for at in chosen]
    return grounds


def cases_on(
    grounds: Sequence[CaseBackground], count: int, seconds: int, seed: int
) -> Iterator[Case]:
    """The grounds in turn, each at least once, with new artifacts every time."""
    for index in range(max(count, len(grounds))):
        ground, rng = grounds[index % len(grounds)], np.random.default_rng((seed, index))
        rate, cap = ground.eeg.rate, Cap.of(ground.eeg)
        eeg = ground.eeg.read(range(round(rate * min(seconds, ground.eeg.n_times // rate))))
        noise = SENSOR_NOISE_UV * rng.standard_normal(eeg.samples.shape)
        eeg = replace(eeg, samples=eeg.samples + noise)
        mixture = contaminate(eeg, rng, Recipe(materials=ground.materials), cap)
        planted = probes(cap, rate, eeg.n_times, rng)
        larger = {name: PROBE_GAIN * probe for name, probe in planted.items()}
        yield Case(ground.name, mixture, larger, ground.fold)


@dataclass(frozen=True)
class CaseTruth:
    """A case's right answers, in the band and reference in which all are scored."""

    rate: float
    rereferenced: bool
    clean: Matrix
    families: dict[str, Matrix]
    probes: dict[str, Matrix]

    @classmethod
    def of(cls, case: Case) -> "CaseTruth":
        mixture = case.mixture
        key = cls(mixture.eeg.rate, not mixture.eeg.layout.bipolar.any(), mixture.clean, {}, {})
        return replace(
            key,
            clean=key.view(mixture.clean),
            families={name: key.view(part) for name, part in mixture.families.items()},
            probes={name: key.view(probe) for name, probe in case.probes.items()},
        )

    def view(self, samples: Matrix) -> Matrix:
        shown = samples - samples.mean(axis=0) if self.rereferenced else samples
        return band_passed(shown, self.rate, SCORED_BAND_HZ)

    def mark(self, cleaned: Matrix, cleaned_with_probes: Matrix) -> Scores:
        plain, probed = self.view(cleaned), self.view(cleaned_with_probes)
        left = surviving_each(self.families, plain, self.clean)
        kept = surviving_each(self.probes, probed, plain)
        return Scores(
            agreement(plain, self.clean).snr_db,
            100 * (1 - left["eye"]),
            100 * (1 - left["muscle"]),
            {name: 100 * share for name, share in kept.items()},
        )
