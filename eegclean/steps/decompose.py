"""`decompose`: a recording to a components file, labelled by the model."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from eegclean.arrays import Matrix, Vector
from eegclean.classification.labels import truth_shares
from eegclean.cleaning.cleaner import Fit
from eegclean.io.atomic import check_output
from eegclean.io.components import Entry, Header, write_components
from eegclean.io.truth import has_truth, open_truth
from eegclean.kinds import BRAIN
from eegclean.steps.census import Census
from eegclean.steps.cleaners import build_cleaner, cleaner_for, open_scalp
from eegclean.steps.settings import Settings
from eegclean.steps.stored import spread_of

# A span -> each artifact kind's part of it, `(n_scalp_channels, n_times)`.
Parts = Callable[[range], Mapping[str, Matrix]]


def decompose_file(path: Path, output: Path, settings: Settings) -> Census:
    inputs = (path, *settings.files)
    check_output(output, inputs)
    cleaner = build_cleaner(settings)
    census = Census()
    with open_scalp(path, settings) as scalp, ExitStack() as stack:
        census.notes += scalp.warnings
        truth = stack.enter_context(open_truth(path)) if has_truth(path) else None
        simulated = truth is not None and set(scalp.layout.labels) <= set(truth.labels)
        parts = truth.pick(scalp.layout.labels).parts if truth and simulated else None
        fingerprint = settings.fingerprint()
        hashes = {name: fingerprint[name] for name in ("model", "calibration")}
        header = Header(
            settings.as_dict() | {"hashes": hashes},
            path.name,
            scalp.rate,
            scalp.n_times,
            scalp.layout,
            has_truth=parts is not None,
        )
        fits = cleaner_for(scalp, cleaner).fit(scalp)
        found = entries(census.noting(fits, scalp.recording), parts)
        write_components(output, header, census.counting(found), inputs)
    return census


def entries(fits: Iterable[Fit], parts: Parts | None = None) -> Iterator[Entry]:
    """What is stored of each fit. Given a simulation's `parts`, that includes the truth."""
    for fit in fits:
        truth = _truth(fit, parts(fit.segment.span)) if parts else ()
        yield Entry(fit.segment, spread_of(fit.eeg), truth)


def _truth(fit: Fit, parts: Mapping[str, Matrix]) -> tuple[Mapping[str, Vector], ...]:
    if fit.window is None or not fit.segment.stages:
        return ()
    stages, channels = fit.segment.stages, fit.segment.channels
    signals = {BRAIN: np.nan_to_num(fit.eeg.samples - sum(parts.values())), **parts}
    courses = {
        name: fit.window.courses(stages, np.asarray(signal[channels], np.float64))
        for name, signal in signals.items()
        if name == BRAIN or signal.any()
    }
    return tuple(
        truth_shares({name: each[number] for name, each in courses.items()})
        for number in range(len(stages))
    )
