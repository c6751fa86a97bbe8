import numpy as np
import pytest

from eegclean.recordings.channels import find, interpret, layout_of, microvolts_per
from eegclean.recordings.positions import position_of

CAP = ["F3", "F4", "P3", "P4", "Pz"]


def beside_a_cap(label):
    return interpret([label, *CAP])[0]


@pytest.mark.parametrize(
    ("label", "electrode"),
    [
        *(
            (label, "Fp1")
            for label in ("Fp1", "FP1", "fp1.", "EEG Fp1-REF", "EEG FP1-LE", "Fp1-A1")
        ),
        *(
            (label, "Fp1")
            for label in ("EEG.Fp1", "EEG_Fp1", "EEGFp1", "Fp1:AVG", "Fp1Ref", "1-Fp1")
        ),
        *((label, "C3") for label in ("Ch5 C3", "CH5_C3", "Chan 5:C3", "RAW_C3")),
        ("Fc5.", "FC5"),
        ("T3", "T7"),
        ("C3A2", "C3"),
        ("C4-M1", "C4"),
        ("FCC3h", "FCC3h"),
        ("POL T1", "FT9"),
        ("M1", "M1"),
    ],
)
def test_an_electrode_is_found_however_it_is_written(label, electrode):
    layout = layout_of([label, *CAP])
    assert tuple(layout.positions[0]) == position_of(electrode)
    assert not layout.bipolar.any()


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("eog", ["VEOG", "EOG horizontal", "EEG ROC-REF", "E1-M2", "hEOGl", "EOG Fp1-IO1"]),
        ("eog", ["E2M1", "EEG LUC-REF", "EEG RLC-REF"]),
        ("other", ["C3 power", "Fp1 quality"]),
        ("ecg", ["ECG", "EEG EKG1-REF", "ECG II", "ECGL"]),
        ("emg", ["EMG submental", "Chin1-Chin2", "LAT"]),
        ("trigger", ["Status", "STI 014", "DIG DTRIG", "Event marker", "EEG PHOTIC-REF"]),
        ("other", ["EEG A2-A1", "EXG1", "SpO2", "SaO2", "GYROX", "CQ_AF3", "DC01", "ECoG 3"]),
        ("unknown", ["X1", "EEG 27-REF", "Biceps", "POL $A1", "", "-"]),
    ],
)
def test_what_is_not_scalp_eeg_is_told_by_its_label(kind, labels):
    assert [beside_a_cap(label).kind for label in labels] == [kind] * len(labels)


def test_numbers_are_the_cap_beside_a_few_landmarks_but_spare_inputs_beside_a_whole_one():
    numbered = [f"EEG-{number}" for number in range(40)]
    landmarks = ["EEG-Fz", "EEG-C3", "EEG-Cz", "EEG-C4", "EEG-Pz"]  # BCI Competition IV, set 2a
    assert {meaning.kind for meaning in interpret(landmarks + numbered[:17])} == {"eeg"}
    whole = [f"{row}{column}" for row in ("F", "FC", "C", "P") for column in range(1, 5)]
    assert {meaning.kind for meaning in interpret(whole + numbered)[16:]} == {"unknown"}


def test_a_chain_gives_each_channel_its_own_reference():
    layout = layout_of(["FP1-F7", "F7-T3", "T3-T5", "A1-T3", "T4-A2", "T8-P8-1"])
    assert layout.bipolar.all()
    assert tuple(layout.references[1]) == position_of("T7")


@pytest.mark.parametrize("references", [("Cz",), ("A1", "A2"), ("REF",), ("LE",), ("AVG",)])
def test_a_shared_reference_is_no_chain(references):
    layout = layout_of([f"{name}-{references[n % len(references)]}" for n, name in enumerate(CAP)])
    assert layout.placed.all()
    assert not layout.bipolar.any()


@pytest.mark.parametrize(
    "labels",
    [
        [f"{bank}{n}" for bank in "AB" for n in range(1, 33)],
        [f"{bank}{n}" for bank in "ABCDEFGH" for n in range(1, 33)],
        [f"E{n}" for n in range(1, 129)],
        [f"EEG {n:03}" for n in range(1, 9)],
        [f"Ch{n}" for n in range(1, 9)],
        [str(n) for n in range(60)],
        ["EEG"] * 8,
        [""] * 8,
        [f"Chan {letter}" for letter in "ABCDEFGH"],
    ],
)
def test_numbered_electrodes_are_eeg_without_a_place(labels):
    assert {meaning.kind for meaning in interpret(labels)} == {"eeg"}
    assert np.isnan(layout_of(labels).positions).all()


def test_one_named_electrode_among_numbered_ones_keeps_its_place():
    layout = layout_of([*(f"E{n}" for n in range(1, 65)), "Cz"])
    assert layout.placed.tolist() == [False] * 64 + [True]


@pytest.mark.parametrize(
    ("named", "others"),
    [(CAP, [f"LH{n}" for n in range(1, 40)]), (["C3-A2", "C4-A1"], ["X1", "X2", "X3", "X4", "X5"])],
)
def test_depth_contacts_and_spare_inputs_are_not_taken_for_a_cap(named, others):
    assert {meaning.kind for meaning in interpret(named + others)[len(named) :]} == {"unknown"}


def test_a_users_name_finds_a_channel_by_label_or_electrode():
    labels = ["EEG Fp1-REF", "EEG T3-REF", "Fc5.", "fc5", "EEG EKG-REF", "F7-T7", "Cz", "Cz"]
    found = [find(name, labels) for name in ("fp1", "T7", "Fc5.", "ekg", "F7-T3", "Cz", "Oz")]
    assert found == [[0], [1], [2], [4], [5], [6, 7], []]


@pytest.mark.parametrize(
    ("units", "factor"),
    [
        (["uV", "µV", "μV", "UV", "uv", "microV", "Microvolt", "uVolts", "mcV", "[uV]"], 1),
        (["muV", "mkV", "microvlt", "Microvol", "uVrms", "1e-6V", "10^-6 V", "мкВ", "ìêÂ"], 1),
        (["mV", "MV", "millivolt", "milliV", "1E-3 V", "мВ"], 1e3),
        (["V", "Volts"], 1e6),
        (["nV", "nanoV"], 1e-3),
        (["", "degC", "mmHg", "%", "uV^2", "kV", "V/m", "uT", "â"], None),
    ],
)
def test_voltages_are_known_in_any_spelling(units, factor):
    assert [microvolts_per(unit) for unit in units] == [factor] * len(units)


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("Fp2", [1]),
        ("EEG Fp1-REF", [0]),
        ("Fz-A1", [2]),
        ("T8-P8", [3, 4]),
        ("T8-P8-1", [4]),
        ("T8-P8-2", []),
        ("EEG ECG", [5]),
        ("Respiration belt, upper", [6]),
        ("#2", [1]),
        ("#2-3", [1, 2]),
        ("#8", []),
        ("#" + "9" * 5000, []),
        ("2", []),
        ("REF", []),
        ("Fp*", []),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_name_in_a_table_finds_its_channel_however_the_file_spells_it(name, found):
    labels = ["Fp1", "EEG Fp2", "EEG Fz-A1", "T8-P8", "T8-P8", "ECG", "Respiration belt"]
    assert find(name, labels) == found
