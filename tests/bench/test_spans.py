import json


def test_planted_events_are_marked_and_blinks_are_not(eegclean):
    results = json.loads(eegclean("bench", "spans", "--json").stdout)
    assert results["counts"] == {"movement": 3, "pop": 3, "blinks": 1, "recorded": 1}
    ours = results["methods"][-1]
    assert (ours["method"], ours["movements"], ours["pops"]) == ("--annotate-bad", 100, 100)
    assert max(ours["blinks_alone"], ours["as_recorded"]) < 4
