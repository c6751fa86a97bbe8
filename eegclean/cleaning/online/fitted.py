"""One fit, made ready to be applied to frame after frame."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eegclean.arrays import Mask, Matrix, Vector
from eegclean.classification.components import Segment
from eegclean.cleaning.bad_samples import bad_samples
from eegclean.cleaning.mains import LINE, humming, mains_lines
from eegclean.cleaning.mending import mend
from eegclean.cleaning.online.bridging import bridged, channel_products, predicted, spoiled_in
from eegclean.cleaning.online.form import Form, frame_taper
from eegclean.cleaning.online.hum import Hum
from eegclean.cleaning.screening import copies
from eegclean.eeg import Eeg

_SAME_LINE_HZ = 1.0


class Fitted:
    """`segment` was fitted on `eeg`, or on a recording like it; `rate` is the stream's."""

    def __init__(
        self, form: Form, segment: Segment, eeg: Eeg, rate: float, line_noise: str | None
    ) -> None:
        self.segment, self._form = segment, form
        self.copies = copies(eeg, segment)
        self._estimator = form.estimator(segment.stages)
        eeg = eeg.pick(segment.channels)
        eeg = mend(eeg, bad_samples(eeg))
        self._blank = Eeg(np.empty((len(eeg.layout), 0)), rate, eeg.layout)
        self._products = channel_products(eeg)
        removed, ignored = _lines(eeg, line_noise, form.ignores_hum)
        self._removed_hum, self._ignored_hum = (
            Hum(lines, rate, form.timing) if lines else None for lines in (removed, ignored)
        )

    def frame(self, context: Matrix) -> tuple[Mapping[str, Matrix], Mask | None]:
        """The tapered artifact by family, and which samples of the context are spoiled.

        Both have a row for each of the segment's channels, as `context` has.
        """
        timing = self._form.timing
        spoiled = spoiled_in(replace(self._blank, samples=context))
        sound: Vector = np.ones(timing.context)
        if spoiled is not None:
            if spoiled[:, timing.near].all():
                return {}, spoiled
            context, sound = bridged(context, spoiled), np.asarray(1 - spoiled.mean(axis=0))
        near: Matrix = context[:, timing.near] - self._form.baseline(context, sound)
        parts = {}
        if self._ignored_hum:
            near -= self._ignored_hum.near(context)
        if self._removed_hum:
            hum = self._removed_hum.near(context)
            near -= hum
            parts[LINE] = hum[:, timing.margin :][:, : 2 * timing.hop] * frame_taper(timing.hop)
        if spoiled is not None:
            near = predicted(near, spoiled[:, timing.near], self._products)
        return {**self._estimator(near), **parts}, spoiled


def _lines(eeg: Eeg, choice: str | None, ignoring: bool) -> tuple[list[float], list[float]]:
    """The mains lines that are to be removed, and the others that the method is not to see."""
    removed = list(mains_lines(eeg.samples, eeg.rate, choice))
    found = humming(eeg.samples, eeg.rate) if ignoring else ()
    return removed, [f for f in found if all(abs(f - line) > _SAME_LINE_HZ for line in removed)]
