"""That the benchmarks run and measure what they say. How fast anything is, is not tested."""

import json
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from eegclean.bench.runner import FLOOR, BenchJob, run_named
from eegclean.bench.speed import PARTS
from eegclean.bench.stopwatch import measure
from eegclean.io.formats import read_recording, write_recording
from eegclean.io.truth import recording_of
from eegclean.separation.algorithms import ALGORITHMS
from eegclean.simulation.mixing import simulate


def test_a_programs_memory_is_its_own_and_not_its_parents():
    ballast = np.ones(25_000_000)
    small, large = (
        measure([sys.executable, "-S", "-c", f"b'x' * {size}"]).peak_mb for size in (1, 10**8)
    )
    assert small < 50 < ballast.nbytes / 1e6
    assert 100 < large < 150


def test_a_program_that_hangs_is_stopped():
    hanging = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
    assert measure(hanging, timeout=0.2).failure == "stopped after 0.2 s"


def test_the_floor_writes_what_it_read_and_a_bad_file_spoils_no_other(tmp_path):
    write_recording(recording_of(simulate(seconds=7.3)), tmp_path / "in.h5")
    jobs = [BenchJob(tmp_path / name, tmp_path / "out.h5") for name in ("absent.h5", "in.h5")]
    missing, fine = run_named(FLOOR, jobs).failures
    assert missing
    assert not fine
    before, after = (read_recording(tmp_path / name).read() for name in ("in.h5", "out.h5"))
    np.testing.assert_allclose(after, before, atol=1e-3)


@pytest.mark.parametrize("part", PARTS)
def test_each_part_gives_its_ratios(eegclean, part):
    ratios = json.loads(eegclean("bench", "speed", "--quick", "--part", part, "--json").stdout)[
        "ratios"
    ]
    rival = {"iclabel": "mne_icalabel", "asr": "meegkit"}.get(part)
    assert ratios
    for row in ratios:
        assert row["part"] == part
        if rival and not find_spec(rival):
            assert "[bench]" in row["note"]
        else:
            assert row["ratio"] == pytest.approx(row["other_figure"] / row["our_figure"])


def test_every_algorithm_beats_no_separation(eegclean):
    plain, *rows = json.loads(eegclean("bench", "separation", "--quick", "--json").stdout)[
        "algorithms"
    ]
    assert [row["algorithm"] for row in rows] == list(ALGORITHMS)
    for row in rows:
        assert row["amari_index"]["mean"] < plain["amari_index"]["mean"] / 3
        assert row["correlations"]["saccade"]["mean"] > plain["correlations"]["saccade"]["mean"]
