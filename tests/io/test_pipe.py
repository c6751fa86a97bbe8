import os
import select
from contextlib import ExitStack

import numpy as np
import pytest

from eegclean.io.pipe import VALUE, PipeReader


@pytest.mark.parametrize("blocking", [True, False])
def test_a_pipe_is_read_without_select_which_windows_has_for_sockets_only(monkeypatch, blocking):
    monkeypatch.delattr(select, "select")
    source, sink = os.pipe()
    os.set_blocking(source, blocking)
    with ExitStack() as stack:
        stack.callback(os.close, source)
        reader, data = PipeReader(source, 2), np.arange(4, dtype=VALUE).tobytes()
        assert reader.read(0.01).shape == (2, 0)
        os.write(sink, data[:11])
        assert reader.read(60).tolist() == [[0], [1]]
        os.write(sink, data[11:])
        os.close(sink)
        assert (reader.read(60).tolist(), reader.ended) == ([[2], [3]], False)
        assert (reader.read(60).size, reader.ended) == (0, True)
