import numpy as np

from eegclean.bench import corpus


def test_without_data_the_corpus_is_seeded_and_the_folds_differ(monkeypatch):
    monkeypatch.delenv("EEGCLEAN_DATA", raising=False)
    first, other = (list(corpus.training_corpus(fold, 3, seconds=3)) for fold in "AB")
    alone = corpus.example("A", 2, seconds=3)
    np.testing.assert_array_equal(alone.mixture.eeg.samples, first[2].mixture.eeg.samples)
    assert len({one.group for one in (*first, *other)}) == 6
    assert len({one.mixture.clean.std() for one in (*first, *other)}) == 6


def test_the_folds_share_no_person_eog_or_emg(real_data):
    files = [{path.stem for path in corpus.background_files(fold, real_data)} for fold in "AB"]
    assert len(files[0]) == len(files[1]) == 15
    assert not files[0] & files[1]
    assert {"S006R04", "Subject08_2"} <= files[0]
    first, second = (corpus.materials(fold, real_data) for fold in "AB")
    for name in ("veog", "heog"):
        traces = (*getattr(first, name), *getattr(second, name))
        assert len({trace.samples.tobytes() for trace in traces}) == 26
    whole = np.load(real_data / "emg" / "plux_emg_bursts.npy")
    np.testing.assert_array_equal(np.hstack([first.emg[0].samples, second.emg[0].samples]), whole)


def test_real_backgrounds_are_grouped_by_person_and_of_the_fold(real_data):
    groups = {one.group for one in corpus.training_corpus("A", 20, seconds=3, data=real_data)}
    people = {group for group in groups if group.startswith("S")}
    allowed = {f"Subject{n:02d}" for n in range(9)} | {f"S{n:03d}" for n in range(1, 7)}
    assert people
    assert people <= allowed
