"""Writing a recording in another format."""

from pathlib import Path

from eegclean.io.formats import (
    check_writable,
    conversion_warnings,
    format_of,
    open_recording,
    write_recording,
)
from eegclean.io.formats.format import ReadOptions


def convert(source: Path, output: Path, options: ReadOptions | None = None) -> list[str]:
    """Returns a warning for each fault in the input, and for what the output could not keep."""
    check_writable(output, [source])
    with open_recording(source, options) as recording:
        warnings = [*recording.warnings, *write_recording(recording, output)]
        warnings += conversion_warnings(output, recording)
    return warnings + format_of(source).left_behind(source)
