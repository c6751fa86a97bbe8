"""How a running stream reports to its user, and is stopped by them."""

from typing import Protocol

from eegclean.methods.online.cleaner import OnlineCleaner

POLL_SECONDS = 0.1  # the longest wait for input before the watcher is asked again


class Watcher(Protocol):
    @property
    def stopped(self) -> bool:
        """Whether the user wants the stream drained and ended."""

    def show(self, online: OnlineCleaner) -> None:
        """Called before the first block, after every block, and while waiting for one."""

    def say(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...
