"""Files of one sensor or one rate: a time and a value, perhaps among other columns."""

import re
from dataclasses import replace

import numpy as np

from ..errors import InputError
from .numbers import is_number
from .tables.columns import TIME_NAME, TIME_UNIT, TIMES, Holds, bare, chosen, contents, listing, title
from .tables.layout import series_layout
from .tables.options import Options, TimeColumns, time_columns
from .tables.pages import Tabular, read_table
from .tables.readings import Readings, check_widths
from .tables.table import SPACES, Table

_COUNTER = re.compile(r"|#|n[or]?\.?|id|index|rec(ord)?|row|scan|sample")


def _is_time(name: str) -> bool:
    return bool(TIME_NAME.match(name) or TIME_UNIT.match(name))


def _named_in_step(table: Table, held: list[Holds]) -> Table:
    """White space cuts a date from its clock, though one name may stand over both; and it cuts names that it holds."""
    if table.layout.delimiter != SPACES or not table.header:
        return table
    width = max(column for column, kind in enumerate(held) if kind in TIMES) + 1
    header = table.header
    if len(header) == width - 1 and Holds.DATE in held[: width - 1] and Holds.CLOCK in held:
        clock = held.index(Holds.CLOCK)
        header = [*header[:clock], "", *header[clock:]]
    return replace(table, header=header if width <= len(header) <= max(map(len, table.rows)) else [])


def _usual_time(table: Table, held: list[Holds]) -> int:
    """The first column of numbers, unless it only counts the rows, or the header says otherwise."""
    first, *others = [column for column, kind in enumerate(held) if kind in TIMES] or [0]
    if _is_time(table.name(first)) or held[first] is not Holds.NUMBER or not others:
        return first
    if held[others[0]] is not Holds.NUMBER:
        return others[0]
    named = [column for column in others if held[column] is Holds.NUMBER and _is_time(table.name(column))]
    numbers = [column for column in others if held[column] is Holds.NUMBER]
    return named[0] if named and (len(numbers) == 1 or _COUNTER.fullmatch(bare(table.name(first)))) else first


def _value_column(table: Table, held: list[Holds], time: TimeColumns, options: Options) -> int:
    if options.value_column is not None:
        value = chosen(table, "value_column", options.value_column)
        if value in time.columns:
            raise InputError(f"value_column is {title(table, value)!r}, which is the time. Set time_column as well.")
        return value
    others = [c for c in range(len(held)) if c not in time.columns and bare(table.name(c)) != "experiment"]
    numeric = [c for c in others if held[c] is Holds.NUMBER or any(map(is_number, set(table.columns[c])))]
    if not numeric:
        raise InputError(f"has no column of values beside the time, only {listing(table, range(len(held)))}.")
    # A named column that is empty, or all words, may be the one that is meant.
    passed = [c for c in others if time.columns[-1] < c < numeric[0] and table.name(c) and held[c] not in TIMES]
    if len(numeric) + len(passed) > 1:
        raise InputError(
            f"has several columns that may hold the value: {listing(table, sorted(numeric + passed))}. "
            "Choose one with value_column, by its name or its number."
        )
    return numeric[0]


def _check_widths(table: Table, held: list[Holds], used: list[int], by_name: bool, readings: Readings) -> None:
    """Numbers beyond the header mean that names may stand over the wrong columns, or that decimal commas were cut."""
    if table.layout.delimiter == SPACES:
        text = (column for column in range(max(used), len(held)) if held[column] is Holds.TEXT)
        check_widths(replace(table, header=[]), max(next(text, len(held)), max(used) + 1), readings.label_lines)
    elif table.layout.delimiter in list(",;|\t" if by_name else ",") and Holds.NUMBER in held[len(table.header) :]:
        check_widths(table, 0, readings.label_lines)


def _check_one_series(table: Table, held: list[Holds], keys: list[int], first: int, readings: Readings) -> None:
    """Refuse times that begin again after a row of text, or under another label in a column before them."""
    steps = np.diff(readings.t)
    again = np.flatnonzero(steps * np.sign(np.median(steps) if steps.size else 1) <= 0)
    for key in keys:
        labels = readings.texts(key)
        again = np.array([row for row in again.tolist() if labels[row] == labels[row + 1]], dtype=int)
    passed = np.searchsorted(readings.label_lines, readings.lines)
    parted = passed[again] != passed[again + 1]
    for column in range(first):
        if held[column] is Holds.TEXT:
            labels = readings.texts(column)
            parted |= np.array([labels[row] != labels[row + 1] for row in again.tolist()], dtype=bool)
    if parted.any():
        raise InputError(
            f"line {readings.lines[again[parted][0] + 1]}: the times begin again, so the file holds several series. "
            "Give each a file of its own, or use a table with the columns kind,t,x,value."
        )


def read_series(source: Tabular, options: Options) -> tuple[Readings, list[int]]:
    """The readings, and the columns called experiment."""
    table = read_table(source, lambda page: series_layout(page, options.names, options.date_format), options.sheet)
    if table is None:
        raise InputError(
            "has no row of two numbers, or of a date and a number. A series has a column for the time and one for "
            "the value, with units in the header and not beside each number. "
            'Dates of an unusual spelling need it stated, such as date_format = "%d.%m.%Y %H.%M".'
        )
    held = contents(table, options.date_format)
    if any(kind in TIMES for kind in held):
        table = _named_in_step(table, held)
    held = held[: len(table.columns)]
    usual = _usual_time(table, held)
    time = time_columns(table, held, options, usual)
    value = _value_column(table, held, time, options)
    keys = [column for column, name in enumerate(table.header) if bare(name) == "experiment"]
    readings = Readings(table, time, value, [], options)
    _check_widths(table, held, [*time.columns, value], bool(options.names), readings)
    readings.read_times(keys, "the time")
    _check_one_series(table, held, keys, time.columns[0], readings)
    if not (time.dated or options.time_choices or _is_time(table.name(usual))):
        rivals = [c for c, name in enumerate(table.header) if _is_time(name) and c != value and held[c] in TIMES]
        if rivals and options.value_column is not None:
            notice = f"the time is the first column, not {title(table, rivals[0])!r}. Set time_column to say which."
            readings.notices.append(notice)
    return readings, keys
