"""A new method needs one module and one row, and the rest of eegclean follows."""

from functools import partial

import numpy as np
import pytest

import eegclean as api
from tests.files import run_module, write_blinking

run = partial(run_module, "tests.toy_method")


@pytest.fixture
def raw(tmp_path):
    write_blinking(tmp_path / "raw.edf")
    return tmp_path / "raw.edf"


def test_it_cleans_with_its_own_setting_in_one_step_or_two(raw, tmp_path):
    config, parts = tmp_path / "toy.toml", tmp_path / "parts.h5"
    config.write_text('method = "toy"\nshare = 0.75\n')
    run("clean", raw, "--config", config, "-o", tmp_path / "one.h5", "--report")
    run("decompose", raw, "--config", config, "-o", parts)
    run("clean", raw, "--components", parts, "-o", tmp_path / "two.h5")
    before, one, two = (api.read(tmp_path / name).read() for name in (raw, "one.h5", "two.h5"))
    assert one[0].std() == pytest.approx(0.25 * before[0].std(), rel=1e-3)
    np.testing.assert_array_equal(one, two)
    assert (tmp_path / "one.h5.html").is_file()


def test_help_names_it_and_it_does_not_stream_unless_it_says_how(raw, tmp_path):
    assert "toy" in run("clean", "--help")
    said = run("stream", "--replay", raw, "--method", "toy", "-o", tmp_path / "o.edf", status=2)
    assert "toy cannot clean a stream" in said
