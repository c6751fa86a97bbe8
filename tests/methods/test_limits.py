import numpy as np
import pytest

from eegclean.errors import EegcleanError
from eegclean.methods.limits import require_enough
from eegclean.methods.method import Windowing
from eegclean.recordings.channels import layout_of
from eegclean.recordings.eeg import Eeg


def check(n_channels, rate):
    layout = layout_of([f"E{number}" for number in range(n_channels)])
    require_enough(Eeg(np.zeros((n_channels, 1)), rate, layout), Windowing(1, 0, 0))


@pytest.mark.parametrize(
    ("inside", "outside", "cause"),
    [
        ((1024, 250), (1025, 250), "1025 scalp channels; the limit for cleaning is 1024"),
        ((8, 100_000), (8, 100_001), "100001 Hz; the limit for cleaning is 100000 Hz"),
        ((150, 10_000), (151, 10_000), "1,500,000 samples a second"),
    ],
)
def test_too_much_is_refused_by_name_and_not_skipped(inside, outside, cause):
    check(*inside)
    with pytest.raises(EegcleanError, match=cause) as caught:
        check(*outside)
    assert caught.type is EegcleanError
