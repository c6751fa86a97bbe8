"""Muscle that never rests: sources whose spectrum is flat where the brain's falls."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegclean.arrays import Matrix, Tensor, Vector
from eegclean.classification.components import Stage, StageSpec
from eegclean.dsp.short_time import Grid, apply, bands_between, power, smoothed
from eegclean.kinds import MUSCLE
from eegclean.methods.method import Classifier
from eegclean.methods.targeted import cap_limits, features
from eegclean.methods.targeted.covariance import (
    contrast,
    covariance,
    tamed,
    typical_power,
    with_ridge,
)
from eegclean.methods.targeted.smoothness import with_smooth_field
from eegclean.methods.targeted.stage import Estimate, StageInput, ordered
from eegclean.separation.decomposition import Decomposition

SPEC = StageSpec("steady", (MUSCLE,), (("course", "map", "field"), ("course",)))

HIGH_HZ, MIDDLE_HZ = (25, 47), (7, 19)
MAX_COMPONENTS = 40
MIN_FLATNESS = 0.2  # the high band's power density over the middle's; the brain's is about 0.1
MIN_POWER_SHARE = 0.3  # of a typical channel's high band, at a component's strongest channel
RIDGE_SHARE = 1e-3
CORNER_HZ = 22.0  # muscle's spectrum is taken to rise as f³ up to here
MAX_DENSITY_RATIO = 2.3  # the most that a band may hold as muscle, over the high band's density
SMOOTH_FIELD_SHARE = 0.8
MAX_FRAME_POWER_RATIO = 4.0  # over a band's usual muscle: more in one frame is something else
HALF_GAIN_POWER_SHARE = 0.4  # of a typical channel's: a component this weak is only half removed
MAX_PEAK_POWER_RATIO = 1.3  # over the frequencies around it, above which one holds a rhythm
_NEAR_ROWS = 8  # 8 Hz to each side
_ROTATIONS = 20


@dataclass(frozen=True)
class SteadyState:
    """What is fitted besides the components, and stored with them."""

    gram: Tensor  # (n_bands, n_components, n_components): A' C⁻¹ A
    steering: Tensor  # (n_bands, n_components, n_channels): A' C⁻¹, with smooth fields in C
    band_power: Matrix  # (n_bands, n_components)
    broadband_share: Matrix  # (n_rows, n_components): of each frequency, what is no narrow peak
    gain: Vector  # (n_components,): how much of the estimate is subtracted
    size_db: Vector  # (n_components,)
    extra_log_odds: Vector  # (n_components,): which the gate asks for on this cap


def fit(given: StageInput, classifier: Classifier) -> Stage:
    grid = given.grid
    matrices = [
        with_ridge(covariance(tamed(given.spectra[band])), RIDGE_SHARE) for band in grid.bands
    ]
    high = _pooled(matrices, grid, HIGH_HZ)
    parts = _separate(high, _pooled(matrices, grid, MIDDLE_HZ))
    courses = apply(parts.unmixing, given.spectra[: grid.rows(*HIGH_HZ).stop])
    levels = np.array([((parts.unmixing @ c) * parts.unmixing).sum(axis=1) for c in matrices])
    in_high = levels[bands_between(*HIGH_HZ)].mean(axis=0)
    ratios = smoothed(power(courses[grid.rows(*HIGH_HZ)]))
    sizes = features.size(given, parts.mixing, 1.0)
    course = [
        features.spectrum_shape(levels, (1, HIGH_HZ[1])),
        features.decibels(levels[bands_between(MIDDLE_HZ[0], HIGH_HZ[1])] / in_high).T,
        _peakiness(courses[grid.rows(MIDDLE_HZ[1], HIGH_HZ[1])]),
        features.decibels(np.quantile(ratios, (0.1, 0.5, 0.9), axis=0)).T,
        sizes,
        features.size(given, parts.mixing, given.brain_power / typical_power(high)),
    ]
    described = features.describe(given, parts.mixing, course)
    guarded = [with_smooth_field(matrix, given.layout, SMOOTH_FIELD_SHARE) for matrix in matrices]
    peaks = ((parts.mixing - np.median(parts.mixing, axis=0)) ** 2).max(axis=0)
    limit = cap_limits.for_muscle(given.layout)
    state = SteadyState(
        gram=np.array([parts.mixing.T @ np.linalg.solve(c, parts.mixing) for c in matrices]),
        steering=np.array([np.linalg.solve(c, parts.mixing).T for c in guarded]),
        band_power=levels,
        broadband_share=_broadband_shares(courses),
        gain=peaks / (peaks + HALF_GAIN_POWER_SHARE * typical_power(high)),
        size_db=sizes[:, 0],
        extra_log_odds=np.full(len(parts), limit.log_odds),
    )
    return Stage(SPEC.name, parts, described, classifier(SPEC, described), vars(state), limit.note)


def estimator(stage: Stage, gates: Vector, grid: Grid) -> Estimate:
    chosen, state = np.flatnonzero(gates), SteadyState(**stage.state)
    maps, bands = stage.decomposition.mixing[:, chosen], []
    for index, (band, hertz) in enumerate(zip(grid.bands, grid.centres, strict=True)):
        strength = MAX_DENSITY_RATIO * hertz**3 / (hertz**3 + CORNER_HZ**3)
        if strength < 0.01:
            continue
        steering, gram = state.steering[index, chosen], state.gram[index][chosen][:, chosen]
        shares, axes = np.linalg.eigh(strength * gram)
        filters = (
            (axes * np.minimum(shares, 1)) @ axes.T @ np.linalg.solve(steering @ maps, steering)
        )
        usual = np.minimum(state.band_power[index, chosen], strength)
        bands.append((band, filters, MAX_FRAME_POWER_RATIO * usual))
    scaled = maps * (gates * state.gain)[chosen]
    return partial(_estimate, bands, state.broadband_share[:, np.newaxis, chosen], scaled)


def _estimate(
    bands: list[tuple[slice, Matrix, Vector]],
    broadband: Tensor,
    maps: Matrix,
    guide: Tensor,
    x: Tensor,
) -> Tensor:
    artifact = np.zeros_like(x)
    for band, filters, usual in bands:
        courses = apply(filters, x[band])
        heard = smoothed(power(courses if guide is x else apply(filters, guide[band])))
        courses *= usual / np.maximum(heard, usual)
        if band.stop <= len(broadband):
            courses *= broadband[band]
        artifact[band] = apply(maps, courses)
    return artifact


def classified_courses(stage: Stage, grid: Grid, guide: Tensor, x: Tensor) -> Tensor:
    return apply(stage.decomposition.unmixing, x[grid.rows(*HIGH_HZ)])


def _pooled(matrices: list[Matrix], grid: Grid, hertz: tuple[float, float]) -> Matrix:
    inside = (grid.centres > hertz[0]) & (grid.centres < hertz[1])
    widths = [band.stop - band.start for band in grid.bands]
    return np.asarray(np.average(matrices, axis=0, weights=inside * widths))


def _separate(high: Matrix, middle: Matrix) -> Decomposition:
    """Sources scaled to a power of one in the high band."""
    flatness, filters, maps = contrast(high, middle)
    count = int(np.clip((flatness > MIN_FLATNESS).sum(), 1, MAX_COMPONENTS))
    scale = np.sqrt(flatness[:count])
    filters, maps = filters[:count] / scale[:, np.newaxis], maps[:, :count] * scale
    rotation = _most_focal(maps - np.median(maps, axis=0))
    filters, maps = rotation.T @ filters, maps @ rotation
    peaks = ((maps - maps.mean(axis=0)) ** 2).max(axis=0)
    return ordered(filters, maps, np.flatnonzero(peaks > MIN_POWER_SHARE * typical_power(high)))


def _most_focal(maps: Matrix) -> Matrix:
    """The varimax rotation. Muscles with like spectra come mixed, but each lies under few sites."""
    rotation = np.eye(maps.shape[1])
    for _ in range(_ROTATIONS):
        turned = maps @ rotation
        squares = turned * turned
        left, _, right = np.linalg.svd(maps.T @ (turned * (squares - squares.mean(axis=0))))
        rotation = left @ right
    return rotation


def _broadband_shares(sources: Tensor) -> Matrix:
    """`(n_rows, n_sources)`: how much of each frequency is not a narrow peak, as an SSVEP is."""
    spectrum = np.einsum("rfk,rfk->rk", sources, sources)
    padded = np.pad(spectrum, ((_NEAR_ROWS, _NEAR_ROWS), (0, 0)), "reflect")
    around = np.median(sliding_window_view(padded, 2 * _NEAR_ROWS + 1, axis=0), axis=2)
    return np.asarray(np.minimum(MAX_PEAK_POWER_RATIO * around / (spectrum + 1e-30), 1) ** 2)


def _peakiness(sources: Tensor) -> Vector:
    """dB from the median frequency to the strongest: a rhythm or an SSVEP stands out."""
    spectrum = np.einsum("rfk,rfk->rk", sources, sources)
    return features.decibels(spectrum.max(axis=0) / (np.median(spectrum, axis=0) + 1e-30))
