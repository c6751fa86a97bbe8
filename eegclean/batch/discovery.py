"""Finding the recordings under the inputs, and naming their outputs."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path

from eegclean.batch import bids, ledger, lock, reports
from eegclean.batch.job import Job, Outcome, failure
from eegclean.errors import EegcleanError, UsageError
from eegclean.io.backups import is_backup
from eegclean.io.bids import DESCRIPTION_FILE
from eegclean.io.formats import CONVERTED, extension, is_recording, parts_of, writer_of
from eegclean.io.sidecars import read_sidecar
from eegclean.settings import Settings


@dataclass(frozen=True)
class Request:
    """What the user asked of each file."""

    settings: Settings
    save_removed: bool = False
    report: bool = False

    def job(self, name: str, source: Path, output: Path) -> Job:
        suffix = output.name[-len(extension(output)) :]
        removed = output.with_name(f"{output.name.removesuffix(suffix)}_removed{suffix}")
        sidecar = output.with_name(f"{output.name}.json")
        return self.as_asked(Job(name, source, output, sidecar, self.settings, removed))

    def as_asked(self, job: Job) -> Job:
        """`job` with just the further outputs that were asked for."""
        removed = job.removed if self.save_removed else None
        page = reports.page_beside(job.sidecar) if self.report else None
        return replace(job, removed=removed, report=page)


@dataclass
class Found:
    jobs: list[Job] = field(default_factory=list)
    failures: list[Outcome] = field(default_factory=list)  # what could not even be looked into
    datasets: list[bids.Dataset] = field(default_factory=list)


def discover(inputs: Sequence[Path], folder: Path, request: Request) -> Found:
    """One folder is mirrored in `folder`. Of several inputs, each goes there under its own name."""
    found = Found()
    inputs = list(dict.fromkeys(inputs))
    # The shell's `study/*` also finds backups, and the later parts of a recording.
    parts = {part for given in inputs for part in _parts_of(given)}
    for given in inputs:
        if given in parts or (is_backup(given) and not given.is_dir()):
            continue
        if not given.is_dir():
            (target,) = _targets([given], folder)
            found.jobs.append(request.job(given.name, given, target))
            continue
        _require_apart(given, folder)
        prefix = Path(given.name if len(inputs) > 1 else "")
        if bids.is_dataset(given):
            _add_dataset(found, bids.Dataset(given, folder / prefix), prefix, request)
            continue
        for place, files in _walk(given, folder, found, request):
            below = prefix / place.relative_to(given)
            for source, target in zip(files, _targets(files, folder / below), strict=True):
                found.jobs.append(request.job((below / source.name).as_posix(), source, target))
    _require_distinct(found.jobs)
    return found


def _parts_of(path: Path) -> list[Path]:
    try:
        return parts_of(path) if path.is_file() else []
    except (EegcleanError, OSError):
        return []  # its job will say why


def own_folders(folder: Path) -> Iterator[tuple[Path, list[str]]]:
    """Each folder under an output folder with its files' names, but not those of other runs."""
    for place, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not _is_an_output(Path(place, name))]
        yield Path(place), names


def _is_an_output(folder: Path) -> bool:
    return any(os.path.lexists(folder / name) for name in (ledger.NAME, lock.NAME))


def _walk(
    root: Path, output: Path, found: Found, request: Request
) -> Iterator[tuple[Path, list[Path]]]:
    """The recordings in each folder. Links are followed, but not in circles or into outputs."""

    def unreadable(error: OSError) -> None:
        place = Path(error.filename)
        job = request.job(place.relative_to(root).as_posix(), place, output / place.name)
        cause = f"the folder cannot be read: {error.strerror}."
        found.failures.append(failure(job, EegcleanError(cause, "Check its permissions.")))

    real_output = output.resolve()
    for name, folders, names in os.walk(root, onerror=unreadable, followlinks=True):
        place = Path(name)
        above = {os.path.realpath(each) for each in (place, *place.parents)}
        folders[:] = [
            each
            for each in sorted(folders)
            if not each.startswith(".")
            and (real := os.path.realpath(place / each)) not in above
            and Path(real) != real_output
        ]
        # Only what a sidecar vouches for is passed over: such a folder may hold raw files too.
        below_root = takewhile(root.__ne__, (place, *place.parents))
        made = _made_by_us(place, names) if any(map(_is_an_output, below_root)) else set()
        yield (
            place,
            [place / each for each in sorted({*names} - made) if _is_recording(place / each)],
        )


def _made_by_us(folder: Path, names: Sequence[str]) -> set[str]:
    records = (read_sidecar(folder / name) for name in names if name.endswith(".json"))
    return {name for record in records if record for name in record["outputs"]}


def _is_recording(path: Path) -> bool:
    # Hidden files include the "._NAME.edf" that macOS leaves on other systems' disks.
    return not path.name.startswith(".") and is_recording(path)


def _targets(files: Sequence[Path], folder: Path) -> list[Path]:
    """Names are kept. `a.vhdr` becomes `a.bdf`, or `a.vhdr.bdf` if that name has another claim."""
    names = [
        path.name
        if writer_of(path)
        else path.name[: len(path.name) - len(extension(path))] + CONVERTED
        for path in files
    ]
    claims = Counter(name.casefold() for name in names)
    return [
        folder
        / (name if name == path.name or claims[name.casefold()] == 1 else path.name + CONVERTED)
        for path, name in zip(files, names, strict=True)
    ]


def _add_dataset(found: Found, dataset: bids.Dataset, prefix: Path, request: Request) -> None:
    dataset.require_own_output()
    bids.read_object(dataset.root / DESCRIPTION_FILE)  # a fault in it stops the run early
    found.datasets.append(dataset)
    for source in filter(_is_recording, dataset.recordings()):
        form = writer_of(source)
        suffix = extension(source) if form and form.in_bids else CONVERTED
        output, removed = (dataset.derived(source, desc, suffix) for desc in bids.DESCRIPTIONS)
        name = (prefix / source.relative_to(dataset.root)).as_posix()
        try:
            declared = dataset.declared(source)
        except EegcleanError as error:
            found.failures.append(failure(request.job(name, source, output), error))
            continue
        sidecar = output.with_suffix(".json")
        job = Job(name, source, output, sidecar, request.settings, removed, declared)
        found.jobs.append(request.as_asked(job))


def _require_apart(given: Path, folder: Path) -> None:
    if folder.exists() and given.samefile(folder):
        raise UsageError(
            "the output folder is also an input, and inputs are never written.",
            "Choose another folder for the output.",
            folder,
        )


def _require_distinct(jobs: Sequence[Job]) -> None:
    """No output may be another job's output, or any job's input."""
    inputs = {os.path.realpath(job.source) for job in jobs}
    claimed: dict[Path, Job] = {}
    for job in jobs:
        for path in job.outputs:
            if (other := claimed.setdefault(path, job)) is not job:
                raise UsageError(
                    f"both {other.source} and {job.source} would be written here.",
                    "Give the folder that holds both, or rename one.",
                    path,
                )
            if os.path.realpath(path) in inputs:
                raise UsageError(
                    "this output is also an input, and inputs are never written.",
                    "Choose another folder for the output.",
                    path,
                )
