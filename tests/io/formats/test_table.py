import numpy as np

from eegclean.io.formats import read_recording
from tests.files import QUICK, summary_of, write_blinking


def test_edf_under_its_old_extension_is_found_in_a_folder(eegclean, tmp_path):
    samples = write_blinking(tmp_path / "in" / "night.REC")
    eegclean("clean", tmp_path / "in", "-o", tmp_path / "out", *QUICK)
    assert summary_of(tmp_path / "out")["night.REC"]["status"] == "cleaned"
    cleaned = read_recording(tmp_path / "out" / "night.bdf").read()
    np.testing.assert_allclose(cleaned[:, :128], samples[:, :128], atol=1e-3)
