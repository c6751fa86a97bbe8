import numpy as np

from eegclean.separation.decomposition import amari_index
from eegclean.separation.nonstationary import joint_diagonaliser


def test_sources_that_wax_and_wane_apart_are_recovered_despite_one_huge_block():
    rng = np.random.default_rng(0)
    mixing = np.linalg.qr(rng.normal(size=(8, 8)))[0]
    blocks = mixing @ (rng.lognormal(0, 0.7, (100, 8, 1)) * rng.normal(size=(100, 8, 60)))
    blocks[0] = 1000 * rng.normal(size=(8, 60))
    unmixing = joint_diagonaliser(blocks @ blocks.swapaxes(1, 2) / 60, np.ones(100), 1e-6)
    assert amari_index(unmixing @ mixing) < 0.02
