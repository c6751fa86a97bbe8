"""A format of two files, added through the table alone. Run as a module, it is the command."""

import json
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from eegclean.io.formats import FORMATS
from eegclean.io.formats.format import Format
from eegclean.recordings.recording import Recording


@contextmanager
def open_toy(path, options):
    header = json.loads(path.read_text())
    samples = np.fromfile(path.with_suffix(".samples")).reshape(len(header["labels"]), -1)
    recording = Recording.from_array(samples, header["rate"] or options.rate, header["labels"])
    yield replace(recording, format="Toy", files=(path, *TOY.parts(path)))


def write_toy(recording, output):
    recording.read().tofile(output.file(output.path.with_suffix(".samples")))
    if "Oops" in recording.labels:
        raise ValueError("the header cannot be written")
    header = {"labels": recording.labels, "rate": recording.channels[0].rate}
    output.file().write_text(json.dumps(header))
    return []


TOY = Format(
    "Toy",
    (".toy",),
    open_toy,
    part_extensions=(".samples",),
    written=(".toy",),
    write=write_toy,
    kept=True,
)

if __name__ == "__main__":
    FORMATS.append(TOY)
    from eegclean.cli import main

    main()
