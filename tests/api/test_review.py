import csv
import json
import warnings

import mne
import numpy as np
import pytest

from eegclean import EegcleanError, EegcleanWarning, Recording, clean, read, review, write
from eegclean.simulation.mixing import simulate


@pytest.fixture(scope="module")
def eeg():
    return simulate(seed=5, rate=128, seconds=20).eeg


@pytest.fixture
def table(eegclean, eeg, tmp_path):
    """The command's label table of `in.h5`, which has a flat channel and missing samples."""
    samples = eeg.samples.copy()
    samples[9], samples[:, 900:964] = 0, np.nan
    write(Recording.from_array(samples, eeg.rate, eeg.layout.labels), tmp_path / "in.h5")
    eegclean("decompose", "in.h5", "-o", "components.h5", cwd=tmp_path)
    eegclean("label", "components.h5", "-o", "labels.tsv", cwd=tmp_path)
    return tmp_path / "labels.tsv"


def test_it_gives_what_the_command_gives(eegclean, table, tmp_path):
    eegclean("clean", "in.h5", "-o", "out.h5", "--report", "--save-removed", cwd=tmp_path)
    sidecar = json.loads((tmp_path / "out.h5.json").read_text())
    with pytest.warns(EegcleanWarning) as issued:
        result = review(read(tmp_path / "in.h5"))
    np.testing.assert_array_equal(result.cleaned.read(), read(tmp_path / "out.h5").read())
    np.testing.assert_array_equal(result.removed_samples, read(tmp_path / "out_removed.h5").read())
    for key in ("summary", "scalp_channels", "bad_channels", "bad_spans", "harm_check", "warnings"):
        assert getattr(result, key)
        assert getattr(result, key) == sidecar[key]
    assert result.removed["eye"] == pytest.approx(sidecar["removed"]["eye"], rel=1e-4)
    assert [str(each.message) for each in issued] == result.warnings
    assert {each.filename for each in issued} == {__file__}
    rows = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
    assert [(each["stage"], each["component"], each["label"]) for each in result.components] == [
        (row["stage"], int(row["source"]), row["label"]) for row in rows
    ]
    result.save_report(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text(encoding="utf-8") == result.html
    with pytest.raises(EegcleanError, match=r"\.html"):
        result.save_report(tmp_path / "in.h5")


@pytest.mark.filterwarnings("ignore::eegclean.EegcleanWarning")
def test_a_table_gives_the_samples_of_the_three_steps_and_fits_no_other_fit(
    eegclean, table, tmp_path
):
    given = read(tmp_path / "in.h5")
    header, *rows = (line.split("\t") for line in table.read_text().splitlines())
    edited = [[*row[:4], row[4].replace("eye", "brain"), *row[5:]] for row in rows]
    table.write_text("\n".join(map("\t".join, [header, *edited])))
    eegclean("label", "components.h5", "--table", table, "-o", "labelled.h5", cwd=tmp_path)
    stepwise = clean(given, components=tmp_path / "labelled.h5").read()
    assert np.nanmax(np.abs(stepwise - clean(given).read())) > 50
    for options in ({}, {"components": tmp_path / "components.h5"}):
        np.testing.assert_array_equal(clean(given, table=table, **options).read(), stepwise)
    with pytest.raises(EegcleanError, match="of other components"):
        clean(given, table=table, bad="Fp1")
    with pytest.raises(EegcleanError, match="another recording or method"):
        clean(given, table=table, method="bartels")


@pytest.mark.parametrize("kind", ["array", "raw", "epochs"])
def test_it_takes_what_clean_takes(eeg, kind):
    labels = list(eeg.layout.labels)
    raw = mne.io.RawArray(eeg.samples * 1e-6, mne.create_info(labels, 128, "eeg"), verbose="error")
    epochs = mne.make_fixed_length_epochs(raw, 4, preload=True, verbose="error")
    given = {"array": (eeg.samples, 128, labels), "raw": (raw,), "epochs": (epochs,)}[kind]
    options = {"method": "threshold", "reference": "average"}
    with warnings.catch_warnings(action="ignore", category=EegcleanWarning):
        result, plain = review(*given, **options), clean(*given, **options)
    assert type(result.cleaned) is type(plain)
    both = (each if kind == "array" else each.get_data() for each in (result.cleaned, plain))
    np.testing.assert_array_equal(*both)
    assert result.removed_samples.shape == eeg.samples.shape
    assert "average reference" in result.html
