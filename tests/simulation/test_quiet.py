from dataclasses import replace

import numpy as np

from eegclean.dsp.filters import band_passed
from eegclean.simulation.mixing import Recipe, simulate
from eegclean.simulation.quiet import quiet_parts, scrubbed


def test_blinks_bursts_and_gaps_are_cut_out():
    mixture = simulate(0, recipe=Recipe(("blink", "jaw"), muscle="bursts"))
    samples = mixture.eeg.samples + 5000
    samples[4, 7000:7100] = np.nan
    quiet = quiet_parts(replace(mixture.eeg, samples=samples))
    assert 15 < quiet.n_times / quiet.rate < 55
    assert np.abs(quiet.samples).max() < 1.2 * np.abs(mixture.clean).max()
    assert np.abs(mixture.artifact).max() > 2 * np.abs(mixture.clean).max()


def test_clean_eeg_is_kept_nearly_whole():
    assert quiet_parts(simulate(recipe=Recipe(())).eeg).n_times > 50 * 250


def test_a_recording_with_no_quiet_second_gives_nothing():
    eeg = simulate(seconds=10, recipe=Recipe(())).eeg
    eeg.samples[0, ::200] = np.nan
    assert quiet_parts(eeg).n_times == scrubbed(eeg).n_times == 0
    assert quiet_parts(eeg.read(range(10))).n_times == 0


def test_scrubbing_takes_out_steady_muscle_too():
    mixture = simulate(2, recipe=Recipe(("blink", "neck"), muscle="steady", strength=2))

    def fast(samples):
        return band_passed(samples, 250, (50, 110)).std(axis=1).max()

    assert fast(quiet_parts(mixture.eeg).samples) > 3 * fast(mixture.clean)
    assert fast(scrubbed(mixture.eeg).samples) < fast(quiet_parts(mixture.eeg).samples) / 4
