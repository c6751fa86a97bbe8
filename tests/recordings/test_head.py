import numpy as np
import pytest

from eegclean.recordings.head import SKULL_RADII, Dipoles, even_spread, unit

ELECTRODES = even_spread(40, lowest=-0.2)


@pytest.fixture
def dipoles():
    rng = np.random.default_rng(0)
    return unit(rng.standard_normal((8, 3))) * rng.uniform(0.2, 0.75, (8, 1)), rng.normal(
        size=(8, 3)
    )


def test_a_skull_that_conducts_like_brain_gives_the_closed_form(dipoles):
    series = Dipoles(*dipoles, skull_conductivity=1.0).potentials(ELECTRODES)
    np.testing.assert_allclose(series, Dipoles(*dipoles).potentials(ELECTRODES), atol=0.01)


def test_three_shells_agree_with_mne(dipoles):
    mne = pytest.importorskip("mne")
    positions, moments = dipoles
    radius, brain, skull = 0.1, 0.33, 1 / 40
    names = [f"E{index}" for index in range(len(ELECTRODES))]
    with mne.use_log_level("error"):
        info = mne.create_info(names, 100.0, "eeg")
        places = dict(zip(names, radius * ELECTRODES, strict=True))
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        sphere = mne.make_sphere_model(
            (0, 0, 0),
            radius,
            relative_radii=(*SKULL_RADII, 1),
            sigmas=(brain, skull * brain, brain),
        )
        space = mne.setup_volume_source_space(pos={"rr": radius * positions, "nn": unit(moments)})
        gains = mne.make_forward_solution(info, None, space, sphere)["sol"]["data"]
    theirs = np.einsum("edk,dk->ed", gains.reshape(len(names), -1, 3), moments)
    ours = Dipoles(positions, moments, skull).potentials(ELECTRODES) / (
        4 * np.pi * brain * radius**2
    )
    # MNE approximates the series by three dipoles.
    np.testing.assert_allclose(ours, theirs, atol=0.01 * np.abs(theirs).max())
