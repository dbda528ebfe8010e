"""The options that say how to read a table, and the columns that they make its time."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ..text import shown
from .columns import TIME_NAME, Choice, Holds, bare, chosen, title
from .dates import spelled
from .table import Table

type Start = datetime.datetime | datetime.date | datetime.time | np.datetime64 | str

_HALF_OR_ZONE = re.compile(r"(?i:[ap]\.?m\.?)|UTC|GMT|[A-Z]{1,2}[SD]T|[CEW]ET|MES?Z|[+-]\d\d:\d\d")
_DATE_NAME = re.compile(r"(date|datum|fecha|day|tag|doy|month|year)\b", re.IGNORECASE)
MIDNIGHT = re.compile(r"[ T]00?:00(:00)?$")
"""What a program appends to a date that has no time of day."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to read a table. `read_observations` describes each."""

    time_column: Choice | Sequence[Choice] | None = None
    value_column: Choice | None = None
    start: Start | None = None
    date_format: str | None = None
    time_zone: str | None = None
    sheet: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.date_format is not None and not isinstance(self.date_format, str):
            raise InputError(f'date_format must be text such as "%d/%m/%Y", not {self.date_format!r}.')

    @property
    def time_choices(self) -> list[Choice]:
        if self.time_column is None:
            return []
        return list(self.time_column) if isinstance(self.time_column, list | tuple) else [self.time_column]  # type: ignore[list-item]

    @property
    def names(self) -> list[str]:
        """The columns that are chosen by name."""
        return [choice for choice in (self.value_column, *self.time_choices) if isinstance(choice, str)]


@dataclass(frozen=True)
class TimeColumns:
    columns: tuple[int, ...]
    """One of numbers; or a date, a clock, or both, and perhaps AM or PM, a time zone and milliseconds."""
    dated: bool


def _check_no_date(table: Table, clock: int, value: int | None) -> None:
    """A clock must not be read alone beside a date that was not recognised, such as a spreadsheet's serial number."""
    for column, cells in enumerate(table.columns):
        counts_days = column == clock - 1 and 1 < len(set(cells)) < len(cells) and cells[0][:1].isdigit()
        named = _DATE_NAME.match(table.name(column)) and any(cells)
        if column not in (clock, value) and (named or counts_days):
            raise InputError(
                f"the column {title(table, column)!r} seems to hold the dates, but {shown(cells[0])} is not read as "
                "one. Format a spreadsheet's serial numbers as dates; or name the columns of the date and the clock, "
                f"such as time_column = [{column + 1}, {clock + 1}], with a date_format for both."
            )


def _with_clock(table: Table, held: list[Holds], column: int) -> TimeColumns:
    """A column of dates or of times of day, with those that complete it."""
    dates = [other for other, kind in enumerate(held) if kind is Holds.DATE]
    clocks = [other for other, kind in enumerate(held) if kind is Holds.CLOCK]
    date = column if column not in clocks else min(dates, key=lambda other: abs(other - column), default=None)
    columns = [column if date is None else date]
    if date is not None and not any(":" in MIDNIGHT.sub("", cell) for cell in table.columns[date]):
        if TIME_NAME.match(table.name(date + 1)) and not re.match("elapsed|t$", bare(table.name(date + 1))):
            clocks.append(date + 1)  # in a spelling that takes a date_format
        columns += [column] if column != date else sorted(clocks, key=lambda other: abs(other - date - 0.5))[:1]
    for following in table.columns[columns[-1] + 1 :]:
        if not _HALF_OR_ZONE.fullmatch(Counter(following).most_common(1)[0][0]):
            break
        columns.append(columns[-1] + 1)
    if bare(table.name(columns[-1] + 1)) == "ms":
        columns.append(columns[-1] + 1)
    return TimeColumns(tuple(columns), dated=True)


def time_columns(table: Table, held: list[Holds], options: Options, usual: int) -> TimeColumns:
    """The columns that the options name; or else with a start those of dates and clocks; or else the `usual` one."""
    columns = [chosen(table, "time_column", choice) for choice in options.time_choices]
    if len(columns) > 1:
        return TimeColumns(tuple(columns), dated=True)
    stamped = [held.index(kind) for kind in (Holds.DATE, Holds.CLOCK) if kind in held]
    (column, *_) = columns or (stamped if options.start is not None else []) or [usual]
    compact = spelled(table.columns[column][-1], options.date_format)  # such as 20240319, which is a number too
    if held[column] in (Holds.DATE, Holds.CLOCK) or compact:
        if held[column] is Holds.CLOCK and Holds.DATE not in held:
            value = None if options.value_column is None else chosen(table, "value_column", options.value_column)
            _check_no_date(table, column, value)
        return _with_clock(table, held, column)
    return TimeColumns((column,), dated=False)
