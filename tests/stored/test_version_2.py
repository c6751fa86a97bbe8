"""Components and a model of format version 2. Never rebuild them once they are released.

They were made from the recording of version 1. The model learnt from 60 mixtures.
"""

from pathlib import Path

import numpy as np

import eegclean as api

STORED = Path(__file__).parent / "2"
RECORDING = STORED.parent / "1" / "archive" / "mixed.h5"


def test_components_subtract_what_they_did(eegclean, tmp_path):
    again = tmp_path / "again.h5"
    eegclean("clean", RECORDING, "--components", STORED / "components.h5", "-o", again)
    then = api.read(STORED / "cleaned.h5").read()
    assert np.std(then - api.read(RECORDING).read()) > 5
    np.testing.assert_allclose(api.read(again).read(), then, atol=0.01)


def test_a_model_gives_the_labels_that_it_gave(eegclean, tmp_path):
    table = tmp_path / "labels.tsv"
    eegclean("label", STORED / "components.h5", "--model", STORED / "model.h5", "-o", table)
    assert table.read_text() == (STORED / "labels.tsv").read_text()
