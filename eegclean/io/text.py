"""Text as people and spreadsheets save it, and tables that are safe to open in a spreadsheet."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from eegclean.errors import EegcleanError
from eegclean.io.atomic import write_text
from eegclean.io.inputs import first_bytes

# Far above any configuration or table; a recording given by mistake is not read into memory.
MAX_TEXT_BYTES = 64 * 2**20
# About what a label table of that size has. Each row costs some 10 µs to read.
MAX_TEXT_LINES = 2_000_000

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# From the stand-in that Python gives a byte which is not UTF-8. Latin-1 fills five holes.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(0x80, 0x100)
}
_DELIMITERS = "\t;,| "
_LONGEST_LINE = 2**18  # 64 characters for each of the most channels
_EXACT_DIGITS = 16  # shorter whole numbers are the same as floats
_TITLE_LINES = 20  # how far down a header is looked for
_MAX_SHOWN_CHARACTERS = 40  # of a cell, in an error
_TOO_LARGE = "Check that it is the right file, and leave out what is not needed."
_BEFORE_FORMULA = r'(?=[ "]*[-=+@＝＋－＠])'
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a table. Its errors name the file and the line."""

    cells: Mapping[str, str]  # by column name, in lower case with underscores
    path: Path
    line: int

    def __getitem__(self, column: str) -> str:
        """The cell's text; empty if the row or the table lacks it."""
        return self.cells.get(column, "")

    def number(self, column: str) -> float:
        value = parse_number(self[column])
        if value is None:
            cell = self[column]
            shown = (
                cell if len(cell) <= _MAX_SHOWN_CHARACTERS else f"{cell[:_MAX_SHOWN_CHARACTERS]}…"
            )
            raise self.error(f"{column} is '{shown}', not a number.", "Correct that cell.")
        return value

    def integer(self, column: str) -> int:
        if (text := self[column]).isdecimal() and len(text) < _EXACT_DIGITS:
            return int(text)
        value = self.number(column)
        if not value.is_integer():
            raise self.error(f"{column} is {value:g}, not a whole number.", "Correct that cell.")
        return int(value)

    def error(self, cause: str, remedy: str = "") -> EegcleanError:
        return EegcleanError(f"line {self.line}: {cause}", remedy, self.path)


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with every line ending in `\\n`."""
    if path.is_file() and path.stat().st_size == 0:
        return ""
    data = first_bytes(path, 1) and first_bytes(path, min(path.stat().st_size, max_bytes))
    encoding = _wide_encoding(data)
    text = data.decode(encoding, errors="replace") if encoding else decode(data)
    if "\0" in text:
        raise EegcleanError("not a text file.", "Save it as plain text (UTF-8), TSV or CSV.", path)
    if (size := path.stat().st_size) > max_bytes:
        raise EegcleanError(f"{size} bytes; the limit is {max_bytes}.", _TOO_LARGE, path)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    # Text that was converted for Windows twice has two carriage returns to a line.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (count := text.count("\n") + (not text.endswith("\n"))) > MAX_TEXT_LINES:
        raise EegcleanError(f"{count} lines; the limit is {MAX_TEXT_LINES}.", _TOO_LARGE, path)
    return text


def is_text(path: Path) -> bool:
    """Whether the file begins with lines of text, in any of the encodings that we read."""
    data = first_bytes(path, _LONGEST_LINE)
    text = data.decode(_wide_encoding(data) or "latin-1", errors="replace")
    return re.search(r"[\r\n]", text) is not None and not re.search(r"[\0-\x08\x0e-\x19]", text)


def each_line(path: Path) -> Iterator[str]:
    """As `read_text`, for a file of any length. All but the last line end in `\\n`."""
    encoding = _wide_encoding(first_bytes(path, _LONGEST_LINE))
    errors = "replace" if encoding else "surrogateescape"
    with path.open(encoding=encoding or "utf-8", errors=errors) as file:
        while line := file.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                cause = f"a line has over {_LONGEST_LINE - 1} characters."
                raise EegcleanError(cause, "Give one row for each sample.", path)
            line = line if line.isascii() else line.translate(_WINDOWS_1252).lstrip("\ufeff")
            yield line.rstrip("\x1a") or "\n"


def decode(data: bytes) -> str:
    """UTF-8, with Windows-1252 for whichever bytes are not. Any bytes are text."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_WINDOWS_1252)


