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
# Up to this many samples in a hop, a product with the basis is quicker than the FFT. Its time and
# the basis's memory grow with the square of the rate.
MAX_HOP_BY_PRODUCT = 256
_VALUES_AT_ONCE = 2**18  # in the FFT: its temporaries then stay in the cache


def bands_between(low: float, high: float) -> slice:
    """The numbers of the bands between two of `BAND_EDGES_HZ`."""
    return slice(BAND_EDGES_HZ.index(low), BAND_EDGES_HZ.index(high))


@dataclass(frozen=True)
class Grid:
    """The frames and bands of one sampling rate."""

    hop: int  # samples
    hertz: Vector  # (n_rows,): rows past the first `2 * hop` are left empty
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
        hop, n_channels = self.hop, hops.shape[2]
        flat = hops.reshape(hop, -1)
        first, second = flat[:, :-n_channels], flat[:, n_channels:]
        spectra = np.zeros((len(self.hertz), first.shape[1]), np.float32)
        if hop <= MAX_HOP_BY_PRODUCT:
            np.matmul(_basis(hop)[:, :hop], first, out=spectra[: 2 * hop])
            spectra[: 2 * hop] += _basis(hop)[:, hop:] @ second
        else:
            for some in self._batches(first.shape[1]):
                spectra[: 2 * hop, some] = _by_fft(np.vstack([first[:, some], second[:, some]]))
        return spectra.reshape(len(spectra), -1, n_channels)

    def synthesise(self, spectra: Tensor) -> Matrix:
        """The samples that neighbouring frames share. Rows missing from the top are zero."""
        hop, n_channels = self.hop, spectra.shape[2]
        flat = spectra.reshape(len(spectra), -1)[: 2 * hop]
        if hop <= MAX_HOP_BY_PRODUCT:
            basis = _basis(hop)[: len(flat)]
            hops = basis[:, :hop].T @ flat[:, n_channels:]
            hops += basis[:, hop:].T @ flat[:, :-n_channels]
        else:
            hops = np.zeros((hop, flat.shape[1] + n_channels), np.float32)
            later = hops[:, n_channels:]
            for some in self._batches(flat.shape[1]):
                frames = self.frames(flat[:, some])
                hops[:, some] += frames[:, :hop].T
                later[:, some] += frames[:, hop:].T
            hops = hops[:, n_channels:-n_channels]
        return hops.reshape(hop, -1, n_channels).transpose(2, 1, 0).reshape(n_channels, -1)

    def frames(self, spectra: Matrix) -> Matrix:
        """`(n_rows, n)` to `(n, 2 * hop)`, tapered so that neighbouring frames add up."""
        hop = self.hop
        spectra = spectra[: 2 * hop]
        if hop <= MAX_HOP_BY_PRODUCT:
            return np.asarray(spectra.T @ _basis(hop)[: len(spectra)])
        packed = np.zeros((spectra.shape[1], 2 * hop + 2), np.float32)
        packed[:, 1 : len(spectra) + 1] = spectra.T
        packed[:, 0], packed[:, -2] = np.sqrt(2) * packed[:, 1], np.sqrt(2) * packed[:, -2]
        frames = np.fft.irfft(packed.view(np.complex64).conj())
        return np.asarray(frames * (hop * _window(hop)))

    def _batches(self, count: int) -> list[slice]:
        step = max(_VALUES_AT_ONCE // (2 * self.hop), 8)
        return [slice(start, min(start + step, count)) for start in range(0, count, step)]


@lru_cache(maxsize=8)
def _window(hop: int) -> Vector:
    times = np.arange(2 * hop) + 0.5
    return np.asarray(np.sin(np.pi * times / (2 * hop)) / np.sqrt(hop), np.float32)


@lru_cache(maxsize=8)
def _basis(hop: int) -> Matrix:
    """`(2 * hop, 2 * hop)`: windowed cosines and sines in turn, a tight frame."""
    times, row = np.arange(2 * hop), np.arange(2 * hop)
    # 0 Hz and the Nyquist frequency have a cosine alone.
    cycles, is_sine = (row + 1) // 2, (row % 2 == 0) & (row > 0)
    basis = np.cos(np.pi * (np.outer(cycles, times) / hop - is_sine[:, np.newaxis] / 2))
    basis *= np.sin(np.pi * (times + 0.5) / (2 * hop)) / np.sqrt(hop)
    basis[[0, -1]] /= np.sqrt(2)
    return np.asarray(basis, np.float32)


def _by_fft(frames: Matrix) -> Matrix:
    """`_basis @ frames`."""
    tapered = np.multiply(frames.T, _window(len(frames) // 2), order="C")
    packed = np.fft.rfft(tapered).conj().view(np.float32)
    packed[:, 1], packed[:, -2] = packed[:, 0] / np.sqrt(2), packed[:, -2] / np.sqrt(2)
    return np.asarray(packed[:, 1:-1].T)


@lru_cache(maxsize=8)
def grid_of(rate: float) -> Grid:
    hop = round(HOP_SECONDS * rate)
    cycles = (np.arange(2 * hop) + 1) // 2
    hertz = cycles * rate / (2 * hop)
    # A sliver below the Nyquist frequency joins the band beneath it.
    edges = [edge for edge in BAND_EDGES_HZ[:-1] if edge < 0.9 * rate / 2]
    starts = [*map(int, np.searchsorted(hertz, edges)), len(hertz)]
    bands = tuple(slice(start, stop) for start, stop in pairwise(starts))
    return Grid(hop, hertz, bands)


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
