"""From settings, and any recordings that they name, to a mixture file."""

import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from eegclean.errors import EegcleanError, TooLittleEegError, UsageError, concerning
from eegclean.io.atomic import check_output
from eegclean.io.formats import open_recording
from eegclean.io.formats.format import ReadOptions
from eegclean.io.truth import recording_of, write_mixture
from eegclean.kinds import ARTIFACT_KINDS
from eegclean.pipeline.cleaners import open_scalp
from eegclean.recordings.channels import ECG, EMG, EOG
from eegclean.recordings.recording import Recording
from eegclean.settings import Settings
from eegclean.simulation.background import Task
from eegclean.simulation.caps import CAPS
from eegclean.simulation.materials import Materials, Trace
from eegclean.simulation.mixing import Recipe, contaminate, simulate
from eegclean.simulation.mixture import Mixture

DEFAULT_SECONDS = 60.0
SHORTEST_SECONDS = 1.0
# Blinks need this rate; muscle and the heart need the 100 Hz that cleaning does.
LOWEST_RATE_HZ = {EOG: 20.0, EMG: 100.0, ECG: 100.0}
# A mixture is made in memory, with a copy for each kind of artifact: this many take about 4 GB.
MAX_SAMPLES = 50_000_000
_FEWEST_ROWS = 32  # the simulated sources take as much room as so many channels
_MATERIAL_SECONDS = 1800  # of the user's EOG, EMG or ECG; more would add no variety
_VERTICAL = re.compile(r"\bV|EOG\W?V|VEO|\b[SI]O", re.IGNORECASE)
_HORIZONTAL = re.compile(r"\bH|EOG\W?H|HEO|\bLO\d", re.IGNORECASE)


@dataclass(frozen=True)
class Simulation:
    """The flags of `simulate`."""

    background: Path | None = None
    artifacts: tuple[str, ...] = ARTIFACT_KINDS
    ratio: float | None = None  # dB
    muscle: str = "mixed"
    eog: Path | None = None
    emg: Path | None = None
    ecg: Path | None = None
    seconds: float | None = None
    seed: int = 0
    # For the built-in background.
    cap: str = "10-20"
    reference: str = "linked"
    rate: float = 250.0
    erd: float | None = None
    # For the user's.
    channels: tuple[str, ...] = ()
    montage: Path | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(filter(None, (self.background, self.eog, self.emg, self.ecg, self.montage)))


def simulate_file(plan: Simulation, output: Path) -> tuple[Mixture, list[str]]:
    """Write the mixture with its truth. Returns it, and any warnings about the background."""
    check_output(output, plan.files)
    if output.suffix.lower() not in (".h5", ".hdf5"):
        raise UsageError(
            "only HDF5 can hold the truth.",
            "End the name in .h5; eegclean convert then makes EDF of it.",
            output,
        )
    recipe = Recipe(plan.artifacts, plan.ratio, materials=_materials(plan), muscle=plan.muscle)
    if plan.background:
        mixture, recording, warnings = _on_recording(plan.background, plan, recipe)
    else:
        mixture = _on_built_in(plan, recipe)
        recording, warnings = recording_of(mixture), []
    write_mixture(output, mixture, asdict(plan), plan.seed, plan.files, recording)
    return mixture, warnings


def _on_built_in(plan: Simulation, recipe: Recipe) -> Mixture:
    seconds = plan.seconds or DEFAULT_SECONDS
    _require_room(len(CAPS[plan.cap]), plan.rate, seconds)
    task = None if plan.erd is None else Task(erd=plan.erd)
    if task and seconds < 2 * task.trial_seconds:
        raise UsageError(
            f"{seconds:g} s is too short for a trial of each hand.",
            f"With --erd, give --seconds {2 * task.trial_seconds:g} or more.",
        )
    return simulate(plan.seed, plan.cap, plan.rate, seconds, plan.reference, recipe, task)


