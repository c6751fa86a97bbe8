"""Finding mains hum, and estimating it as sines whose size and phase drift slowly."""

from collections.abc import Sequence

import numpy as np

from eegclean.arrays import Matrix, Vector

LINE = "line"  # its name among the removed parts
MAINS_HZ = (50.0, 60.0)
HIGHEST_HZ = 1024.0  # of the harmonics: each costs time, and EEG has nothing so fast
PIECE_SECONDS = 2.0  # in which a line is looked for
NEIGHBOURS_HZ = np.array([-2.5, -1.5, 1.5, 2.5])
STANDS_OUT = 3.0  # a line's power over its neighbours'
MOST_PIECES = 20
FIT_SECONDS = 4.0
# A parabola for each sine's amplitude follows mains that is 0.1 Hz off its nominal value.
DRIFT_DEGREE = 2


def line_noise(samples: Matrix, rate: float, choice: str | None) -> Matrix | None:
    """What `--line-noise 50|60|auto` removes; None if it is off or there is no hum."""
    lines = mains_lines(samples, rate, choice)
    return hum(samples, rate, lines) if lines else None


def mains_lines(samples: Matrix, rate: float, choice: str | None) -> tuple[float, ...]:
    """The frequencies of that hum."""
    if choice is None:
        return ()
    return humming(samples, rate, MAINS_HZ if choice == "auto" else [float(choice)])


def humming(samples: Matrix, rate: float, mains: Sequence[float] = MAINS_HZ) -> tuple[float, ...]:
    """The harmonics of `mains` that stand out of the spectrum, in Hz as measured."""
    length = min(round(PIECE_SECONDS * rate), samples.shape[1])
    count = samples.shape[1] // length
    pieces = samples[:, : count * length].reshape(len(samples), count, length)
    pieces = pieces[:, :: -(-count // MOST_PIECES)]
    pieces = np.diff(pieces, axis=2)  # offsets and drifts would leak into every frequency
    found: dict[int, float] = {}
    for nominal in mains:
        harmonics = np.arange(1, int(min(rate / 2, HIGHEST_HZ) / nominal) + 1)
        near = nominal + np.linspace(-0.3, 0.3, 13)
        if len(harmonics) == 0:
            continue
        fundamental = near[np.argmax(_spectrum(pieces, near / rate))]
        lines = fundamental * harmonics
        around = _spectrum(pieces, (lines + NEIGHBOURS_HZ[:, np.newaxis]).ravel() / rate)
        floor = around.reshape(len(NEIGHBOURS_HZ), -1).mean(axis=0)
        for index in np.flatnonzero(_spectrum(pieces, lines / rate) > STANDS_OUT * floor):
            found.setdefault(round(nominal * harmonics[index]), float(lines[index]))
    return tuple(sorted(found.values()))


def hum(samples: Matrix, rate: float, lines: Sequence[float]) -> Matrix:
    """The part of finite `samples` that lies on `lines` (Hz), exact up to both ends."""
    n_times = samples.shape[1]
    length = min(round(FIT_SECONDS * rate), n_times)
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    sines, weights = sine_fit(length, np.array(lines) / rate, taper)
    sines = sines * taper
    total, coverage = np.zeros(samples.shape), np.zeros(n_times)
    for start in (*range(0, n_times - length, length // 2), n_times - length):
        span = slice(start, start + length)
        total[:, span] += samples[:, span] @ weights @ sines
        coverage[span] += taper
    total /= coverage
    return total


def sine_fit(length: int, cycles: Vector, taper: Vector) -> tuple[Matrix, Matrix]:
    """Drifting sines `(n, length)` of `cycles` a sample, and their weights `(length, n)`."""
    drifts = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), DRIFT_DEGREE).T
    phases = 2 * np.pi * np.outer(cycles, np.arange(length))
    sines = (np.vstack([np.cos(phases), np.sin(phases)])[:, np.newaxis] * drifts).reshape(
        -1, length
    )
    # The drifts alone are fitted too, so that an offset adds nothing to the sines.
    basis = np.vstack([sines, drifts])
    inverse = np.linalg.pinv((basis * taper) @ basis.T, rcond=1e-8, hermitian=True)
    return sines, (inverse[: len(sines)] @ basis * taper).T


def _spectrum(pieces: Matrix, cycles: Vector) -> Vector:
    """Power at `cycles` a sample: summed over channels, and the median over pieces."""
    length = pieces.shape[2]
    phases = 2 * np.pi * np.outer(np.arange(length), cycles)
    waves = np.hstack([np.cos(phases), np.sin(phases)]) * np.hanning(length)[:, np.newaxis]
    squares = ((pieces.reshape(-1, length) @ waves) ** 2).reshape(len(pieces), -1, 2, len(cycles))
    return np.asarray(np.median(squares.sum(axis=(0, 2)), axis=0))
