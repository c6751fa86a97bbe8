"""The papers' cross-validated SVM accuracies, on sources that the truth labels."""

from collections.abc import Callable, Iterator
from pathlib import Path

from eegclean.bench.corpus import background_files
from eegclean.bench.papers.findings import percent
from eegclean.bench.papers.stand_ins import UNSEEN, artifact_sources
from eegclean.bench.training_sets import TrainingSet, examples_of
from eegclean.classification.examples import FEWEST_PER_CLASS
from eegclean.classification.model import Question
from eegclean.classification.scores import Score
from eegclean.classification.training import TrainingReport, train
from eegclean.pipeline.cleaners import load_classifier
from eegclean.settings import load_settings

LABELS = (
    "The authors labelled components by eye. Here the truth labels them: an artifact is a "
    "component with over half its variance from one. The k-fold figure is the papers': equal "
    "classes, and folds that ignore the recordings; the figure by recording keeps each person on "
    "one side, and is the one to expect on new people."
)


def svm_reports(
    method: str,
    training_set: TrainingSet,
    k_fold: int,
    seed: int,
    wanted: Callable[[Question], bool],
) -> Iterator[tuple[Question, TrainingReport | None]]:
    """Train each wanted SVM anew. The report is None where a class has too few sources."""
    classifier = load_classifier(load_settings(method=method))
    for question, examples in examples_of(method, UNSEEN, training_set, classifier).items():
        if wanted(question):
            enough = examples.smaller_class >= FEWEST_PER_CLASS
            yield question, train(examples, "rbf", seed, k_fold)[1] if enough else None


def training_set_of(mixtures: int, seconds: float) -> TrainingSet:
    # Windows that overlap would put the same samples on both sides of a fold.
    return TrainingSet(mixtures, seconds, ({"overlap_seconds": 0},))


def corpus_description(training_set: TrainingSet, data: Path | None) -> str:
    backgrounds = "real and simulated" if background_files(UNSEEN, data) else "simulated"
    return (
        f"stand-in, by simulation: {training_set.count} mixtures of "
        f"{training_set.seconds:g} s on many "
        f"caps, with {backgrounds} backgrounds and {artifact_sources(data)}."
    )


def accuracy(score: Score | None) -> float | None:
    return percent(score.balanced_accuracy) if score else None
