"""Remove eye and muscle artifacts from EEG, and measure how well that went.

The names in `__all__` are the public API; docs/api.md describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from eegclean.errors import EegcleanError, EegcleanWarning
from eegclean.version import __version__

__all__ = [
    "EegcleanError",
    "EegcleanWarning",
    "EpochCleaner",
    "Recording",
    "Review",
    "StreamFilter",
    "__version__",
    "clean",
    "read",
    "review",
    "write",
]

# Each is imported when it is first used, so that the command starts without numpy.
_HOMES = {
    "EpochCleaner": "api.transformer",
    "Recording": "recordings.recording",
    "Review": "api.review",
    "StreamFilter": "api.stream",
    "clean": "api.cleaning",
    "read": "api.files",
    "review": "api.review",
    "write": "api.files",
}

if TYPE_CHECKING:
    from eegclean.api.cleaning import clean
    from eegclean.api.files import read, write
    from eegclean.api.review import Review, review
    from eegclean.api.stream import StreamFilter
    from eegclean.api.transformer import EpochCleaner
    from eegclean.recordings.recording import Recording
else:  # hidden from type checkers, which would otherwise accept any name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'eegclean' has no attribute '{name}'")
        return getattr(import_module(f"eegclean.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
