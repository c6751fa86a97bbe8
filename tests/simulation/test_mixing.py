import numpy as np
import pytest
from scipy import signal, stats

from eegclean.errors import EegcleanError
from eegclean.io.formats import open_recording
from eegclean.kinds import ARTIFACT_KINDS
from eegclean.recordings.eeg import Eeg
from eegclean.recordings.scalp import scalp_of
from eegclean.simulation.background import Task, background
from eegclean.simulation.caps import Cap
from eegclean.simulation.eyes import Eyes
from eegclean.simulation.materials import Materials, Trace
from eegclean.simulation.mixing import Recipe, contaminate, simulate
from eegclean.simulation.mixture import Cue

SEEDS = range(6)


def sizes(mixture, kind):
    return dict(zip(mixture.eeg.layout.labels, mixture.parts[kind].std(axis=1), strict=True))


def band_power(samples, rate, low, high):
    hertz, power = signal.welch(samples, rate, nperseg=round(rate))
    return power[..., (hertz >= low) & (hertz <= high)].mean()


def test_the_default_is_a_minute_of_19_channels_and_the_sum_of_its_parts():
    mixture = simulate()
    assert mixture.eeg.samples.shape == (19, 60 * mixture.eeg.rate)
    assert tuple(mixture.parts) == ARTIFACT_KINDS
    np.testing.assert_allclose(mixture.eeg.samples, mixture.clean + mixture.artifact, atol=1e-9)
    np.testing.assert_allclose(sum(mixture.families.values()), mixture.artifact, atol=1e-9)


def test_each_part_is_a_mix_of_its_stored_courses():
    mixture = simulate(seconds=20, recipe=Recipe(ratio_db=3))
    for kind, part in mixture.parts.items():
        maps = np.linalg.lstsq(mixture.courses[kind].T, part.T)[0].T
        np.testing.assert_allclose(maps @ mixture.courses[kind], part, atol=1e-6)


def test_the_seed_decides_everything_and_kinds_do_not_depend_on_each_other():
    whole, again, other = (simulate(seed, seconds=10) for seed in (3, 3, 4))
    np.testing.assert_array_equal(whole.eeg.samples, again.eeg.samples)
    assert not np.allclose(whole.clean, other.clean)
    alone = simulate(3, seconds=10, recipe=Recipe(("neck",)))
    np.testing.assert_array_equal(alone.parts["neck"], whole.parts["neck"])


@pytest.mark.parametrize("ratio_db", [-10, 0, 12.5])
def test_the_ratio_is_that_of_the_powers_whatever_the_offsets(ratio_db):
    rng = np.random.default_rng(0)
    plain = background(Cap.named("10-20"), 128, 20, rng).eeg
    lifted = Eeg(plain.samples + 30_000, plain.rate, plain.layout)
    mixture = contaminate(lifted, rng, Recipe(ratio_db=ratio_db))
    ratio = mixture.artifact.var(axis=1).sum() / plain.samples.var(axis=1).sum()
    assert 10 * np.log10(ratio) == pytest.approx(ratio_db)


def test_a_ratio_to_a_flat_background_is_refused():
    flat = Eeg(np.zeros((19, 500)), 100.0, Cap.named("10-20").layout)
    with pytest.raises(EegcleanError, match="flat"):
        contaminate(flat, np.random.default_rng(0), Recipe(ratio_db=0))


@pytest.mark.parametrize("seed", SEEDS)
def test_even_one_second_holds_every_artifact(seed):
    mixture = simulate(seed, seconds=1, rate=100)
    assert all(part.std() > 0 for part in mixture.parts.values())


@pytest.mark.parametrize("seed", SEEDS)
def test_blinks_are_frontal_positive_slow_and_of_a_natural_size(seed):
    mixture = simulate(seed, rate=128, recipe=Recipe(("blink",)))
    size, at_fp1 = sizes(mixture, "blink"), mixture.parts["blink"][0]
    assert size["Fp1"] > 1.4 * size["Fz"] > 1.4 * size["Cz"] > 1.4 * size["O1"]
    assert 50 < at_fp1.max() < 550
    assert stats.skew(at_fp1) > 1
    assert band_power(at_fp1, 128, 1, 4) > 1000 * band_power(at_fp1, 128, 20, 40)
    first, second = np.linalg.svd(mixture.parts["blink"], compute_uv=False)[:2]
    assert 0.001 < second / first < 0.2


