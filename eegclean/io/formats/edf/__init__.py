"""EDF, EDF+, BDF and BDF+: read as leniently as is safe, written strictly."""

from eegclean.io.channel_fields import CHANNEL_FACTS
from eegclean.io.formats.edf import header
from eegclean.io.formats.edf.reader import open_edf
from eegclean.io.formats.edf.writer import write_edf
from eegclean.io.formats.format import Format


def _format(variant: header.Variant, *extensions: str) -> Format:
    return Format(
        variant.name,
        extensions,
        open=lambda path, _: open_edf(path),
        begins=lambda start: header.variant_of(start) is variant,
        written=extensions[:1],
        write=lambda recording, output: write_edf(recording, output.file(), variant),
        lacks=CHANNEL_FACTS,
        kept=True,
        in_bids=True,
    )


EDF = _format(header.EDF, ".edf", ".rec")  # older sleep archives call it `.rec`
BDF = _format(header.BDF, ".bdf")
