"""The least and the most that a recording may hold to be cleaned."""

from eegclean.errors import EegcleanError, TooLittleEegError
from eegclean.methods.method import Windowing
from eegclean.recordings.eeg import EegSource

# With fewer, an artifact's scalp map cannot be told from the brain's.
MIN_CHANNELS = 4
# Muscle is recognised above 30 Hz, so the recording must reach well past that.
MIN_RATE_HZ = 100.0
# A fit's time grows with the cube of the channels, and a window's memory with the samples in a
# second. At these limits, the shortest recording takes under a minute and 4 GB.
MAX_SCALP_CHANNELS = 1024
MAX_CLEANED_RATE_HZ = 100_000.0
MAX_VALUES_PER_SECOND = 1_500_000


def _refuse_too_much(n_channels: int, rate: float) -> None:
    if n_channels > MAX_SCALP_CHANNELS:
        raise EegcleanError(
            f"{n_channels} scalp channels; the limit for cleaning is {MAX_SCALP_CHANNELS}.",
            "Name fewer with --channels.",
        )
    if round(rate, 1) > MAX_CLEANED_RATE_HZ:
        raise EegcleanError(
            f"sampled at {rate:.10g} Hz; the limit for cleaning is {MAX_CLEANED_RATE_HZ:.0f} Hz.",
            "Downsample it first.",
        )
    if n_channels * round(rate, 1) > MAX_VALUES_PER_SECOND:
        raise EegcleanError(
            f"{n_channels} scalp channels at {rate:g} Hz; the limit for cleaning is "
            f"{MAX_VALUES_PER_SECOND:,} samples a second in all.",
            "Downsample it first, or name fewer channels with --channels.",
        )


def require_enough(source: EegSource, windowing: Windowing) -> None:
    """Raise, naming the limit, unless `source` can be cleaned: `TooLittleEegError` if below it."""
    labels = source.layout.labels
    _refuse_too_much(len(labels), source.rate)
    if len(labels) < MIN_CHANNELS:
        named = f" ({', '.join(labels)})" if labels else ""
        raise TooLittleEegError(
            f"{len(labels)} scalp channels{named}; cleaning needs at least {MIN_CHANNELS}.",
            "If more of its channels are EEG, name them with --channels.",
        )
    if round(source.rate, 1) < MIN_RATE_HZ:
        raise TooLittleEegError(
            f"sampled at {source.rate:g} Hz; cleaning needs at least {MIN_RATE_HZ:g} Hz.",
            "Clean the recording before it is downsampled.",
        )
    if source.n_times < round(windowing.shortest_seconds * source.rate):
        raise TooLittleEegError(
            f"{source.n_times / source.rate:g} s of EEG; "
            f"this method needs at least {windowing.shortest_seconds:g} s.",
            "Clean the recording before it is cut into epochs.",
        )
