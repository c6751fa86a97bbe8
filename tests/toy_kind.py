"""A kind of artifact in one module: whatever the EMG channel predicts. Run it as the command."""

import numpy as np

from eegclean.kinds import ARTIFACTS, Artifact


def fit(eeg):
    from eegclean.classification.components import Stage
    from eegclean.separation.decomposition import Decomposition

    maps = np.linalg.lstsq(eeg.evidence["emg"].T, eeg.samples.T, rcond=None)[0].T
    parts = Decomposition(np.linalg.pinv(maps), maps, np.zeros(len(maps)))
    return Stage("tremor", parts, {}, {"tremor": np.array([0.7])})


def courses(eeg, stage):
    return eeg.evidence["emg"]


if __name__ == "__main__":
    ARTIFACTS["tremor"] = Artifact("#123456", (), ("shake",), "emg", module="tests.toy_kind")
    from eegclean.cli import main

    main()
