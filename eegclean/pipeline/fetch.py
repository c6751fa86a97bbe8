"""Downloading the open datasets, each file checked against its hash."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import pooch

from eegclean.errors import EegcleanError
from eegclean.io.atomic import atomic
from eegclean.io.inputs import sha256
from eegclean.io.ownership import disown
from eegclean.settings.configs import CONFIGS, one_of, shipped_config

KEPT, DOWNLOADED, REPLACED = "kept", "downloaded", "replaced"
TIMEOUT_SECONDS = 60  # of silence from the server
CHUNK_BYTES = 2**16
RESUME = "Run it again, or try --mirror; the files that are complete are kept."


@dataclass(frozen=True)
class Download:
    name: str
    title: str
    terms: str
    url: str
    sha256: Mapping[str, str]  # by path, under `url` and under the dataset's folder


def dataset_names() -> list[str]:
    return sorted(path.stem for path in (CONFIGS / "datasets").glob("*.toml"))


def load_dataset(name: str) -> Download:
    name = one_of("dataset", name, dataset_names())
    return Download(name, **shipped_config(f"datasets/{name}"))


def fetch(dataset: Download, into: Path) -> Iterator[tuple[Path, str]]:
    """Complete `into/NAME`, giving each file and what was done for it.

    A file that is there with another hash becomes a backup once the right one has arrived.
    """
    for name, expected in dataset.sha256.items():
        path = into / dataset.name / name
        there = path.is_file()
        if there and sha256(path) == expected:
            yield path, KEPT
            continue
        with atomic(path) as partial:
            _download(f"{dataset.url.rstrip('/')}/{name}", partial, expected)
        disown(path)  # it is a raw recording, which no later output may replace unasked
        yield path, REPLACED if there else DOWNLOADED


def _download(url: str, target: Path, expected: str) -> None:
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS, chunk_size=CHUNK_BYTES)
    try:
        downloader(url, str(target), None)
    except OSError as error:
        # The errors of `requests` are OSErrors too; those of the disk are for `atomic` to explain.
        if not hasattr(error, "response"):
            raise
        status = getattr(error.response, "status_code", None)
        cause = f"the server answered {status}" if status else "the connection failed"
        raise EegcleanError(f"cannot be downloaded: {cause}.", RESUME, url) from error
    if pooch.file_hash(str(target)) != expected:
        raise EegcleanError("the download has the wrong SHA-256, and was discarded.", RESUME, url)
