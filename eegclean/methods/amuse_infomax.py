"""AMUSE for the eyes and then Infomax for muscle, in short windows: Halder's and Bartels's way."""

from dataclasses import dataclass, replace

from eegclean.classification.components import StageSpec
from eegclean.methods.matrix import MatrixMethod
from eegclean.methods.method import Windowing, require_within
from eegclean.recordings.eeg import Eeg
from eegclean.separation.algorithms import decompose
from eegclean.separation.decomposition import Decomposition, Options

AMUSE, INFOMAX = "amuse", "infomax"  # the names of the stages
AMUSE_LAG_SECONDS = 1 / 160  # one sample in Halder et al. 2007
# Infomax ignores the order of samples, and more than Bartels's 250 a second add little to its fit.
INFOMAX_RATE_HZ = 250
SHORTEST_SECONDS = 2.0  # Halder et al. saw classification fail under 300 samples at 160 Hz


@dataclass(frozen=True)
class AmuseThenInfomax(MatrixMethod):
    """The separation that both methods share. They differ in their classifiers and weights."""

    window_seconds: float
    overlap_seconds: float
    highpass_hz: float
    amuse_components: int
    infomax_components: int
    infomax_steps: int

    def __post_init__(self) -> None:
        require_within(self, "window_seconds", SHORTEST_SECONDS, 600)
        require_within(self, "overlap_seconds", 0, self.window_seconds / 2)
        require_within(self, "highpass_hz", 0, 10)
        for name in ("amuse_components", "infomax_components", "infomax_steps"):
            require_within(self, name, 1)

    @property
    def windowing(self) -> Windowing:
        return Windowing(self.window_seconds, self.overlap_seconds, SHORTEST_SECONDS)

    def separate(
        self, spec: StageSpec, eeg: Eeg, start: Decomposition | None, seed: int
    ) -> Decomposition:
        if spec.name == AMUSE:
            lag = max(1, round(AMUSE_LAG_SECONDS * eeg.rate))
            options = Options(n_components=self.amuse_components, lags=(lag,))
            return decompose(eeg.samples, AMUSE, options)
        stride = max(1, int(eeg.rate // INFOMAX_RATE_HZ))
        options = Options(
            n_components=self.infomax_components, max_steps=self.infomax_steps, seed=seed
        )
        parts = decompose(eeg.samples[:, ::stride], INFOMAX, options, start=start)
        return replace(parts, warning="")  # both papers stop it short on purpose
