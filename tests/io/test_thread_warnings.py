import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from eegclean.io.mne_bridge import caught_warnings


def test_another_threads_warning_is_shown_and_not_caught():
    with pytest.warns(UserWarning, match="theirs"), caught_warnings() as caught:  # noqa: PT031
        with ThreadPoolExecutor(1) as pool:
            pool.submit(warnings.warn, "theirs").result()
        warnings.warn("ours", stacklevel=1)
    assert [str(each.message) for each in caught] == ["ours"]
