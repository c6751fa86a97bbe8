"""No slip of the hand loses a file, or a word that was typed."""

import json
import shutil
from pathlib import Path

import click
import pytest

from eegclean.cli import cli
from eegclean.cli.stray_words import check_words
from tests.cli.test_help import commands
from tests.files import QUICK, contents_of, summary_of, write_blinking

STORED = Path(__file__).parents[1] / "stored" / "1"


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(("study/a.edf", "study/b.edf", "other/a.edf")):
        write_blinking(Path(name), seed=seed)


def backups(folder="."):
    return {name: data for name, data in contents_of(Path(folder)).items() if ".backup-" in name}


def plain_copy(folder, to):
    """As `cp -r` or a zip file makes it: without extended attributes."""
    for name in (path.relative_to(folder) for path in Path(folder).rglob("*") if path.is_file()):
        (to / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(folder / name, to / name)


@pytest.mark.parametrize(
    "swapped",
    [("clean", *QUICK, "--force"), ("clean", "--dry-run"), ("convert",), ("stream", "--replay")],
)
def test_the_original_of_the_input_is_never_written(eegclean, swapped):
    eegclean("clean", "study/a.edf", "-o", "out/cleaned.edf", *QUICK)
    plain_copy("out", Path("copy"))
    before = contents_of(Path())
    done = eegclean(*swapped, "copy/cleaned.edf", "-o", "study/a.edf", status=2)
    assert "swapped" in done.stderr
    assert contents_of(Path()) == before


def test_the_original_is_refused_also_if_nothing_was_removed(eegclean):
    Path("none.toml").write_text('method = "threshold"\nthreshold_uv = 1000')
    eegclean("convert", "study/a.edf", "-o", "written.edf")
    shutil.copyfile("written.edf", "raw.edf")
    eegclean("clean", "raw.edf", "-o", "cleaned.edf", "--config", "none.toml")
    assert Path("cleaned.edf").read_bytes() == Path("raw.edf").read_bytes()
    eegclean("clean", "cleaned.edf", "-o", "raw.edf", *QUICK, status=2)
    eegclean("convert", "cleaned.edf", "-o", "written.edf")  # a rerun, with the same bytes


def test_a_glob_after_o_keeps_the_first_subject_and_backups_are_no_inputs(eegclean):
    first = Path("study/a.edf").read_bytes()
    done = eegclean("clean", *QUICK, "-q", "--force", "-o", "study/a.edf", "study/b.edf")
    assert "kept as a.edf.backup-1" in done.stderr
    assert backups() == {"study/a.edf.backup-1": first}
    eegclean("clean", "study", "-o", "one", *QUICK)
    eegclean("clean", "study/a.edf.backup-1", *Path("study").glob("*.edf"), "-o", "two", *QUICK)
    assert set(summary_of(Path("one"))) == set(summary_of(Path("two"))) == {"a.edf", "b.edf"}


def test_a_folder_of_the_users_keeps_all_its_files_and_a_dry_run_names_them(eegclean):
    for name in ("summary.tsv", "index.html", "a.edf.html", "a.edf.json", "a_removed.edf"):
        Path("other", name).write_text(f"my {name}")
    before = contents_of(Path("other"))
    run = ("clean", "study", "-o", "other", *QUICK, "--report", "--save-removed", "-q", "-j", 2)
    planned = eegclean(*run, "--dry-run").stdout
    assert contents_of(Path("other")) == before
    warned = eegclean(*run).stderr
    assert backups("other") == {f"{name}.backup-1": data for name, data in before.items()}
    for text in (planned, warned):
        assert {line.split()[-1] for line in text.splitlines() if "kept as" in line} == set(
            backups("other")
        )


def test_a_plain_copy_of_an_output_folder_is_redone_in_silence_but_for_edits(eegclean):
    flags = (*QUICK, "--report", "--save-removed", "-q", "--force")
    eegclean("clean", "study", "-o", "out", *flags)
    plain_copy("out", Path("copy"))
    assert eegclean("clean", "study", "-o", "copy", *flags, "--bad", "Fp1").stderr == ""
    assert backups() == {}
    plain_copy("out", Path("edited"))
    edited = ("a.edf.json", "a.edf.html", "summary.tsv", "index.html")
    for path in (Path("edited", name) for name in edited):
        path.write_text(path.read_text().replace("eye", "EYE"))
    eegclean("clean", "study", "-o", "edited", *QUICK, "--force", "--bad", "Fp1")
    assert set(backups("edited")) == {f"{name}.backup-1" for name in edited}


def test_a_folder_of_the_first_release_is_redone_without_a_backup(eegclean):
    plain_copy(STORED, Path("old"))
    assert eegclean("clean", "old/archive", "-o", "old/cleaned", *QUICK, "-q").stderr == ""
    assert Path("old/cleaned/mixed.h5").read_bytes() != (STORED / "cleaned/mixed.h5").read_bytes()
    assert backups() == {}


@pytest.mark.parametrize(
    "line",
    [
        "convert study/a.edf -o x.edf",
        "simulate --seconds 10 -o x.h5",
        "decompose study/a.edf --algorithm amuse -o x.h5",
        "label {}/components.h5 -o x.tsv",
        "label {}/components.h5 -o x.h5",
        "stream -q --replay study/a.edf -o x.bdf",
        "evaluate correlation {0}/archive/mixed.h5 {0}/cleaned/mixed.h5 --plot x.svg",
        "evaluate correlation {0}/archive/mixed.h5 {0}/cleaned/mixed.h5 -o x.h5",
    ],
)
def test_each_command_replaces_its_own_output_and_keeps_an_edited_one(eegclean, line):
    words = [word.format(STORED) for word in line.split()]
    output = Path(words[-1])
    eegclean(*words)
    edited = output.read_bytes() + b"\n"
    output.write_bytes(edited)
    assert f"kept as {output}.backup-1" in eegclean(*words).stderr
    assert "backup" not in eegclean(*words).stderr
    assert backups() == {f"{output}.backup-1": edited}


def command_of(words):
    command = cli
    for word in words:
        command = command.get_command(click.Context(command), word)
    return command


def list_flags():
    for words in commands():
        for option in command_of(words).params:
            if option.metavar in ("LIST", "A,B"):
                yield pytest.param(words, option, id=" ".join((*words, option.opts[0])))


@pytest.mark.parametrize(("words", "option"), list(list_flags()))
def test_every_list_flag_adds_up_and_names_a_stray_word(words, option):
    command, flag = command_of(words), option.opts[0]

    def value(*typed):
        return command.make_context("", list(typed), resilient_parsing=True).params[option.name]

    assert value(flag, "eye", flag, "muscle") == value(flag, "eye,muscle") != value(flag, "muscle")
    with pytest.raises(click.UsageError, match=f"stray word 'muscle'.* {flag} eye,muscle"):
        check_words(command, [flag, "eye", "muscle", "study/a.edf"], click.Context(command))


def test_repeated_flags_reach_the_cleaning(eegclean):
    repeated = ("--bad", "C3", "--bad", "O1,O2", "--artifacts", "muscle", "--artifacts", "eye")
    eegclean("clean", "study/a.edf", "-o", "out.edf", *QUICK, *repeated)
    settings = json.loads(Path("out.edf.json").read_text())["settings"]
    assert (settings["bad"], settings["artifacts"]) == (["C3", "O1", "O2"], ["eye", "muscle"])


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("clean study/a.edf -o out.edf --bad T7 T8", "--bad T7,T8"),
        ("clean study -o out --bad=T7, T8 Cz", "--bad T7,T8,Cz"),
        ("clean --artifacts eye muscle study/a.edf -o out.edf", "--artifacts eye,muscle"),
        ("clean study/a.edf -o out.edf --report page.html", "'page.html': --report takes no"),
        ("clean study/a.edf -o out.edf --save-removed gone.edf", "a.edf, gone.edf"),
        ("evaluate r2 study/a.edf --events a,b --method halder bartels", "--method bartels"),
    ],
)
def test_a_stray_word_is_named_and_nothing_is_written(eegclean, line, said):
    assert said in eegclean(*line.split(), status=2).stderr
    assert not list(Path().glob("out*"))


def test_inputs_may_follow_a_list_and_an_unused_file_is_named(eegclean):
    done = eegclean(
        "clean", *QUICK, "-q", "-o", "one", "-o", "two", "--bad", "O1", "study", "other"
    )
    assert done.stderr == "warning: -o takes one file, so 'one' is not used\n"
    assert len(summary_of(Path("two"))) == 3
