import numpy as np
import pytest

from eegclean.recordings.channels import layout_of
from eegclean.recordings.eeg import Eeg
from eegclean.recordings.head import Dipoles
from eegclean.simulation.background import background
from eegclean.simulation.caps import CAPS, Cap, with_standard_names

DIPOLE = Dipoles(np.array([[0.2, 0.3, 0.5]]), np.array([[0.3, 0.5, 1.0]]), 1 / 40)


def by_label(cap):
    return dict(zip(cap.layout.labels, cap.maps(DIPOLE)[:, 0], strict=True))


@pytest.mark.parametrize("name", CAPS)
def test_every_electrode_of_a_cap_is_placed_once(name):
    layout = Cap.named(name).layout
    assert layout.placed.all()
    assert len(set(layout.labels)) == len(layout) == (int(name) if name.isdigit() else len(layout))


def test_references_differ_by_what_all_channels_share():
    plain = by_label(Cap.named("10-20", "none"))
    against_cz = by_label(Cap.named("10-20", "cz"))
    assert against_cz == pytest.approx({name: value - plain["Cz"] for name, value in plain.items()})
    assert sum(by_label(Cap.named("10-20", "average")).values()) == pytest.approx(0, abs=1e-12)


def test_a_bipolar_channel_is_the_difference_of_its_electrodes():
    plain = by_label(Cap.named("10-20"))
    for label, value in by_label(Cap.named("bipolar")).items():
        first, second = label.split("-")
        assert value == pytest.approx(plain[first] - plain[second])


def test_a_recording_can_be_shown_on_another_cap():
    cap = Cap.named("10-20")
    eeg = Eeg(cap.maps(DIPOLE), 100.0, cap.layout)
    for other in (Cap.named("bipolar"), Cap.named("10-20", "average")):
        np.testing.assert_allclose(other.rederive(eeg).samples, other.maps(DIPOLE), atol=1e-12)


@pytest.mark.parametrize("reference", ["average", "cz", "linked"])
def test_the_reference_of_a_recording_is_recognised(reference):
    eeg = background(Cap.named("10-20", reference), 128, 10, np.random.default_rng(0)).eeg
    assert Cap.of(eeg).reference == reference


def test_channels_without_positions_still_see_a_source_differently():
    seen = Cap(layout_of([f"EEG {n}" for n in range(1, 9)])).maps(DIPOLE)[:, 0]
    assert len(np.unique(seen.round(4))) == 8


def test_clinical_labels_get_standard_names():
    layout = with_standard_names(layout_of(["EEG FP1-REF", "EEG T3-REF", "Fc5.", "cz"]))
    assert layout.labels == ("Fp1", "T7", "FC5", "Cz")
