"""A table's time: the options that say where it stands and when it starts, and its dated columns."""

import contextlib
import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..numbers import Exact, is_missing, numbers
from ..text import shown
from .clocks import Sequel, elapsed, zone_named
from .columns import TIME_NAME, Choice, Holds, bare, chosen, title
from .dates import Stamps, is_clock, is_date, read_stamps, spelled
from .table import Table

type Start = datetime.datetime | datetime.date | datetime.time | np.datetime64 | str

_ANY_DAY = datetime.date(2000, 1, 1)
_DITTO = ('"', "''", "〃")
_HALF_OR_ZONE = re.compile(r"(?i:[ap]\.?m\.?)|UTC|GMT|[A-Z]{1,2}[SD]T|[CEW]ET|MES?Z|[+-]\d\d:\d\d")
_DATE_NAME = re.compile(r"(date|datum|fecha|day|tag|doy|month|year)\b", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[ T]00?:00(:00)?$")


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
    if date is not None and not any(":" in _MIDNIGHT.sub("", cell) for cell in table.columns[date]):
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


def _start(start: Start | None, first: str) -> datetime.datetime:
    if start is None:
        if is_clock(first):
            remedy = "Set start to the time of day at which t = 0, or to 00:00:00 if they count from there"
            raise InputError(f"its times are read off a clock, such as {shown(first)}. {remedy}.")
        remedy = "Set start to the moment at which t = 0, written like 2024-03-19T08:30:00"
        raise InputError(f"its times are dates, such as {shown(first)}. {remedy}.")
    if isinstance(start, str | np.datetime64):
        text = str(start).strip()
        with contextlib.suppress(ValueError):
            start = datetime.time.fromisoformat(text) if is_clock(text) else datetime.datetime.fromisoformat(text)
    match start:
        case datetime.datetime():
            return start
        case datetime.date():
            return datetime.datetime.combine(start, datetime.time())
        case datetime.time() if is_date(first):
            raise InputError(f"start = {start} has no date, but the times have. Write it like 2024-03-19T{start}.")
        case datetime.time():
            return datetime.datetime.combine(_ANY_DAY, start)
    raise InputError(f"start must be a date and time such as 2024-03-19T08:30:00, not {start!r}.")


def _texts(table: Table, columns: Sequence[int], rows: list[int]) -> list[str]:
    """The rows' dates and clocks as one text each. A date that is written once holds for the rows below it."""
    dates, *others = (list(table.taken(column)) for column in columns)
    for cells in (others or [dates])[:1]:
        if (gap := next((row for row in rows if is_missing(cells[row])), None)) is not None:
            raise InputError(f"line {table.lines[gap]}: the time is missing. Fill it in, or remove the row.")
    _check_alike([dates[row] for row in rows], [table.lines[row] for row in rows])
    if not others:
        return [dates[row] for row in rows]
    for row, date in enumerate(dates):
        dates[row] = dates[row - 1] if row and (not date or date in _DITTO) else _MIDNIGHT.sub("", date)
    stamps = list(map(" ".join, zip(dates, *others, strict=True)))
    return [stamps[row].strip() for row in rows]


def _check_alike(dates: list[str], lines: list[int]) -> None:
    """A spreadsheet that expects the month first makes dates of the days up to the 12th, and leaves the others text."""
    if Exact in set(map(type, dates)):
        for date, line in zip(dates, lines, strict=True):
            if not isinstance(date, Exact) and re.match(r"\d\d?[-/.]\d", date):
                raise InputError(
                    f"line {line}: the date {shown(date)} is text among cells that are dates, so the spreadsheet "
                    "may have swapped day and month in those. Import the column again as text, or as dates throughout."
                )


def _check_spelling(texts: list[str], stamps: Stamps, start: datetime.datetime, sequel: Sequel) -> None:
    """Refuse times that were read, but leave open what they mean."""
    if stamps.days is None and start.time() == datetime.time() and all(text.count(":") == 1 for text in texts):
        raise InputError(
            f"{shown(texts[0])} may be hours and minutes, or minutes and seconds. "
            'Set date_format = "%H:%M" or date_format = "%M:%S".'
        )
    if stamps.days is not None:
        untimed = np.array([":" not in text for text in texts]) & (stamps.seconds == 0)
        if (again := np.flatnonzero(untimed[1:] & sequel.follows & (np.diff(stamps.days) == 0))).size:
            raise InputError(
                f"line {sequel.lines[again[0] + 1]} has the date of the row before, and no time of day. Add one, or "
                'name its column as well, such as time_column = ["Date", "Hour"], with a date_format for both.'
            )


def dated_times(
    table: Table, time: TimeColumns, rows: Array, sensors: Array, options: Options
) -> tuple[Array, str, list[str]]:
    """For the `rows`, each with a number for its sensor: seconds since the start, what was read, and notices."""
    columns = list(time.columns)
    extra = np.zeros(len(rows))
    if len(columns) > 1 and bare(table.name(columns[-1])) == "ms":
        extra = np.nan_to_num(numbers(table.taken(columns.pop()), ".")[rows]) / 1000
    texts = _texts(table, columns, rows.tolist())
    lines = np.array(table.lines)[rows]
    start = _start(options.start, texts[0])
    stamps = read_stamps(texts, lines.tolist(), options.date_format, start.date())

    order = np.argsort(sensors, kind="stable")
    if stamps.days is not None:
        steps = np.diff((stamps.days * 86400 + stamps.seconds)[order])[np.diff(sensors[order]) == 0]
        newest_first = (steps < 0).sum() > max((steps > 0).sum(), 1)
        order = order[::-1] if newest_first else order
    heading = re.search(r"(UTC|GMT)\s?[+-]\d\d?(:?\d\d)?|\bUTC\b", table.name(columns[-1]))
    zones = [stamps.zones[row] or (heading[0] if heading else "") for row in order.tolist()]
    stamps = Stamps(None if stamps.days is None else stamps.days[order], (stamps.seconds + extra)[order], zones)
    sequel = Sequel(lines[order], np.diff(sensors[order]) == 0)
    if options.date_format is None or stamps.days is not None:
        _check_spelling([texts[row] for row in order.tolist()], stamps, start, sequel)

    zone = None if options.time_zone is None else zone_named(options.time_zone)
    t = np.empty(len(rows))
    try:
        t[order], notices = elapsed(stamps, start, zone, sequel)
    except OverflowError:
        raise InputError("has dates at the very end of the calendar. Correct them.") from None
    since = start.time() if start.date() == _ANY_DAY and stamps.days is None else start
    return t, f"{' + '.join(title(table, column) for column in time.columns)}, since {since}", notices
