"""Raw samples on file descriptors: little-endian float32, all channels of one sample together."""

import errno
import os
import time
from concurrent.futures import Future, wait
from threading import Thread

import numpy as np

from eegclean.arrays import Matrix
from eegclean.errors import EegcleanError

VALUE = np.dtype("<f4")
_READ_BYTES = 2**16
_RETRY_SECONDS = 0.002  # on a descriptor that another program has made non-blocking
# What writing to a pipe gives once its reader has gone; the second is Windows's.
_CLOSED = (errno.EPIPE, errno.EINVAL)


class PipeReader:
    """Reads in a thread, since on Windows `select` waits for sockets only."""

    def __init__(self, descriptor: int, n_channels: int) -> None:
        self._descriptor, self._n_channels = descriptor, n_channels
        self._partial = b""  # a pipe may deliver part of a sample, or of a value
        self._pending: Future[bytes] | None = None
        self.ended = False

    def read(self, timeout: float) -> Matrix:
        """The whole samples that arrive within `timeout` seconds, `(n_channels, n_times)`."""
        data = self._partial
        if self._pending is None:
            self._pending = Future()
            # A daemon, so that an input which stays silent cannot keep the program from ending.
            Thread(target=self._read_into, args=[self._pending], daemon=True).start()
        if wait([self._pending], timeout).done:
            arrived, self._pending = self._pending.result(), None
            data, self.ended = data + arrived, not arrived
        whole = len(data) - len(data) % (self._n_channels * VALUE.itemsize)
        self._partial = data[whole:]
        with np.errstate(invalid="ignore"):  # any bytes may come, a signalling NaN among them
            return np.frombuffer(data[:whole], VALUE).reshape(-1, self._n_channels).T.astype(float)

    def _read_into(self, result: Future[bytes]) -> None:
        while not result.done():
            try:
                result.set_result(os.read(self._descriptor, _READ_BYTES))
            except BlockingIOError:
                time.sleep(_RETRY_SECONDS)
            except OSError as error:
                result.set_exception(EegcleanError(f"the input cannot be read: {error.strerror}."))

    def require_whole(self) -> None:
        """An input that ends within a sample was most likely read with the wrong width."""
        if self.ended and self._partial:
            raise EegcleanError(
                f"the input ended {len(self._partial)} bytes into a sample of "
                f"{self._n_channels} channels.",
                "Check that it is float32, and that there is one label for each channel.",
            )


def write_samples(descriptor: int, samples: Matrix) -> None:
    data = memoryview(samples.T.astype(VALUE).tobytes())
    try:
        while data:
            data = data[os.write(descriptor, data) :]
    except OSError as error:
        if error.errno not in _CLOSED:
            raise
        raise EegcleanError("the program that read the output has closed it.") from error
