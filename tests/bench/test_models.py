import pytest

from eegclean.io.models import read_model, shipped_path
from training.models import TrainingSet, build_model, held_out


@pytest.fixture(autouse=True)
def _simulation_alone(monkeypatch):
    monkeypatch.delenv("EEGCLEAN_DATA", raising=False)


def test_the_shipped_classifiers_hold_up_on_the_other_fold():
    rows = held_out(
        read_model(shipped_path("bartels")), "B", TrainingSet(24, 14, ({"overlap_seconds": 0},))
    )
    found = {
        row["target"]: row["held_out"]["balanced_accuracy"]
        for row in rows
        if "map" in row["features"]
    }
    assert found["eye"] > 0.93
    assert found["muscle"] > 0.9


def test_a_model_of_two_stages_is_built_from_nothing():
    model = build_model("bartels", "B", TrainingSet(14, 14, ({"infomax_steps": 8},)))
    assert model.about["fold"] == "B"
    assert len(model.classifiers) == 4
    assert all(row["k_fold"]["balanced_accuracy"] > 0.8 for row in model.about["trained"])
