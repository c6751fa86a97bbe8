"""The rule that every output follows, on the functions that apply it."""

import errno
import os
import shutil

import pytest

import eegclean
from eegclean.errors import EegcleanError, EegcleanWarning, UsageError
from eegclean.io import ownership
from eegclean.io.atomic import atomic, remove, write_text
from eegclean.io.backups import reporting_backups
from eegclean.io.inputs import sha256
from tests.files import blinking_recording, contents_of, write_blinking


@pytest.fixture(params=["attributes", "no attributes"])
def folder(request, tmp_path, monkeypatch):
    """On this file system, and as on one without extended attributes, such as FAT or NFS 3."""

    def unsupported(*_):
        raise OSError(errno.ENOTSUP, "Operation not supported")

    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    if request.param == "no attributes":
        for name in ("getxattr", "setxattr", "removexattr"):
            monkeypatch.setattr(ownership, name, unsupported)
    (tmp_path / "work").mkdir()
    return tmp_path / "work"


@pytest.fixture
def kept():
    names = []
    with reporting_backups(lambda backup: names.append(backup.kept_as.name)):
        yield names


def test_an_own_output_is_replaced_and_nothing_else_appears(folder, kept):
    for text in ("one", "two", "three"):
        write_text(folder / "a.tsv", text)
    assert (contents_of(folder), kept) == ({"a.tsv": b"three"}, [])


def test_other_files_are_kept_under_rising_numbers(folder, kept):
    path = folder / "a.tsv"
    path.write_text("mine")
    write_text(path, "ours")
    status = path.stat()
    path.write_text("edit")  # in place, with the same length and date
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    write_text(path, "new")
    assert kept == ["a.tsv.backup-1", "a.tsv.backup-2"]
    assert contents_of(folder) == {"a.tsv": b"new", kept[0]: b"mine", kept[1]: b"edit"}


def test_an_empty_file_and_one_with_the_same_bytes_need_no_backup(folder, kept):
    (folder / "empty").touch()
    (folder / "same").write_text("text")
    for name in ("empty", "same"):
        write_text(folder / name, "text")
    assert kept == []
    write_text(folder / "same", "other")  # it has stayed the user's
    assert kept == ["same.backup-1"]


def test_a_failed_write_moves_nothing(folder, kept):
    def fail():
        with atomic(folder / "a") as partial:
            partial.write_text("half")
            raise KeyboardInterrupt

    (folder / "a").write_text("mine")
    with pytest.raises(KeyboardInterrupt):
        fail()
    assert (contents_of(folder), kept) == ({"a": b"mine"}, [])


def test_a_file_whose_backup_cannot_be_named_is_left_alone(folder):
    path = folder / ("a" * 250)
    path.write_text("mine")
    with pytest.raises(EegcleanError, match="too long"):
        write_text(path, "ours")
    assert contents_of(folder) == {path.name: b"mine"}


def test_a_link_to_absent_content_is_kept(folder, kept):
    (folder / "a").symlink_to(".git/annex/objects/key")
    write_text(folder / "a", "ours")
    assert (folder / kept[0]).readlink().name == "key"


def test_only_an_own_output_is_really_removed(folder, kept):
    write_text(folder / "ours", "ours")
    (folder / "mine").write_text("mine")
    for name in ("ours", "mine", "absent"):
        remove(folder / name)
    assert contents_of(folder) == {"mine.backup-1": b"mine"}


def test_an_output_stays_ours_when_it_is_moved_or_copied_with_its_attributes(tmp_path, kept):
    write_text(tmp_path / "a", "one")
    if not hasattr(os, "listxattr") or ownership.ATTRIBUTE not in os.listxattr(tmp_path / "a"):
        pytest.skip("needs extended attributes")
    shutil.copy2(tmp_path / "a", tmp_path / "copied")
    (tmp_path / "a").rename(tmp_path / "moved")
    for name in ("copied", "moved"):
        write_text(tmp_path / name, "two")
    assert kept == []


def test_the_original_is_refused_also_after_two_cleanings(folder):
    for before, name in ((None, "raw"), ("raw", "once"), ("once", "twice")):
        write_text(folder / name, name)
        if before:
            ownership.note_original([folder / name], folder / before, sha256(folder / before))
    for name in ("raw", "once"):
        with pytest.raises(UsageError, match="swapped"):
            write_text(folder / name, "new", inputs=[folder / "twice"])


def test_write_in_python_warns_at_the_callers_line(folder):
    write_blinking(folder / "a.edf")
    raw = (folder / "a.edf").read_bytes()
    with pytest.warns(EegcleanWarning, match=r"kept as a\.edf\.backup-1") as caught:
        eegclean.write(blinking_recording(seed=1), folder / "a.edf")
    assert caught[0].filename == __file__
    eegclean.write(blinking_recording(seed=2), folder / "a.edf")
    assert set(contents_of(folder)) == {"a.edf", "a.edf.backup-1"}
    assert (folder / "a.edf.backup-1").read_bytes() == raw
