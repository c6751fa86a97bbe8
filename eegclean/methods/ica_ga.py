"""Asadi Ghanbari et al.: keep the independent components with which the trials classify best."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eegclean.arrays import Mask, Matrix, Vector
from eegclean.classification.components import Stage, StageSpec
from eegclean.classification.genetic import Evolution
from eegclean.classification.trial_classifiers import (
    CLASSIFIERS,
    choose_components,
    independent_components,
    wavelet_features,
)
from eegclean.errors import UsageError
from eegclean.kinds import FAMILIES
from eegclean.methods.matrix import OTHER, family_chances
from eegclean.methods.method import (
    Classifier,
    Method,
    Removal,
    Windowing,
    require_among,
    require_within,
)
from eegclean.recordings.eeg import Eeg
from eegclean.recordings.trials import MIN_TRIALS, Run, Trials, blocks_of, cut
from eegclean.separation.decomposition import Decomposition

STAGE = "fastica"
SHORTEST_TRIAL_SECONDS = 0.25
# The search knows no eyes or muscle, so each source gets this chance of either. It is not 0, which
# stands for a person's word that the source is brain signal.
UNJUDGED = 1e-6


@dataclass(frozen=True)
class IcaGa(Method):
    trial_seconds: tuple[float, float]
    classifier: str
    penalty: float
    population: int
    generations: int
    events: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(set(self.events)) != 2 or len(self.events) != 2:
            raise UsageError(
                "ica-ga needs the trials of two classes.", "Name their events: --events T1,T2."
            )
        if not SHORTEST_TRIAL_SECONDS <= self.trial_seconds[1] - self.trial_seconds[0] < math.inf:
            raise UsageError(f"trial_seconds must span at least {SHORTEST_TRIAL_SECONDS:g} s.")
        require_among("classifier", (self.classifier,), CLASSIFIERS)
        require_within(self, "penalty", 0, 1)
        require_within(self, "population", 2)
        require_within(self, "generations", 1)

    @property
    def specs(self) -> tuple[StageSpec, ...]:
        return (StageSpec(STAGE, FAMILIES, feature_sets=()),)

    @property
    def windowing(self) -> Windowing:
        length = self.trial_seconds[1] - self.trial_seconds[0]
        return Windowing(math.inf, 0, shortest_seconds=2 * MIN_TRIALS * length)

    def open(self, eeg: Eeg, removal: Removal) -> "IcaGaWindow":
        return IcaGaWindow(self, eeg, removal)

    def removed_shares(self, stages: Sequence[Stage], removal: Removal) -> Mapping[str, Vector]:
        """What the search dropped, unless a label table overrules it."""
        (stage,) = stages
        chances = family_chances(stage)
        likeliest = np.max(list(chances.values()), axis=0)
        dropped = {name: chances[name] > 0.5 for name in removal.artifacts}
        dropped[OTHER] = ~stage.state["kept"].astype(bool) & (likeliest > 0) & (likeliest <= 0.5)
        return {name: gone.astype(float) for name, gone in dropped.items()}

    def select(self, trials: Trials, seed: int) -> tuple[Decomposition, Mask]:
        """One ICA of these trials, and which components to keep by cross-validated error."""
        parts = independent_components(np.hstack(list(trials.samples)), seed)
        features = wavelet_features(parts.unmixing @ (trials.samples - parts.mean[:, np.newaxis]))
        evolution = Evolution(self.penalty, self.population, self.generations)
        folds = blocks_of(trials.classes)
        return parts, choose_components(
            features, trials.classes, folds, self.classifier, evolution, seed
        )


@dataclass(frozen=True)
class IcaGaWindow:
    method: IcaGa
    eeg: Eeg
    removal: Removal

    def fit(self, classifier: Classifier, previous: Sequence[Stage]) -> tuple[Stage, ...]:
        trials = cut([Run("", self.eeg)], self.method.events, self.method.trial_seconds)
        parts, kept = self.method.select(trials, self.removal.seed)
        chances = {name: np.full(len(parts), UNJUDGED) for name in FAMILIES}
        return (Stage(STAGE, parts, {}, chances, {"kept": kept}),)

    def artifact(self, stages: Sequence[Stage]) -> Mapping[str, Matrix]:
        (stage,) = stages
        shares = self.method.removed_shares(stages, self.removal)
        dropped = {name: share > 0 for name, share in shares.items()}
        mixing, sources = stage.decomposition.mixing, stage.decomposition.sources(self.eeg.samples)
        return {
            name: mixing[:, gone] @ sources[gone] for name, gone in dropped.items() if gone.any()
        }

    def courses(self, stages: Sequence[Stage], part: Matrix) -> Sequence[Matrix]:
        return [stages[0].decomposition.unmixing @ (part - part.mean(axis=1, keepdims=True))]
