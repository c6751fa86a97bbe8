"""What an output folder remembers between runs. Losing it costs time and nothing else."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from eegclean.batch.job import SKIPPED, Job, Outcome
from eegclean.batch.sidecar import FileFacts, Sources, input_files, signature
from eegclean.io.atomic import update
from eegclean.io.inputs import sha256
from eegclean.io.sidecars import json_bytes, read_json
from eegclean.version import __version__

NAME = ".eegclean-state.json"
_STAMP = {"kind": "state", "format_version": 1}


@dataclass
class Ledger:
    # Input path -> its signature and hash, so that an archive is not read again every night.
    hashes: dict[str, list[str]] = field(default_factory=dict)
    # Input name -> a digest of the file and the settings, and why it was skipped under them.
    skipped: dict[str, list[str]] = field(default_factory=dict)
    # Output name -> its row of the summary, for runs on other inputs into the same folder.
    rows: dict[str, dict[str, Any]] = field(default_factory=dict)
    # Name -> hash of the files that have no sidecar, such as the summary, so that a copy of the
    # folder still knows them for ours. None in a ledger from before these were kept.
    written: dict[str, str] | None = field(default_factory=dict)
    # Digests as they were before the work, so that a file that grows meanwhile is looked at again.
    _digests: dict[str, str] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path) -> Self:
        stored = read_json(folder / NAME)
        if not _STAMP.items() <= stored.items():
            return cls()
        try:
            return cls(
                {name: [str(one), str(other)] for name, (one, other) in stored["hashes"].items()},
                {name: [str(one), str(other)] for name, (one, other) in stored["skipped"].items()},
                {name: dict(row) for name, row in stored["rows"].items()},
                dict(stored["written"]) if "written" in stored else None,
            )
        except (KeyError, TypeError, ValueError, AttributeError):
            return cls()

    def save(self, folder: Path) -> None:
        content: dict[str, Any] = _STAMP | {
            "hashes": self.hashes,
            "skipped": self.skipped,
            "rows": self.rows,
        }
        content["written"] = self.written or {}
        update(folder / NAME, json_bytes(content), vouched=True)

    def sources(self, job: Job) -> Sources:
        """The job's input files, hashed only if they may have changed."""
        for path in (files := input_files(job.source)):
            now = signature(path)
            if self.hashes.get(str(path), [""])[0] != now:
                self.hashes[str(path)] = [now, sha256(path)]
        return {path: FileFacts(*self.hashes[str(path)]) for path in files}

    def why_skipped(self, job: Job) -> str | None:
        self._digests[job.name] = _digest(job)
        digest, why = self.skipped.get(job.name, ("", ""))
        return why if digest == self._digests[job.name] else None

    def note(self, outcome: Outcome) -> None:
        self.hashes |= {str(path): list(seen) for path, seen in outcome.sources.items()}
        job = outcome.job
        # One that may be skipped is tried again: its library may have been installed since.
        if outcome.status == SKIPPED and not job.may_skip:
            self.skipped[job.name] = [self._digests[job.name], outcome.message]
        else:
            self.skipped.pop(job.name, None)


def _digest(job: Job) -> str:
    # A later version may know more labels.
    facts = [[signature(path) for path in input_files(job.source)], job.fingerprint(), __version__]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()
