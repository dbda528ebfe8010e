"""The sheets of an xlsx workbook, as pages of text cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from ...limits import check_limit
from ..numbers import Exact
from .delimited import COMMENT
from .table import Layout, Table, Uncomputed

_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")
# Libraries that cannot compute a formula store 0 or nothing for it, and ask for a calculation on loading.
_STALE = re.compile(rb"""fullCalcOnLoad=["'](1|true)|(calcCompleted|calcOnSave)=["'](0|false)""")


class Worksheet:
    """A `Page`."""

    delimiters: tuple[str, ...] = ("",)

    def __init__(self, rows: list[list[str]]) -> None:
        self.lines = [line for line, cells in enumerate(rows, 1) if any(cells)]
        self._rows = [cells for cells in rows if any(cells)]

    def is_comment(self, row: int) -> bool:
        return bool(COMMENT.match(next(cell for cell in self._rows[row] if cell)))

    def cut(self, row: int, delimiter: str) -> list[str]:
        first, *others = self._rows[row]
        return [COMMENT.sub("", first, count=1).strip() if COMMENT.match(first) else first, *others]

    def table(self, layout: Layout) -> Table:
        body = [row for row in range(layout.first, len(self.lines)) if not self.is_comment(row)]
        header = [] if layout.header is None else self.cut(layout.header, "")
        lines = [self.lines[row] for row in body]
        return Table(layout, header, self.lines[layout.header or 0], lines, [self._rows[row] for row in body])


def cell_text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value)
        case datetime.timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return Exact(f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000"))
        case int() | float() | datetime.date() | datetime.time():
            return Exact(value)
    return str(value).strip()


def _cell(stored: Any, written: Any, stale: bool) -> str:
    """From openpyxl's two views of a cell: its stored result, and what was written into it."""
    no_result = stored.value is None and stored.data_type != "str"  # an empty string is a result
    if written.data_type == "f" and (stale or no_result):
        return Uncomputed(getattr(written.value, "text", written.value))
    return cell_text(stored.value)


def _inspect(data: bytes) -> tuple[bool, bool]:
    """Whether the workbook has formulas, and whether it says that their results are out of date."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_limit("bytes in a table", sum(entry.file_size for entry in archive.infolist()))
    formulas = stale = False
    for entry in archive.infolist():
        part = archive.read(entry).replace(b"\0", b"")  # so that UTF-16 reads as ASCII
        if b"<!ENTITY" in part:
            raise InputError("defines XML entities, which are not expanded. Save it again as xlsx or CSV.")
        formulas |= bool(_FORMULA.search(part))
        stale |= entry.filename.endswith("workbook.xml") and bool(_STALE.search(part))
    return formulas, stale


def _rows(sheet: Any, values_only: bool) -> Iterator[tuple]:
    sheet.reset_dimensions()  # some writers state them wrongly
    return sheet.iter_rows(values_only=values_only)


def _worksheets(data: bytes, chosen: str | None) -> dict[str, Worksheet]:
    import openpyxl

    formulas, stale = _inspect(data)
    stored = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    written = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if formulas else None
    names = [sheet.title for sheet in stored.worksheets]
    if chosen is not None and chosen not in names:
        raise InputError(f"has no sheet {chosen!r}, only: {', '.join(names)}.")
    sheets = {}
    for name in names if chosen is None else [chosen]:
        if written is None:
            rows = [[cell_text(value) for value in row] for row in _rows(stored[name], True)]
        else:
            views = zip(_rows(stored[name], False), _rows(written[name], False), strict=True)
            rows = [[_cell(*cell, stale) for cell in zip(*row, strict=True)] for row in views]
        sheets[name] = Worksheet(rows)
    return sheets


def worksheets(data: bytes, chosen: str | None) -> dict[str, Worksheet]:
    """All the sheets by name, or only the `chosen` one."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _worksheets(data, chosen)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip readers do
        raise InputError(f"is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from None
