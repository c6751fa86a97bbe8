"""Components of known mixtures, labelled by the truth: what classifiers learn from."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from eegclean.arrays import Matrix, Vector
from eegclean.bench.corpus import Example, example
from eegclean.classification.components import Features, Stage, StageSpec
from eegclean.classification.examples import Examples, gather
from eegclean.classification.model import Question
from eegclean.methods.cleaner import Cleaner
from eegclean.methods.method import Classifier, Method, Removal
from eegclean.pipeline.decompose import entries
from eegclean.pipeline.label import by_truth
from eegclean.settings import load_settings
from eegclean.simulation.mixture import Mixture

SEED = 0


@dataclass(frozen=True)
class TrainingSet:
    """What a model learns from."""

    count: int = 200  # mixtures
    seconds: float = 60.0
    variants: tuple[Mapping[str, Any], ...] = ({},)  # the method's parameters, taken in turn
    # (fold, index, seed) -> a mixture, in place of the corpus's of `seconds`
    mixtures: Callable[[str, int, int], Example] | None = None
    tested: int | None = None  # mixtures of the other fold; by default half as many

    def example(self, fold: str, index: int) -> Example:
        if self.mixtures:
            return self.mixtures(fold, index, SEED)
        return example(fold, index, self.seconds, SEED)


def examples_of(
    name: str, fold: str, training_set: TrainingSet, classifier: Classifier
) -> dict[Question, Examples]:
    """The sources that a method finds in the corpus, labelled by the truth."""
    methods = methods_of(name, training_set)

    def labelled() -> Iterator[tuple[str, Stage]]:
        for index in range(training_set.count):
            one = training_set.example(fold, index)
            stages = labelled_stages(methods[index % len(methods)], classifier, one.mixture)
            yield from ((one.group, stage) for stage in stages)

    return gather(methods[0].specs, labelled())


def labelled_stages(method: Method, classifier: Classifier, mixture: Mixture) -> Iterator[Stage]:
    """`decompose` and `label --truth`, in memory."""
    fits = Cleaner(method, classifier, Removal()).fit(mixture.eeg)
    specs = {spec.name: spec for spec in method.specs}
    for entry in by_truth(entries(fits, partial(_parts, mixture)), specs):
        yield from entry.segment.stages


def _parts(mixture: Mixture, span: range) -> dict[str, Matrix]:
    return {kind: part[:, span.start : span.stop] for kind, part in mixture.parts.items()}


def methods_of(name: str, training_set: TrainingSet) -> list[Method]:
    return [
        load_settings(method=name, **variant).build_method() for variant in training_set.variants
    ]


def finds_nothing(spec: StageSpec, features: Features) -> dict[str, Vector]:
    count = len(next(iter(features.values())))
    return {target: np.zeros(count) for target in spec.targets}
