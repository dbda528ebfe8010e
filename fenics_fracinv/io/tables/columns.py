"""What a cell holds, what a column is called, and which column a user means."""

import re
from collections.abc import Iterable
from enum import Enum, auto

import numpy as np

from ...errors import InputError
from ..numbers import is_bracketed, is_missing, is_number
from ..text import shown
from .dates import is_clock, is_date, spelled
from .table import Table, Uncomputed

type Choice = str | int
"""A column's name, or its number from 1."""

STEADY = ("inf", "+inf", "infinity", "∞")
TIME_NAME = re.compile(r"\W*(t|time(stamp)?|elapsed.*|date(time)?|datum|zeit|uhrzeit|tijd|temps)(\b|_)", re.IGNORECASE)
TIME_UNIT = re.compile(r"\W*(days?|hours?|minutes?|seconds?)\b", re.IGNORECASE)
_UNIT = r"[mcdk]?m|ft|feet|s|sec|min|h|hr|d|days?|[hk]?pa|m?bar|psi|°?[cfk]|deg ?[cf]|%|v|[cm]?m ?h2o|l|m3|m³"
_TRAILING_UNIT = re.compile(rf"\s*[,/].*|([\s_]+in)?([\s_]+({_UNIT}))+(/.*)?$")
_GARBLED = re.compile(r"[\d\s.,;:|/eE+\-]+")
_SAMPLE = 40
"""Cells that tell what a column holds."""
_LONGEST_LIST = 30


class Holds(Enum):
    NOTHING = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    GARBLE = auto()
    """Figures that are none of these, as when a line is cut in the wrong places."""
    TEXT = auto()


TIMES = (Holds.DATE, Holds.CLOCK, Holds.NUMBER)


def holds(cell: str, date_format: str | None = None) -> Holds:
    if is_missing(cell):
        return Holds.NOTHING
    if is_number(cell) or is_bracketed(cell) or isinstance(cell, Uncomputed) or cell.lower() in STEADY:
        return Holds.NUMBER
    if is_clock(cell):
        return Holds.CLOCK
    if is_date(cell) or spelled(cell, date_format):
        return Holds.DATE
    return Holds.GARBLE if _GARBLED.fullmatch(cell) else Holds.TEXT


def contents(table: Table, date_format: str | None) -> list[Holds]:
    """For each column, what most of its cells hold. Any of the TIMES counts before text."""

    def usual(cells: Iterable[str]) -> Holds:
        filled = list(filter(None, cells))
        found = [holds(cell, date_format) for cell in filled[:: len(filled) // _SAMPLE + 1]]
        commonest = max(TIMES, key=found.count)
        if commonest in found:
            return commonest
        return Holds.NOTHING if set(found) <= {Holds.NOTHING} else Holds.TEXT

    return [usual(cells) for cells in table.columns]


def bare(name: str) -> str:
    """A column's name, without its letter case or a unit in brackets."""
    return re.split(r"[(\[（]", name, maxsplit=1)[0].strip(" \u00a0'").lower()


def matches(header: list[str], name: str) -> list[int]:
    """The columns of that name. Case and spacing never count, and a unit only where it tells columns apart."""
    for plain in (str.lower, bare, lambda text: _TRAILING_UNIT.sub("", bare(text))):
        wanted = plain(name).split()
        if found := [column for column, cell in enumerate(header) if wanted and plain(cell).split() == wanted]:
            return found
    return []


def title(table: Table, column: int) -> str:
    return table.name(column) or f"column {column + 1}"


def listing(table: Table, columns: Iterable[int]) -> str:
    """Such as "2 'Level (m)', 3 (from line 7)", for a message."""

    def entry(column: int) -> str:
        if table.name(column):
            return f"{column + 1} {shown(table.name(column))}"
        line = next((line for line, cell in zip(table.lines, table.columns[column], strict=True) if cell), None)
        return f"{column + 1} ({'blank' if line is None else f'no name, from line {line}'})"

    return ", ".join(map(entry, list(columns)[:_LONGEST_LIST]))


def chosen(table: Table, key: str, choice: Choice) -> int:
    """The position of the column that the option `key` names."""
    if isinstance(choice, bool) or not isinstance(choice, str | int | np.integer):
        raise InputError(f"{key} must be a column's name, or its number from 1, not {choice!r}.")
    found = matches(table.header, choice) if isinstance(choice, str) else []
    if len(found) > 1:
        raise InputError(f"{key} = {choice!r} suits the columns {listing(table, found)}. Give the number of one.")
    if found:
        return found[0]
    if re.fullmatch("[0-9]{1,6}", str(choice)) and 1 <= int(choice) <= len(table.columns):
        return int(choice) - 1
    raise InputError(
        f"has no column {choice!r} for {key}. Its columns are {listing(table, range(len(table.columns)))}."
    )
