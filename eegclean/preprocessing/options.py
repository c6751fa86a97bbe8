"""Which steps after cleaning the user asks for."""

from dataclasses import dataclass

from eegclean.errors import UsageError

AVERAGE = "average"


@dataclass(frozen=True)
class Preprocessing:
    """False if it asks for nothing."""

    interpolate: bool = False
    annotate_bad: bool = False
    highpass: float | None = None  # Hz
    lowpass: float | None = None  # Hz
    reference: tuple[str, ...] = ()  # `average` alone, or the names of channels

    def __post_init__(self) -> None:
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise UsageError(
                f"highpass is {self.highpass:g} Hz and lowpass {self.lowpass:g} Hz, "
                "so nothing would pass.",
                "Give the lower edge of the band to keep as --highpass, the upper as --lowpass.",
            )

    def __bool__(self) -> bool:
        return self.annotate_bad or self.changes_samples

    @property
    def changes_samples(self) -> bool:
        return bool(self.interpolate or self.highpass or self.lowpass or self.reference)
