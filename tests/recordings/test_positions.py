import mne
import numpy as np

from eegclean.recordings.positions import POSITIONS, position_of, standard_name


def test_positions_agree_with_mnes_spherical_montage():
    theirs = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    assert len(theirs) > 330
    for name, point in theirs.items():
        np.testing.assert_allclose(position_of(name), point / np.linalg.norm(point), atol=3e-4)


def test_every_electrode_is_on_the_unit_sphere_and_in_a_place_of_its_own():
    points = np.array(list(POSITIONS.values()))
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), 1)
    assert len(np.unique(points.round(6), axis=0)) == len(points)


def test_old_names_are_the_same_electrodes():
    assert [standard_name(name) for name in ("t3", "T4", "T5", "T6")] == ["T7", "T8", "P7", "P8"]
