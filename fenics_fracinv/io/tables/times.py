"""From a table's columns of dates and clocks to seconds since the start."""

import contextlib
import datetime
import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..numbers import Exact, is_missing, numbers
from ..text import shown
from .clocks import DAY, Sequel, elapsed, zone_named
from .columns import bare, title
from .dates import Stamps, is_clock, is_date, read_stamps
from .options import MIDNIGHT, Options, Start, TimeColumns
from .table import Table

_ANY_DAY = datetime.date(2000, 1, 1)
_DITTO = ('"', "''", "〃")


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
    clocks = others[0] if others else dates
    if (gap := next((row for row in rows if is_missing(clocks[row])), None)) is not None:
        raise InputError(f"line {table.lines[gap]}: the time is missing. Fill it in, or remove the row.")
    _check_alike([dates[row] for row in rows], [table.lines[row] for row in rows])
    if not others:
        return [dates[row] for row in rows]
    for row, date in enumerate(dates):
        dates[row] = dates[row - 1] if row and (not date or date in _DITTO) else MIDNIGHT.sub("", date)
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


def _as_read_off(stamps: Stamps, sensors: Array) -> Array:
    """The rows by sensor, in the file's order, or against it if the file has the newest first."""
    order = np.argsort(sensors, kind="stable")
    if stamps.days is None:
        return order
    steps = np.diff((stamps.days * DAY + stamps.seconds)[order])[np.diff(sensors[order]) == 0]
    newest_first = (steps < 0).sum() > max((steps > 0).sum(), 1)
    return order[::-1] if newest_first else order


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

    order = _as_read_off(stamps, sensors)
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
