"""Every download here is from a server of the test's own, on loopback."""

import hashlib
import json
import socket
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from types import SimpleNamespace

import pytest

from eegclean.errors import EegcleanError
from eegclean.io.backups import needs_backup
from eegclean.pipeline.fetch import Download, fetch, load_dataset

FILES = {"S1/a.edf": b"first" * 50000, "b.edf": b"second"}


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server(tmp_path):
    folder, asked = tmp_path / "served", []
    (folder / "S1").mkdir(parents=True)
    for name, content in FILES.items():
        (folder / name).write_bytes(content)

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

        def log_error(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as httpd:
        Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield SimpleNamespace(
            url=f"http://127.0.0.1:{httpd.server_port}", folder=folder, asked=asked
        )
        httpd.shutdown()


def outcomes(url, into):
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in FILES.items()}
    return [outcome for _, outcome in fetch(Download("set", "", "", url, hashes), into)]


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_files_are_downloaded_once(server, tmp_path):
    assert outcomes(server.url, tmp_path) == ["downloaded", "downloaded"]
    assert outcomes(server.url, tmp_path) == ["kept", "kept"]
    assert contents(tmp_path / "set") == FILES
    assert server.asked == ["/S1/a.edf", "/b.edf"]


def test_a_damaged_copy_is_replaced(server, tmp_path):
    outcomes(server.url, tmp_path)
    (tmp_path / "set" / "b.edf").write_bytes(b"sec")
    assert outcomes(server.url + "/", tmp_path) == ["kept", "replaced"]
    assert contents(tmp_path / "set") == FILES | {"b.edf.backup-1": b"sec"}
    assert needs_backup(tmp_path / "set" / "b.edf")  # a download is a raw recording


@pytest.mark.parametrize(
    ("served", "message"), [(b"other", "wrong SHA-256"), (None, "the server answered 404")]
)
def test_a_failed_download_leaves_nothing_and_loses_nothing(server, tmp_path, served, message):
    (server.folder / "b.edf").unlink()
    if served:
        (server.folder / "b.edf").write_bytes(served)
    (tmp_path / "set").mkdir()
    (tmp_path / "set" / "b.edf").write_bytes(b"mine")
    with pytest.raises(EegcleanError, match=f"b.edf: .*{message}"):
        outcomes(server.url, tmp_path)
    assert contents(tmp_path / "set") == {**FILES, "b.edf": b"mine"}


def test_a_server_that_is_down_is_explained(tmp_path):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(EegcleanError, match="the connection failed"):
            outcomes(f"http://127.0.0.1:{unanswered.getsockname()[1]}", tmp_path)


def test_the_command_refuses_a_mirror_s_wrong_file_and_an_unknown_name(server, eegclean, tmp_path):
    (server.folder / "Subject00_2.edf").write_bytes(b"not it")
    flags = ("--into", tmp_path / "data", "--mirror", server.url)
    assert "wrong SHA-256" in eegclean("fetch", "eegmat", *flags, status=1).stderr
    assert contents(tmp_path / "data") == {}
    assert "Did you mean 'eegmmidb'" in eegclean("fetch", "eegmidb", *flags, status=2).stderr


def test_the_command_fetches_the_real_files_from_a_mirror(server, eegclean, real_data, tmp_path):
    (server.folder / "copy").symlink_to(real_data / "eegmat")
    flags = ("--into", tmp_path, "--mirror", f"{server.url}/copy", "--json")
    assert json.loads(eegclean("fetch", "eegmat", *flags).stdout)["downloaded"] == 18
    assert json.loads(eegclean("fetch", "eegmat", *flags).stdout)["kept"] == 18


def test_the_hashes_of_eegmmidb_are_the_publisher_s(real_data):
    listing = real_data / "eegmmidb" / "SHA256SUMS.txt"
    if not listing.is_file():
        pytest.skip("needs PhysioNet's SHA256SUMS.txt in the eegmmidb folder")
    published = {tuple(line.split()[::-1]) for line in listing.read_text().splitlines()}
    assert set(load_dataset("eegmmidb").sha256.items()) <= published