def printable(text: str) -> str:
    """Text from a file or its name, with no character that would steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def parse_number(text: str) -> float | None:
    """A finite number, written with a decimal point or comma; None if it is not one."""
    text = text.strip().replace(",", ".").replace("−", "-")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def read_table(
    path: Path, columns: Sequence[str], aliases: Mapping[str, str] | None = None
) -> list[Row]:
    return list(each_row(path, columns, aliases))


def each_row(
    path: Path, columns: Sequence[str], aliases: Mapping[str, str] | None = None
) -> Iterator[Row]:
    """The rows under the first line that names all of `columns`, whatever separates them.

    Other columns are kept. `aliases` maps other names for a column to ours. Blank rows, title
    lines and lines that begin with `#` are passed over.
    """
    lines = read_text(path).split("\n")
    start, delimiter, header = _find_header(lines, columns, aliases or {}, path)
    reader = csv.reader(
        (_squeezed(line, delimiter) + "\n" for line in lines[start + 1 :]),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    try:
        for raw in reader:
            if raw and raw[-1].endswith("\n") and start + 1 + reader.line_num == len(lines):
                opened = len(lines) + 1 - raw[-1].count("\n")
                raise Row({}, path, opened).error("a quote is never closed.", "Close or remove it.")
            cells = list(map(str.strip, raw))
            if "'" in "".join(cells):
                cells = list(map(_unguarded, cells))
            if not any(cells) or (cells[0].startswith("#") and not any(cells[1:])):
                continue
            row = Row(dict(zip(header, cells, strict=False)), path, start + 1 + reader.line_num)
            if any(cells[len(header) :]):
                raise row.error(
                    f"{len(cells)} cells under {len(header)} column names.",
                    "Put quotes around a cell that holds the separator.",
                )
            yield row
    except csv.Error as error:
        raise EegcleanError(f"not a table: {error}.", "Check its quotes.", path) from error


def format_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], delimiter: str = "\t"
) -> str:
    """One line for each row. Text that a spreadsheet would run as a formula gets a leading `'`."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows([_guarded(value) for value in row] for row in (header, *rows))
    return text.getvalue()


def write_table(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], inputs: Iterable[Path] = ()
) -> None:
    """Write a table: separated by commas if its name ends in `.csv`, else by tabs."""
    delimiter = "," if path.suffix.lower() == ".csv" else "\t"
    write_text(path, format_table(header, rows, delimiter), inputs)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the NUL half of each Latin letter.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 and min(even, odd) < len(data) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _find_header(
    lines: Sequence[str], columns: Sequence[str], aliases: Mapping[str, str], path: Path
) -> tuple[int, str, list[str]]:
    filled = (index for index, line in enumerate(lines) if line.strip(_DELIMITERS))
    for index in islice(filled, _TITLE_LINES):
        for delimiter in _DELIMITERS:
            line = _squeezed(lines[index][: csv.field_size_limit()], delimiter)
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            names = [re.sub(r"[\s-]+", "_", cell.strip().lstrip("# ").casefold()) for cell in cells]
            names = [name if name in columns else aliases.get(name, name) for name in names]
            if set(columns) <= set(names):
                if twice := [name for name in columns if names.count(name) > 1]:
                    cause = f"line {index + 1}: two columns stand for '{twice[0]}'."
                    raise EegcleanError(cause, "Remove or rename one of them.", path)
                return index, delimiter, names
    raise EegcleanError(
        f"no line names the columns {', '.join(columns)}.",
        "Begin the table with a line of column names, separated by tabs, commas or semicolons.",
        path,
    )


def _squeezed(line: str, delimiter: str) -> str:
    return " ".join(line.split()) if delimiter == " " else line


def _guarded(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.10g}"
    if not isinstance(value, str) and _NUMBER.fullmatch(str(value)):
        return str(value)
    text = re.sub(r"[\s\x00-\x1f\x7f]+", " ", str(value)).strip()
    # A spreadsheet may be set to split at commas or semicolons too, which would start a new cell.
    return re.sub(rf"(^|[,;]){_BEFORE_FORMULA}", r"\1'", text)


def _unguarded(cell: str) -> str:
    return re.sub(rf"(^|[,;])'{_BEFORE_FORMULA}", r"\1", cell) if "'" in cell else cell
