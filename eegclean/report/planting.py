"""Brain signals planted in a copy of a recording, for the harm check."""

from dataclasses import dataclass, replace

import numpy as np

from eegclean.arrays import Matrix, Vector
from eegclean.recordings.eeg import Eeg, SourceView
from eegclean.simulation.brain_signals import LARGE, brain_signal
from eegclean.simulation.caps import Cap

EOG_SHARE = 0.5  # of a frontal wave's size, at which it reaches the EOG electrodes, all in phase
LEAST_BLINK_UV = 40.0
FEWEST_BLINKS, BLINK_GAP_SECONDS = 3, 1.5
BEFORE_BLINK_SECONDS = 0.2
# The large events that cleaners take for eyes, and those that they take along with a blink.
AT_RANDOM = {
    "slow_waves": replace(LARGE["slow_wave"], elevation=45),
    "rhythmic_delta": replace(LARGE["slow_wave"], hertz=(2, 3), cycles=8, elevation=40),
    "k_complexes": replace(LARGE["k_complex"], gap_seconds=6),
    "discharges": replace(
        LARGE["temporal_spike"], azimuth=0, elevation=45, spread=22, gap_seconds=1
    ),
}
AT_BLINKS = {
    "spikes_at_blinks": replace(
        LARGE["spike_wave"], cycles=3, azimuth=85, elevation=25, spread=12, peak_uv=100
    ),
    "alpha_at_blinks": replace(LARGE["alpha"], cycles=10),
}


@dataclass(frozen=True)
class Planted(SourceView):
    """An `EegSource` with a signal added over one span."""

    span: range
    added: Matrix

    def read(self, span: range) -> Eeg:
        eeg = self.source.read(span)
        here, there = shared(span, self.span)
        samples = eeg.samples.copy()
        samples[:, here] += self.added[:, there]
        return replace(eeg, samples=samples)


def large_events(eeg: Eeg, eyes_removed: Matrix, rng: np.random.Generator) -> dict[str, Matrix]:
    """Each kind of event alone, `(n_channels, n_times)`. Some need blinks to come with."""
    cap, blinks = Cap.of(eeg), _blink_times(eyes_removed, eeg.rate)
    timed = [(name, signal, None) for name, signal in AT_RANDOM.items()]
    # At two blinks in three, as in a task where people blink after most stimuli.
    onsets = np.delete(blinks, slice(2, None, 3)) - BEFORE_BLINK_SECONDS
    locked = [(name, signal, onsets) for name, signal in AT_BLINKS.items()]
    return {
        name: brain_signal(signal, cap, eeg.rate, eeg.n_times, rng, onsets)
        for name, signal, onsets in (*timed, *(locked if len(blinks) >= FEWEST_BLINKS else ()))
    }


def with_event(eeg: Eeg, event: Matrix) -> Eeg:
    front = np.argmax(np.nan_to_num(eeg.layout.positions[:, 1], nan=-1))
    eog = {} if eeg.eog is None else {"eog": eeg.eog + EOG_SHARE * event[front]}
    return replace(eeg, samples=eeg.samples + event, evidence={**eeg.evidence, **eog})


def shared(one: range, other: range) -> tuple[slice, slice]:
    """Where two spans overlap, counted from the start of each."""
    start = max(one.start, other.start)
    stop = max(start, min(one.stop, other.stop))
    here, there = (slice(start - span.start, stop - span.start) for span in (one, other))
    return here, there


def _blink_times(eyes_removed: Matrix, rate: float) -> Vector:
    """Seconds at which the removed eye activity peaks."""
    size, gap = np.abs(eyes_removed).max(axis=0), round(BLINK_GAP_SECONDS * rate)
    least, peaks = max(LEAST_BLINK_UV, 0.4 * size.max()), []
    while size[peak := int(size.argmax())] > least:
        peaks.append(peak)
        size[max(peak - gap, 0) : peak + gap] = 0
    return np.asarray(np.sort(peaks) / rate)
