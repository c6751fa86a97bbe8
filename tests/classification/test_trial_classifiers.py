import numpy as np
import pytest
from sklearn.neighbors import KernelDensity

from eegclean.classification.genetic import Evolution
from eegclean.classification.trial_classifiers import (
    CLASSIFIERS,
    choose_components,
    classify,
    wavelet_features,
)
from eegclean.recordings.trials import blocks_of


def test_the_search_finds_a_planted_subset_among_a_million():
    wanted = np.isin(np.arange(20), [2, 7, 11])
    found = Evolution().fittest(20, lambda subset: 0.1 * np.sum(wanted & ~subset))
    np.testing.assert_array_equal(found, wanted)


@pytest.mark.parametrize("size", [1, 6])
def test_the_search_never_returns_nothing(size):
    assert Evolution().fittest(size, lambda subset: 0.5).sum() == 1


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_each_classifier_learns_a_curved_boundary_whatever_the_units(name):
    points = np.random.default_rng(0).normal(size=(400, 2))
    classes = (points[:, 0] * points[:, 1] > 0).astype(int)
    points *= [1e-3, 1e4]
    assert (
        np.mean(classify(name, points[:300], classes[:300], points[300:]) == classes[300:]) > 0.85
    )


def test_the_pnn_picks_the_class_with_the_higher_parzen_density():
    rng = np.random.default_rng(0)
    train, test, classes = rng.normal(size=(50, 3)), rng.normal(size=(40, 3)), np.arange(50) % 2
    parzen = KernelDensity(bandwidth=50 ** (-1 / 7))
    densities = [parzen.fit(train[classes == kind]).score_samples(test) for kind in (0, 1)]
    found = CLASSIFIERS["pnn"](train, classes, test, 0)
    np.testing.assert_array_equal(found, np.argmax(densities, axis=0))


def test_only_the_component_that_tells_the_classes_apart_is_kept():
    classes = np.arange(80) % 2
    features = np.random.default_rng(0).normal(size=(80, 6, 3))
    features[:, 4] += 4 * classes[:, None]
    kept = choose_components(features, classes, blocks_of(classes), "pnn", Evolution())
    assert np.flatnonzero(kept).tolist() == [4]


def test_each_wavelet_feature_answers_to_its_own_part_of_the_signal():
    seconds = np.arange(896) / 256
    slow, fast = np.sin(2 * np.pi * 2 * seconds), np.sin(2 * np.pi * 40 * seconds)
    trial = np.stack([slow + fast, slow + fast + 5, 3 * slow + fast, slow + 3 * fast])
    plain, *others = wavelet_features(trial[None])[0]
    # Four levels of an orthonormal low-pass multiply a constant by sqrt(2) ** 4.
    np.testing.assert_allclose(others - plain, np.diag([20, np.log(9), np.log(9)]), atol=0.25)
