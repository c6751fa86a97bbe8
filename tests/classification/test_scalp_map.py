import numpy as np
import pytest

from eegclean.classification.scalp_map import SITES, map_features, site_maps
from eegclean.recordings.channels import layout_of
from eegclean.simulation.caps import CAPS

# Position and moment: behind one eye, under the left motor cortex, and in the occiput.
DIPOLES = [
    ((0.3, 0.7, -0.35), (0, 0.5, 1)),
    ((-0.4, 0, 0.45), (-0.5, 0.3, 1)),
    ((0.1, -0.6, 0.2), (0, -1, 0.2)),
]


def potentials(positions, dipoles=DIPOLES):
    offsets = [(positions - at, moment) for at, moment in dipoles]
    return np.column_stack(
        [to @ moment / np.linalg.norm(to, axis=1) ** 3 for to, moment in offsets]
    )


def measured(layout):
    return potentials(layout.positions) - np.nan_to_num(potentials(layout.references))


@pytest.mark.parametrize("cap", ["10-20", "32", "64", "128", "bipolar"])
def test_every_cap_gives_the_field_at_the_fixed_sites(cap):
    layout = layout_of(CAPS[cap])
    for found, true in zip(site_maps(measured(layout), layout), potentials(SITES).T, strict=True):
        # The left, right and middle chains share no electrode, so their levels must be guessed.
        assert np.corrcoef(found, true)[0, 1] > (0.85 if cap == "bipolar" else 0.97)


def test_reference_order_scale_and_sign_change_nothing():
    layout = layout_of(CAPS["32"])
    maps, order = measured(layout), np.random.default_rng(0).permutation(len(layout))
    other = map_features(-7 * (maps - maps[3])[order], layout.pick(order))
    np.testing.assert_allclose(other, map_features(maps, layout), atol=1e-9)


def test_a_map_and_its_mirror_image_are_alike():
    layout = layout_of(CAPS["10-20"])
    mirrored = potentials(layout.positions * [-1, 1, 1])
    np.testing.assert_allclose(
        map_features(mirrored, layout), map_features(measured(layout), layout), atol=1e-6
    )


def test_a_channel_without_a_position_is_passed_over():
    placed = layout_of(CAPS["10-20"])
    layout = layout_of([*CAPS["10-20"], "X1"])
    maps = np.vstack([measured(placed), [1e3, 1e3, 1e3]])
    np.testing.assert_allclose(map_features(maps, layout), map_features(maps[:-1], placed))


def test_too_few_positions_give_no_features():
    assert map_features(np.ones((5, 2)), layout_of(["Fz", "Cz", "Pz", "X1", "X2"])) is None