def _on_recording(
    path: Path, plan: Simulation, recipe: Recipe
) -> tuple[Mixture, Recording, list[str]]:
    with open_scalp(
        path, Settings(channels=plan.channels, montage=plan.montage, reading=plan.reading)
    ) as scalp:
        if not len(scalp.layout):
            raise TooLittleEegError(
                "no scalp channels.", "If some of its channels are EEG, name them with --channels."
            )
        whole = scalp.n_times / scalp.rate
        if whole < SHORTEST_SECONDS or scalp.rate < LOWEST_RATE_HZ[EOG]:
            raise TooLittleEegError(
                f"{whole:g} s at {scalp.rate:g} Hz; a background needs at least "
                f"{SHORTEST_SECONDS:g} s and {LOWEST_RATE_HZ[EOG]:g} Hz.",
                "Give another recording.",
            )
        seconds = min(plan.seconds or whole, whole)
        _require_room(len(scalp.layout), scalp.rate, seconds)
        # The file's own EOG and ECG would not show what is planted, and so mislead a cleaner.
        eeg = replace(scalp.read(range(round(seconds * scalp.rate))), evidence={})
        mixture = contaminate(eeg, np.random.default_rng(plan.seed), recipe)
    source = scalp.recording
    recording = replace(
        recording_of(mixture),
        annotations=tuple(
            note for note in source.annotations if source.stored_seconds(note.onset) < seconds
        ),
        start=source.start,
        gaps=tuple(gap for gap in source.gaps if gap.at < seconds),
        files=source.files,
    )
    warnings = [*source.warnings, *scalp.warnings]
    if plan.seconds and plan.seconds > whole:
        warnings.append(f"it lasts only {whole:g} s, and so does the mixture")
    return mixture, recording, [f"{path}: {warning}" for warning in warnings]


def _require_room(n_channels: int, rate: float, seconds: float) -> None:
    longest = MAX_SAMPLES // (max(n_channels, _FEWEST_ROWS) * rate)
    if seconds > longest:
        raise UsageError(
            f"{seconds:.0f} s of {n_channels} channels at {rate:g} Hz is too much for memory.",
            f"Give --seconds {longest:.0f} or less.",
        )


def _materials(plan: Simulation) -> Materials:
    emg = tuple(trace for _, trace in _traces(plan.emg, EMG)) if plan.emg else ()
    ecg = tuple(trace for _, trace in _traces(plan.ecg, ECG)) if plan.ecg else ()
    eog = _traces(plan.eog, EOG) if plan.eog else []
    vertical = [trace for label, trace in eog if _VERTICAL.search(label)]
    horizontal = [trace for label, trace in eog if _HORIZONTAL.search(label)]
    if not vertical and not horizontal:
        vertical, horizontal = [trace for _, trace in eog[:1]], [trace for _, trace in eog[1:2]]
    return Materials(tuple(vertical), tuple(horizontal), emg, ecg)


def _traces(path: Path, kind: str) -> list[tuple[str, Trace]]:
    """The channels of that kind. A file of one or two channels is taken at the user's word."""
    with open_recording(path) as recording, concerning(path):
        kinds = recording.kinds
        chosen = [index for index, own in enumerate(kinds) if own == kind]
        if not chosen and not 0 < len(kinds) <= 2:
            raise EegcleanError(
                f"none of its {len(kinds)} channels is labelled {kind.upper()}.",
                f"Give a file with such a channel, or with the {kind.upper()} alone.",
            )
        return [
            (recording.labels[index], _trace(recording, index, kind))
            for index in chosen or range(len(kinds))
        ]


def _trace(recording: Recording, index: int, kind: str) -> Trace:
    channel = recording.channels[index]
    samples = recording.read([index], range(round(_MATERIAL_SECONDS * channel.rate)))[0]
    samples = samples[np.isfinite(samples)]
    too_little = channel.rate < LOWEST_RATE_HZ[kind] or len(samples) < 2 * channel.rate
    if too_little or np.ptp(samples) == 0:
        raise EegcleanError(
            f"channel {channel.label} is flat, under 2 s long or sampled below "
            f"{LOWEST_RATE_HZ[kind]:g} Hz.",
            f"Give another recording of {kind.upper()}.",
        )
    return Trace(samples, channel.rate)
