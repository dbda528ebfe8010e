"""Delimited text and xlsx files, as rows of text cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass

from ..errors import InputError
from ..limits import check_limit
from .text import COMMENT_MARK, PathLike, decode, read_bytes

_COMMENT = re.compile(rf'[\s"]*({COMMENT_MARK})+')
_DELIMITERS = ("\t", ";", ",", "|", " ")
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]{0,30}[)\]])?)')  # a unit in brackets stays with its name
_LONGEST_PREAMBLE = 500

type Row = tuple[int, list[str]]
"""A line number, and the cells."""


@dataclass(frozen=True)
class Table:
    delimiter: str
    """Empty for a spreadsheet."""
    above: list[Row]
    """What stands before `rows`: titles, comments, perhaps a header."""
    rows: list[Row]
    """From the first row that was recognised, without comments and empty rows."""


def is_comment(cells: list[str]) -> bool:
    return bool(_COMMENT.match("".join(cells)))


def _split(line: str, delimiter: str, number: int) -> list[str]:
    if delimiter == " ":
        return [quoted or word for quoted, word in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) if '"' in line else None
    except csv.Error as error:
        raise InputError(f"line {number}: {error}.") from None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def _lines(text: str) -> list[tuple[int, str]]:
    """Numbered lines, with a quoted cell that spans a few of them joined up again."""
    lines, joined, index = text.split("\n"), [], 0
    while index < len(lines):
        end = index
        if lines[index].count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', lines[index]):
            later = range(index + 1, min(index + 10, len(lines)))
            end = next((i for i in later if re.match(r'([^"]|"")*"($|[,;\t])', lines[i])), index)
        joined.append((index + 1, " ".join(lines[index : end + 1])))
        index = end + 1
    return joined


def _text_table(text: str, starts: Callable[[list[str]], bool], in_comment: bool) -> Table | None:
    lines = [(number, line) for number, line in _lines(text) if line.strip()]
    for commented in (False, True)[: 1 + in_comment]:
        for index, (number, line) in enumerate(lines[:_LONGEST_PREAMBLE]):
            if bool(_COMMENT.match(line)) != commented:
                continue
            bare = _COMMENT.sub("", line, count=1) if commented else line
            for delimiter in _DELIMITERS:
                if not starts(first := _split(bare, delimiter, number)):
                    continue
                rest = [(n, row) for n, row in lines[index + 1 :] if not _COMMENT.match(row)]
                if delimiter == "\t" and rest and len(_split(rest[0][1], "\t", 0)) != len(first):
                    delimiter, first = " ", _split(bare, " ", number)  # tabs that only line columns up
                rows = [
                    (n, _split(row if '"' in row else re.sub(r"\s#\s.*", "", row), delimiter, n)) for n, row in rest
                ]
                above = [(n, _split(row, delimiter, n)) for n, row in lines[:index]]
                return Table(delimiter, above, [(number, first), *(row for row in rows if any(row[1]))])
    return None


def _sheets(data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    try:
        check_limit("bytes in a table", sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = {}
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                rows = enumerate(sheet.iter_rows(values_only=True), 1)
                texts = ((n, ["" if cell is None else str(cell).strip() for cell in row]) for n, row in rows)
                sheets[sheet.title] = [(n, row) for n, row in texts if any(row)]
            return sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip readers do
        raise InputError(f"is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from None


def _sheet_table(data: bytes, starts: Callable[[list[str]], bool], sheet: str | None) -> Table | None:
    sheets, tables = _sheets(data), {}
    if sheet is not None and sheet not in sheets:
        raise InputError(f"has no sheet {sheet!r}, only: {', '.join(sheets)}.")
    for name, rows in sheets.items():
        live = [index for index, (_, row) in enumerate(rows) if not is_comment(row)]
        first = next((index for index in live[:_LONGEST_PREAMBLE] if starts(rows[index][1])), None)
        if first is not None and sheet in (None, name):
            tables[name] = Table("", rows[:first], [rows[index] for index in live if index >= first])
    if len(tables) > 1:
        raise InputError(f"has tables on the sheets {', '.join(tables)}. Name one with the option sheet.")
    return next(iter(tables.values()), None)


def read_table(
    path: PathLike, starts: Callable[[list[str]], bool], *, sheet: str | None = None, in_comment: bool = False
) -> Table | None:
    """The table from the first row for which `starts` holds, which also tells the delimiter; None without one.

    With `in_comment`, that row may be a comment, as the header that NumPy writes is.
    """
    data = read_bytes(path, "bytes in a table")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or encrypted Excel workbook. Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _sheet_table(data, starts, sheet)
    return _text_table(decode(data), starts, in_comment)
