import struct

import numpy as np
import pytest
from scipy.io import savemat

from eegclean.bench.papers.bartels import competition_table
from eegclean.errors import EegcleanError
from eegclean.io.bci_competition import IA, IB, iiia_files, read_iiia
from eegclean.simulation.mixing import simulate


def write_slow_potentials(data, dataset, counts=(3, 2, 4)):
    """Text files as published. A sample is 10000 times its channel plus its own number."""
    folder = data / dataset.folder
    folder.mkdir()
    row = np.add.outer(1e4 * np.arange(len(dataset.labels)), np.arange(dataset.n_times)).ravel()
    for kind in (0, 1):
        rows = np.tile([kind, *row], (counts[kind], 1))
        np.savetxt(folder / f"Traindata_{kind}.txt", rows, "%15.7e", newline="\r\n")
    np.savetxt(folder / "Testdata.txt", np.tile(row, (counts[2], 1)), "%15.7e")
    np.savetxt(folder / dataset.test_classes, np.arange(counts[2]) % 2, "%15.7e")
    return folder


@pytest.mark.parametrize(("dataset", "shape"), [(IA, (6, 896)), (IB, (7, 1152))])
def test_the_published_text_files_are_read(tmp_path, dataset, shape):
    assert not dataset.is_in(tmp_path)
    write_slow_potentials(tmp_path, dataset)
    training, test = dataset.training(tmp_path), dataset.test(tmp_path)
    assert training.samples.shape == (5, *shape)
    assert training.samples[4, 2, 7] == test.samples[3, 2, 7] == 20007
    assert training.classes.tolist() == [0, 0, 0, 1, 1]
    assert test.classes.tolist() == [0, 1, 0, 1]


def test_test_trials_without_their_classes_are_not_used(tmp_path):
    (write_slow_potentials(tmp_path, IB) / IB.test_classes).unlink()
    assert IB.test(tmp_path) is None


def test_the_matlab_conversion_of_ia_is_read(tmp_path):
    samples = np.random.default_rng(0).normal(size=(268, 6, 896))
    (tmp_path / IA.folder).mkdir()
    savemat(tmp_path / IA.folder / "TRAIN.mat", {"P": samples.reshape(268, -1).T})
    trials = IA.training(tmp_path)
    np.testing.assert_array_equal(trials.samples, samples)
    assert trials.counts == {"up": 135, "down": 133}


def test_in_the_real_ia_the_classes_differ_at_the_mastoids_in_both_parts(real_data):
    if not IA.is_in(real_data):
        pytest.skip("needs BCI Competition II, set Ia (see data/README.md)")
    for trials in (IA.training(real_data), IA.test(real_data)):
        levels = trials.samples[:, 0].mean(axis=1)
        assert np.corrcoef(levels, trials.classes)[0, 1] < -0.2  # chance reaches 0.12


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("Traindata_1.txt", lambda text: text[:-5000], "all of one length"),
        ("Traindata_0.txt", lambda text: "", "not 6 channels of 896"),
        ("Testdata.txt", lambda text: "<html>Not found</html>", "not rows of numbers"),
        ("labels_data_set_ia.txt", lambda text: text + "1\n", "must hold 4 classes"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, name, damage, message):
    path = write_slow_potentials(tmp_path, IA) / name
    path.write_text(damage(path.read_text()))
    with pytest.raises(EegcleanError, match=f"{name}: .*{message}"):
        _ = IA.training(tmp_path), IA.test(tmp_path)


def write_mat(path, samples, starts, classes):
    header = {"TRIG": starts[:, None] + 1, "Classlabel": classes[:, None], "SampleRate": 250}
    savemat(path, {"s": samples.T, "HDR": header})


def write_gdf(path, samples, starts, classes):
    """GDF 1.25: records of 1 s, 16 bits at 0.1 µV, and the event table after the data."""
    count, records = len(samples), samples.shape[1] // 250
    fixed = b"GDF 1.25" + b"X X".ljust(80) + bytes(80) + b"2005010112000000"
    fixed += struct.pack("<q44xqIII", 256 * (count + 1), records, 1, 1, count)
    fields = [b"".join(f"# {n + 1:2d}".encode().ljust(16) for n in range(count))]
    limits = [struct.pack("<d", value) for value in (-3276.8, 3276.7)]
    limits += [struct.pack("<q", value) for value in (-32768, 32767)]
    each = (bytes(80), b"uV".ljust(8), *limits, bytes(80), struct.pack("<I", 250))
    fields += [field * count for field in (*each, struct.pack("<I", 3), bytes(32))]
    data = np.rint(10 * samples).astype("<i2").reshape(count, records, 250).transpose(1, 0, 2)
    positions = np.column_stack([starts, starts + 750]).ravel() + 1
    cues = np.where(np.isnan(classes), 783, 768 + classes)
    codes = np.column_stack([np.full(len(starts), 768), cues]).ravel()
    table = b"\x01" + (250).to_bytes(3, "little") + struct.pack("<I", len(codes))
    table += positions.astype("<u4").tobytes() + codes.astype("<u2").tobytes()
    path.write_bytes(fixed + b"".join(fields) + data.tobytes() + table)


@pytest.mark.parametrize(("ending", "write"), [(".mat", write_mat), (".gdf", write_gdf)])
def test_iiia_has_an_event_at_each_cue_whose_class_is_known(tmp_path, ending, write):
    (folder := tmp_path / "bci3_IIIa").mkdir()
    samples = np.random.default_rng(0).normal(0, 20, (60, 8000))
    write(folder / f"k6b{ending}", samples, np.array([10, 2000, 4000]), np.array([3, np.nan, 1]))
    (path,) = iiia_files(tmp_path)
    run = read_iiia(path)
    np.testing.assert_allclose(run.eeg.samples, samples, atol=0.051)
    assert [(one.sample, one.text) for one in run.eeg.events] == [(760, "foot"), (4750, "left")]

    (folder / "true_label_k6.txt").write_text("3\n4\n1")
    assert [event.text for event in read_iiia(path).eeg.events] == ["foot", "tongue", "left"]
    (folder / "true_label_k6.txt").write_text("2\n4\n1")
    with pytest.raises(EegcleanError, match="disagree"):
        read_iiia(path)


def test_a_foreign_matlab_file_is_named(tmp_path):
    savemat(tmp_path / "k3b.mat", {"other": 1})
    with pytest.raises(EegcleanError, match=r"k3b\.mat: not a whole MATLAB file with s and HDR"):
        read_iiia(tmp_path / "k3b.mat")


def test_whoever_has_iiia_gets_the_real_table(tmp_path):
    (folder := tmp_path / "bci3_IIIa").mkdir()
    samples = simulate(0, "8", 250, 170).eeg.samples
    starts, classes = 1750 * np.arange(24), np.arange(24) % 4
    for start, kind in zip(starts, classes, strict=True):
        samples[kind, start + 750 : start + 1750] += 30 * np.sin(np.arange(1000) * 0.3)
    samples[:, -200:-100] = np.nan  # the break between two runs
    write_mat(folder / "l1b.mat", samples, starts, classes + 1.0)
    ours = {row[:2]: row[3:] for row in competition_table(tmp_path, print).rows if row[2] == "ours"}
    assert ours["l1b", "none"][-1] > 90
    assert ours["l1b", "bartels"][-1] > 80
    assert ours["k3b", "none"][0] == "not run"
