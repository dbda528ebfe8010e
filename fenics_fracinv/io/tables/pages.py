"""From a file of any of the formats to its one table."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ...errors import InputError
from ..text import PathLike, decode, read_bytes
from .delimited import text_page
from .frames import frame_table, is_frame
from .loggers import logger_page
from .table import Layout, Page, Table
from .workbooks import worksheets

if TYPE_CHECKING:
    import pandas

type Tabular = "PathLike | pandas.DataFrame | pandas.Series"

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"


def _pages(path: PathLike, sheet: str | None) -> dict[str, Page]:
    data = read_bytes(path, "bytes in a table")
    if data.startswith(_OLD_EXCEL):
        raise InputError("is an old or encrypted Excel workbook. Save it as xlsx or CSV.")
    if data.startswith(_ZIP):
        return dict(worksheets(data, sheet))
    text = decode(data)
    if not text.strip():
        raise InputError("is empty.")
    return {"": logger_page(text) or text_page(text)}


def name_of(source: Tabular) -> str:
    """For messages."""
    return "the DataFrame" if is_frame(source) else str(source)


def read_table(source: Tabular, find: Callable[[Page], Layout | None], sheet: str | None) -> Table | None:
    """The table whose layout `find` recognises; None if there is none."""
    if is_frame(source):
        return frame_table(source)
    pages = _pages(source, sheet)
    layouts = {name: layout for name, page in pages.items() if (layout := find(page))}
    if len(layouts) > 1:
        raise InputError(f"has tables on the sheets {', '.join(layouts)}. Name one with the option sheet.")
    return next((pages[name].table(layout) for name, layout in layouts.items()), None)
