import csv

import pytest

from eegclean.errors import EegcleanError
from eegclean.io.text import printable, read_table, read_text, write_table

TABLE = "channel\tgain\tnote\nFp1\t1.5\tmüde\nCz\t-2\t\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TABLE.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        TABLE.replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace("\n", "\r").encode(),
        TABLE.encode() + "# café".encode("cp1252"),
        TABLE.replace("\t", ";").replace(".", ",").encode(),
        TABLE.replace("\t", ", ").encode(),
        TABLE.replace("\t", "   ").encode(),
        TABLE.replace("channel\tgain", "CHANNEL \tGain").encode(),
        TABLE.replace("\n", "\n\n\t\t\n# a remark\n").encode(),
        f"My gains, by channel\t\t\n\n{TABLE}".encode(),
        'sep=,\n"note","gain","channel",\n"müde","1,5","Fp1",\n,−2,Cz,'.encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "t").write_bytes(data)
    rows = read_table(tmp_path / "t", ["channel", "gain"])
    found = [(row["channel"], row.number("gain"), row["note"]) for row in rows]
    assert found == [("Fp1", 1.5, "müde"), ("Cz", -2, "")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("channel,gain\n\nFp1,1,5\n", "line 3: 3 cells under 2 column names"),
        ("channel;gain\nFp1;1.234,5\n", "line 2: gain is '1.234,5', not a number"),
        ("channel,gain,Gain\n", "two columns stand for 'gain'"),
        ("Fp1,1\n", "no line names the columns channel, gain"),
        ("", "no line names the columns"),
    ],
)
def test_an_ambiguous_table_is_refused_at_its_line(tmp_path, text, cause):
    (tmp_path / "t").write_text(text)
    with pytest.raises(EegcleanError, match=cause):
        [row.number("gain") for row in read_table(tmp_path / "t", ["channel", "gain"])]


def test_a_binary_file_is_not_text(tmp_path):
    (tmp_path / "t").write_bytes(bytes(range(256)))
    with pytest.raises(EegcleanError, match="not a text file"):
        read_text(tmp_path / "t")


def test_no_text_becomes_a_formula_but_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " \t=x", '"=x"', "a\n=x", "a\t=x", "a;=x", "a,=x"]
    write_table(tmp_path / "t.tsv", ["text", "number"], [(text, -1.5) for text in texts])
    lines = (tmp_path / "t.tsv").read_text().splitlines()
    assert len(lines) == 1 + len(texts)
    for delimiter in "\t,;":
        cells = [cell for row in csv.reader(lines, delimiter=delimiter) for cell in row]
        assert {cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))} <= {"-1.5"}
    rows = read_table(tmp_path / "t.tsv", ["text"])
    assert [row["text"] for row in rows[:4]] == texts[:4]


def test_text_from_a_file_cannot_steer_a_terminal():
    assert printable("é\x1b[2J\udce9") == "é\\x1b[2J\\udce9"


def test_too_many_lines_are_refused_by_their_number(tmp_path):
    (tmp_path / "a.tsv").write_text("\n" * 2_000_000)
    assert len(read_text(tmp_path / "a.tsv")) == 2_000_000
    (tmp_path / "a.tsv").write_text("\n" * 2_000_000 + "a")
    with pytest.raises(EegcleanError, match="2000001 lines; the limit is 2000000"):
        read_text(tmp_path / "a.tsv")


def test_an_open_quote_does_not_swallow_the_rows_after_it(tmp_path):
    (tmp_path / "a.tsv").write_text('name\tnote\na\t"two\nlines"\nb\t"odd\nc\tlost\n')
    with pytest.raises(EegcleanError, match="line 4: a quote is never closed"):
        read_table(tmp_path / "a.tsv", ["name"])


def test_an_error_shows_only_the_start_of_a_huge_cell(tmp_path):
    path = tmp_path / "gains.tsv"
    path.write_text(TABLE.replace("1.5", "x" * 100_000))
    with pytest.raises(EegcleanError, match=f"gain is '{'x' * 40}…', not a number"):
        next(iter(read_table(path, ["channel", "gain"]))).number("gain")
