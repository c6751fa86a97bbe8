"""The multichannel Wiener estimate of sources that come and go.

In band b and frame t the model is `C[b] + A diag(profile[b] * envelope[t]) A'`: a background, and
sources with a fixed map and spectrum whose strength follows their envelope.
"""

from itertools import pairwise

import numpy as np

from eegclean.arrays import Mask, Matrix, Tensor, Vector
from eegclean.dsp.short_time import apply

# Frames are solved in groups with at most this many active sources: most have only a few.
_GROUP_SIZES = (1, 2, 3, 5, 8, 12, 18, 26)
_FEW_FRAMES = 4  # as many, which a stream brings at a time, are quicker as one group
_MIN_POWER_SHARE = 0.02  # a band is skipped where no source has this much of the background's power


def wiener_artifact(
    x: Tensor,
    bands: tuple[slice, ...],
    maps: Matrix,
    steering: Tensor,
    profile: Matrix,
    envelopes: Matrix,
    shares: Matrix,
    correlations: Tensor | None = None,
) -> Tensor:
    """`A diag(shares) (A' C⁻¹ A + V⁻¹)⁻¹ A' C⁻¹ x`, which is `S (S + C)⁻¹ x` at shares of one.

    `steering` is `A' C⁻¹`, `(n_bands, n_sources, n_channels)`; `profile` is `(n_bands, n_sources)`;
    `envelopes` and `shares` are `(n_frames, n_sources)`. A source with no share still explains
    its own part of the signal, and so keeps it from the others. `correlations` between the sources,
    `(n_frames, n_sources, n_sources)`, fill `V` beside its diagonal.
    """
    active = envelopes > 0
    counts = np.where((active & (shares > 0)).any(axis=1), active.sum(axis=1), 0)
    groups = []
    limits = (*_GROUP_SIZES, maps.shape[1]) if len(counts) > _FEW_FRAMES else (counts.max(),)
    for fewest, most in pairwise((0, *limits)):
        frames = np.flatnonzero((counts > fewest) & (counts <= most))[:, np.newaxis]
        if len(frames):
            sources = np.argsort(~active[frames[:, 0]], 1, kind="stable")[:, :most]
            pairs = frames[:, :, np.newaxis], sources[:, :, np.newaxis], sources[:, np.newaxis]
            groups.append((frames, sources, None if correlations is None else correlations[pairs]))
    courses = np.zeros((bands[len(steering) - 1].stop, *envelopes.shape), np.float32)
    peaks = envelopes.max(axis=0)
    for band, filters, spectrum in zip(bands, steering, profile, strict=False) if groups else ():
        gram = filters @ maps
        if not (spectrum * peaks * gram.diagonal() > _MIN_POWER_SHARE).any():
            continue
        matched = apply(filters, x[band])
        for frames, sources, related in groups:
            sizes = np.sqrt(spectrum[sources] * envelopes[frames, sources])[:, :, np.newaxis]
            system = gram[sources[:, :, np.newaxis], sources[:, np.newaxis]]
            system = sizes * system * sizes.swapaxes(1, 2)
            sides = sizes * matched[:, frames, sources].transpose(1, 2, 0)
            if related is not None:
                system, sides = related @ system, related @ sides
            solved = _solve(system + np.eye(sources.shape[1]), sides)
            solved *= sizes * shares[frames, sources][:, :, np.newaxis]
            courses[band, frames, sources] = solved.transpose(2, 0, 1)
    return apply(maps, courses)


def _solve(system: Tensor, sides: Tensor) -> Tensor:
    if sides.shape[2] > sides.shape[1]:  # one product is quicker than many substitutions
        return np.asarray(np.linalg.inv(system) @ sides)
    return np.asarray(np.linalg.solve(system, sides))


def spectral_slopes(powers: Tensor, envelopes: Matrix, calm: Mask) -> tuple[Matrix, Matrix]:
    """How each band's power rises with a source's envelope, and the standard error of that.

    `powers` is `(n_bands, n_frames, n_sources)`; `calm` marks each source's frames of rest. Brain
    signal that shares a source's map does not follow its envelope, and so stays out of the slope.
    """
    rest = calm / np.maximum(calm.sum(axis=0), 1)
    excess = powers - np.einsum("bfk,fk->bk", powers, rest)[:, np.newaxis]
    noise = np.sqrt(np.einsum("bfk,bfk,fk->bk", excess, excess, rest))
    # Frames count by their envelope up to a limit, so that the loudest few do not decide alone.
    weights = np.minimum(envelopes, _typical(envelopes))
    scale = np.einsum("fk,fk->k", weights, envelopes) + 1e-30
    slopes = np.einsum("bfk,fk->bk", excess, weights) / scale
    # Overlapping frames are half as many independent ones.
    return slopes, noise * np.sqrt(2 * np.einsum("fk,fk->k", weights, weights)) / scale + 1e-30


def _typical(envelopes: Matrix) -> Vector:
    roots = np.sqrt(envelopes)
    return np.asarray((envelopes.sum(axis=0) / (roots.sum(axis=0) + 1e-30)) ** 2)
