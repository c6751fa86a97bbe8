"""A method that is one module and one row: run this module in place of the command."""

from dataclasses import dataclass

import numpy as np

from eegclean.classification.components import StageSpec
from eegclean.kinds import EYE
from eegclean.methods.matrix import MatrixMethod
from eegclean.methods.method import Windowing
from eegclean.methods.table import METHODS, MethodRow
from eegclean.separation.decomposition import Decomposition


@dataclass(frozen=True)
class FirstChannel(MatrixMethod):
    """Regresses a share of the first channel out of all, and borrows a model to label it."""

    share: float = 1.0
    highpass_hz: float = 1.0

    @property
    def specs(self):
        return (StageSpec("sources", (EYE,), (("spectrum", "ar", "time"),)),)

    @property
    def windowing(self):
        return Windowing(60, 2, 2)

    def separate(self, spec, eeg, start, seed):
        first, count = eeg.samples[0], len(eeg.samples)
        weights = eeg.samples @ first / (first @ first)
        return Decomposition(np.eye(1, count), weights[:, np.newaxis], np.zeros(count))

    def shares(self, stage, removal):
        return {EYE: np.array([self.share])}


if __name__ == "__main__":
    METHODS["toy"] = MethodRow("tests.toy_method:FirstChannel", "separation")
    from eegclean.cli import main

    main()