@pytest.mark.parametrize("seed", SEEDS)
def test_a_glance_sideways_drives_the_temples_apart(seed):
    cap = Cap.named("10-20")
    seen = Eyes.random(np.random.default_rng(seed)).map(cap, 90, 0)[:, 0]
    at = dict(zip(cap.layout.labels, seen, strict=True))
    assert at["F8"] > 0.3 > abs(at["Pz"])
    assert at["F7"] < -0.3


@pytest.mark.parametrize("person", ["S001", "S003", "S005", "S006"])
def test_simulated_blink_maps_are_like_real_ones(real_data, person):
    with open_recording(real_data / "eegmmidb" / person / f"{person}R04.edf") as recording:
        eeg = scalp_of(recording).load()
    slow = signal.sosfiltfilt(signal.butter(2, (1, 10), "band", fs=160, output="sos"), eeg.samples)
    peaks, _ = signal.find_peaks(slow[eeg.layout.labels.index("Fp1.")], height=100, distance=80)
    real = slow[:, peaks].mean(axis=1)
    people = [Eyes.random(np.random.default_rng(seed)) for seed in range(20)]
    cap = Cap(eeg.layout)
    likeness = [np.corrcoef(real, eyes.map(cap, 0, eyes.lid_tilt)[:, 0])[0, 1] for eyes in people]
    assert np.median(likeness) > 0.93


@pytest.mark.parametrize(
    ("kind", "near"),
    [("jaw", "T7 T8 F7 F8"), ("forehead", "Fp1 Fp2 F7 F8 F3 F4"), ("neck", "O1 O2 P7 P8")],
)
def test_a_muscle_has_several_fast_sources_near_its_place(kind, near):
    for seed in SEEDS:
        mixture = simulate(seed, seconds=20, reference="none", recipe=Recipe((kind,)))
        size, part = sizes(mixture, kind), mixture.parts[kind]
        assert max(size, key=size.get) in near.split()
        assert len(mixture.courses[kind]) >= 2
        assert band_power(part, 250, 25, 80) > 3 * band_power(part, 250, 1, 6)


def test_bursts_leave_silence_and_steady_muscle_does_not():
    def quiet_share(activity, seed):
        part = simulate(seed, recipe=Recipe(("jaw",), muscle=activity)).parts["jaw"]
        by_second = part.reshape(19, 60, -1).std(axis=(0, 2))
        return np.mean(by_second < 0.02 * by_second.max())

    assert all(quiet_share("bursts", seed) > 0.4 for seed in range(3))
    assert all(quiet_share("steady", seed) == 0 for seed in range(3))


def test_task_locked_artifacts_fall_in_their_cues():
    recipe = Recipe(("blink", "jaw"), muscle="bursts", during=(Cue(10, 4, "T1"),))
    for part in simulate(seconds=30, recipe=recipe).parts.values():
        assert np.sum(part[:, 10 * 250 : 16 * 250] ** 2) > 0.98 * np.sum(part**2)


def test_real_materials_drive_the_courses():
    times = np.arange(40 * 500) / 500
    traces = [(Trace(7 + np.sin(2 * np.pi * hertz * times), 500),) for hertz in (2, 3, 61)]
    mixture = simulate(seconds=20, recipe=Recipe(materials=Materials(*traces), muscle="steady"))
    for kind, hertz in {"blink": 2, "saccade": 3, "jaw": 61, "neck": 61}.items():
        assert np.abs(np.fft.rfft(mixture.courses[kind][0])).argmax() / 20 == pytest.approx(hertz)


def test_the_background_falls_with_frequency_but_for_alpha():
    clean = np.hstack([simulate(seed, recipe=Recipe(())).clean for seed in range(3)])
    delta, theta, alpha, gamma = (
        band_power(clean, 250, *band) for band in ((1, 3), (5, 7), (9, 12), (35, 45))
    )
    assert delta > theta > 10 * gamma
    assert alpha > theta
    assert 5 < np.median(clean.std(axis=1)) < 30


def test_imagery_quiets_mu_over_the_opposite_hemisphere():
    mixture = simulate(0, rate=128, seconds=480, recipe=Recipe(()), task=Task(erd=0.7))
    assert sorted(cue.text for cue in mixture.cues) == ["T1"] * 30 + ["T2"] * 30

    def mu(hand, label):
        row = mixture.clean[mixture.eeg.layout.labels.index(label)]
        starts = [round((cue.onset + 0.5) * 128) for cue in mixture.cues if cue.text == hand]
        return band_power(np.array([row[at : at + 384] for at in starts]), 128, 8, 14)

    assert 0.25 < mu("T1", "C4") / mu("T2", "C4") < 0.7
    assert 0.25 < mu("T2", "C3") / mu("T1", "C3") < 0.7
