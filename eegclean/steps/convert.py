"""Writing a recording in another format."""

from pathlib import Path

from eegclean.io.channel_facts import conversion_warnings
from eegclean.io.formats import check_writable, open_recording, write_recording


def convert(source: Path, output: Path) -> list[str]:
    """Returns a warning for each fault in the input, and for what the output could not keep."""
    check_writable(output, [source])
    with open_recording(source) as recording:
        warnings = [*recording.warnings, *write_recording(recording, output)]
        warnings += conversion_warnings(output, recording)
    if recording.format == "HDF5":
        from eegclean.io.truth import has_truth

        if has_truth(source):
            warnings.append("the simulation's truth is not copied: keep this file to evaluate with")
    return warnings
