"""The short-time Fourier transform in which the method works, in real numbers.

Spectra are `(n_rows, n_frames, n_channels)` in single precision. A row is the cosine or the sine
part of one frequency, so a band is a slice of rows and spatial filters are plain matrix products.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from eegclean.arrays import Matrix, Tensor, Vector

HOP_SECONDS = 0.25  # frames are twice as long, so frequencies are 2 Hz apart
BAND_EDGES_HZ = (0, 1, 3, 5, 7, 11, 15, 19, 25, 35, 47, 65, 100, 200, np.inf)


def bands_between(low: float, high: float) -> slice:
    """The numbers of the bands between two of `BAND_EDGES_HZ`."""
    return slice(BAND_EDGES_HZ.index(low), BAND_EDGES_HZ.index(high))


@dataclass(frozen=True)
class Grid:
    """The frames and bands of one sampling rate."""

    hop: int  # samples
    basis: Matrix  # (n_rows, 2 * hop): windowed cosines and sines, a tight frame
    hertz: Vector  # (n_rows,)
    bands: tuple[slice, ...]

    @property
    def centres(self) -> Vector:
        """The middle of each band in Hz."""
        return np.array([self.hertz[band].mean() for band in self.bands])

    def rows(self, low: float, high: float) -> slice:
        return slice(*map(int, np.searchsorted(self.hertz, [low, high])))

    def hops(self, samples: Matrix) -> Tensor:
        """`(n_channels, n_times)` to `(hop, n_frames + 1, n_channels)`, mirrored at both ends.

        Offsets go before the precision is halved.
        """
        n_channels, n_times = samples.shape
        centred = np.empty((n_channels, n_times), np.float32)
        np.subtract(samples, samples.mean(axis=1, keepdims=True), out=centred, casting="same_kind")
        padded = np.pad(centred, ((0, 0), (self.hop, self.hop + -n_times % self.hop)), "reflect")
        return np.ascontiguousarray(padded.reshape(n_channels, -1, self.hop).transpose(2, 1, 0))

    def analyse(self, hops: Tensor) -> Tensor:
        """The spectra of each two neighbouring hops."""
        n_channels = hops.shape[2]
        flat = hops.reshape(self.hop, -1)
        spectra = self.basis[:, : self.hop] @ flat[:, :-n_channels]
        spectra += self.basis[:, self.hop :] @ flat[:, n_channels:]
        return spectra.reshape(len(spectra), -1, n_channels)

    def synthesise(self, spectra: Tensor) -> Matrix:
        """The samples that neighbouring frames share. Rows missing from the top are zero."""
        n_rows, _, n_channels = spectra.shape
        flat, basis = spectra.reshape(n_rows, -1), self.basis[:n_rows]
        hops = basis[:, : self.hop].T @ flat[:, n_channels:]
        hops += basis[:, self.hop :].T @ flat[:, :-n_channels]
        return hops.reshape(self.hop, -1, n_channels).transpose(2, 1, 0).reshape(n_channels, -1)


@lru_cache(maxsize=8)
def grid_of(rate: float) -> Grid:
    hop = round(HOP_SECONDS * rate)
    times, row = np.arange(2 * hop), np.arange(2 * hop)
    # 0 Hz and the Nyquist frequency have a cosine alone.
    cycles, is_sine = (row + 1) // 2, (row % 2 == 0) & (row > 0)
    basis = np.cos(np.pi * (np.outer(cycles, times) / hop - is_sine[:, np.newaxis] / 2))
    basis *= np.sin(np.pi * (times + 0.5) / (2 * hop)) / np.sqrt(hop)
    basis[[0, -1]] /= np.sqrt(2)
    hertz = cycles * rate / (2 * hop)
    # A sliver below the Nyquist frequency joins the band beneath it.
    edges = [edge for edge in BAND_EDGES_HZ[:-1] if edge < 0.9 * rate / 2]
    starts = [*map(int, np.searchsorted(hertz, edges)), len(hertz)]
    bands = tuple(slice(start, stop) for start, stop in pairwise(starts))
    return Grid(hop, basis.astype(np.float32), hertz, bands)


def apply(filters: Matrix, spectra: Tensor) -> Tensor:
    """`(n_outputs, n_channels)` on spectra, giving `(n_rows, n_frames, n_outputs)`."""
    outputs = spectra.reshape(-1, spectra.shape[2]) @ filters.T.astype(np.float32)
    return outputs.reshape(*spectra.shape[:2], len(filters))


def power(spectra: Tensor) -> Matrix:
    """The mean square over the rows, `(n_frames, n_channels)`."""
    return np.asarray(np.einsum("rfc,rfc->fc", spectra, spectra) / len(spectra))


def band_powers(spectra: Tensor, bands: tuple[slice, ...]) -> Tensor:
    """`(n_bands, n_frames, n_channels)`."""
    return np.array([power(spectra[band]) for band in bands])


def smoothed(values: Matrix) -> Matrix:
    """Over three frames, along the first axis: the only look ahead that the method takes."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    return np.asarray(0.6 * values + 0.2 * (padded[:-2] + padded[2:]))
