"""A table of text cells, and the page that it is found on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Protocol

from ...errors import InputError
from ..text import shown

SPACES = " "
"""The delimiter that stands for any run of white space."""


class Uncomputed(str):
    """The formula of a workbook's cell whose stored result cannot be trusted."""


@dataclass(frozen=True)
class Layout:
    """Where a page's table stands. Positions count the page's rows that are not empty, from 0."""

    delimiter: str
    header: int | None
    first: int
    """The first row of the body."""
    labels: int = 0
    """How many rows of units or labels were passed over to reach it."""


@dataclass(frozen=True, eq=False)
class Table:
    layout: Layout
    header: list[str]
    """Empty if there is none."""
    header_line: int
    lines: list[int]
    rows: list[list[str]]
    """The body, without comments and empty rows. A row may be shorter than the others."""

    @cached_property
    def columns(self) -> list[Sequence[str]]:
        """The body by columns, with blanks where rows are short."""
        columns: list[Sequence[str]] = list(zip_longest(*self.rows, fillvalue=""))
        return columns + [("",) * len(self.rows)] * (len(self.header) - len(columns))

    def name(self, column: int) -> str:
        """As the header spells it; empty if it has none."""
        return self.header[column] if column < len(self.header) else ""

    def taken(self, column: int) -> Sequence[str]:
        """A column that results will depend on."""
        cells = self.columns[column]
        if Uncomputed in set(map(type, cells)):
            row = next(row for row, cell in enumerate(cells) if isinstance(cell, Uncomputed))
            raise InputError(
                f"line {self.lines[row]}, column {column + 1}: the formula {shown(cells[row])} has no result that can "
                "be trusted. Open the workbook in a spreadsheet program, recalculate it all, and save it."
            )
        return cells


class Page(Protocol):
    """A text file or a worksheet, as its rows that are not empty."""

    delimiters: tuple[str, ...]
    """Those to try, the likeliest first."""
    lines: list[int]
    """Each row's number in the file."""

    def is_comment(self, row: int) -> bool: ...

    def cut(self, row: int, delimiter: str) -> list[str]:
        """A row's cells, without a comment's mark."""

    def table(self, layout: Layout) -> Table: ...
