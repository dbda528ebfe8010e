"""Dates and times of day as people write them. The order of day and month is never guessed."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..numbers import Exact
from ..text import shown

_MONTH_NAMES = (
    "january januar januari janvier janv enero ene",
    "february februar februari février févr febrero",
    "march märz mrz maart mrt mars marzo",
    "april avril abril",
    "may mai mei mayo",
    "june juni juin junio",
    "july juli juillet juil julio",
    "august augustus août agosto",
    "september sept septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
    if spelling != "jui"  # which French has twice
}
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|t|of|at|de|um|uhr|[年月日]")
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_THREE_NUMBERS = re.compile(r"(?<![\d.])\d{1,4}([-/.] ?)\d\d?\1\d{1,4}|年")
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,4})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?(?:\s*([ap])\.?\s?m\b\.?)?"
    r"\s*((?:UTC|GMT)?\s?[+-]\d\d?(?::?\d\d)?$|Z$|(?-i:[A-Z]{3,5})$)?",
    re.IGNORECASE,
)
_MONTH = f"(?:{'|'.join(_MONTHS)})\\.?"
SPACED_STAMP = rf"\d\d?\.? {_MONTH},? \d{{4}}\b|{_MONTH} \d\d?,? \d{{4}}\b|\S*\d:\d\d\S*\s+[ap]\.?m\b\.?"
"""A date or a time of day with spaces in it, as a regular expression."""
_FORMATS = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%Y/%m/%d"}
_HALF_A_YEAR = 183
_LEAP_YEAR = 2000


@dataclass(frozen=True, eq=False)
class Stamps:
    """What a clock showed at each row."""

    days: Array | None
    """As `date.toordinal` counts them; None if the cells hold no dates."""
    seconds: Array
    """Since midnight."""
    zones: list[str]
    """As written, such as "+01:00" or "CEST"; empty for none."""


def _fields(date: str) -> list[str] | None:
    """The year, month and day in the order written; None if the text is no date."""
    tokens = [token for token in _TOKEN.findall(date.lower()) if not _FILLER.fullmatch(token)]
    names = [token for token in tokens if not token.isdecimal()]
    if len(tokens) != 3 or len(names) > 1 or any(token.isdecimal() and len(token) not in (1, 2, 4) for token in tokens):
        return None
    return tokens if (names[0] in _MONTHS if names else _THREE_NUMBERS.search(date)) else None


def is_date(cell: str) -> bool:
    """Whether it is a date, with or without a time of day."""
    return _fields(_CLOCK.sub(" ", cell, count=1)) is not None


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def spelled(cell: str, date_format: str | None, year: int = _LEAP_YEAR) -> datetime.datetime | None:
    """The cell as `date_format` reads it to the letter, in `year` if it has none; None if it does not follow it."""
    if not date_format:
        return None
    if not re.search("%[yY]", date_format):
        cell, date_format = f"{year:04} {cell}", f"%Y {date_format}"
    try:
        return datetime.datetime.strptime(cell, date_format)
    except (ValueError, re.error):
        return None


def _day(fields: list[str], order: str, near: datetime.date) -> int | None:
    """The ordinal of the date, with a year of two digits in the century that is nearest to `near`."""
    named = dict(zip(order, fields, strict=True))
    try:
        year = int(named["y"])
        if len(named["y"]) <= 2:
            year += 100 * round((near.year - year) / 100)
        valid = len(named["y"]) > 1 and len(named["d"]) <= 2
        month = _MONTHS.get(named["m"]) or int(named["m"])
        return datetime.date(year, month, int(named["d"])).toordinal() if valid else None
    except ValueError:
        return None


def _stated_order(date_format: str) -> str | None:
    """Such as "dmy", from "%d/%m/%Y %H:%M", "DD/MM/YYYY" or "day-first"."""
    if first := re.fullmatch(r"(day|month|year)[-_ ]?first", date_format, re.IGNORECASE):
        return next(order for order in _FORMATS if order[0] == first[1][0].lower())
    letters = re.findall(r"%-?([dembByY])", date_format) if "%" in date_format else re.findall("(?i)[dmy]", date_format)
    order = "".join(dict.fromkeys("".join(letters).lower().replace("e", "d").replace("b", "m")))
    return order if len(order) == 3 else None


def _days(dates: dict[str, int], order: str | None, near: datetime.date) -> dict[str, int]:
    """The ordinal of each of the distinct `dates`, which come with their first lines. One order must suit them all."""
    readings: dict[str, dict[str, int]] = {order: {}} if order else {candidate: {} for candidate in _FORMATS}
    for date, line in dates.items():
        if (fields := _fields(date)) is None:
            raise InputError(
                f"line {line}: {shown(date.strip())} is not a date and time that can be read. "
                'Correct it, or give its spelling, such as date_format = "%d.%m.%Y %H.%M".'
            )
        plain = "ymd" if len(fields[0]) == 4 and order != "ydm" else None  # nobody means another order by it
        found = {candidate: _day(fields, plain or candidate, near) for candidate in readings}
        if not any(found.values()):
            how = "in the order of date_format" if order else "in an order of day and month that suits the rows above"
            raise InputError(f"line {line}: {shown(date.strip())} is no date {how}. Correct it.")
        readings = {candidate: readings[candidate] for candidate, day in found.items() if day}
        for candidate, days in readings.items():
            days[date] = found[candidate] or 0
    return _only_reading(readings, dates, near)


def _only_reading(readings: dict[str, dict[str, int]], dates: dict[str, int], near: datetime.date) -> dict[str, int]:
    """`near` may tell where a year of two digits stands, but not which of the others is the day."""
    reach = {order: max(abs(day - near.toordinal()) for day in days.values()) for order, days in readings.items()}
    year_first = reach.pop("ymd", np.inf)
    year_last = min(reach.values(), default=np.inf)
    if abs(year_first - year_last) > _HALF_A_YEAR:
        readings = {order: days for order, days in readings.items() if (order == "ymd") == (year_first < year_last)}
    for date, line in dates.items():
        meanings = {days[date]: order for order, days in reversed(readings.items())}
        if len(meanings) > 1:
            choices = [
                f'{datetime.date.fromordinal(day):%d %B %Y} (date_format = "{_FORMATS[order]}")'
                for day, order in reversed(meanings.items())
            ]
            raise InputError(
                f"line {line}: the date {shown(date.strip())} is ambiguous, and no other row tells the day from the "
                f"month. Set date_format: it may be {' or '.join(choices)}."
            )
    return next(iter(readings.values()))


def _seconds(clock: re.Match[str], dated: bool, line: int) -> float:
    hour, minute, second, half, _ = clock.groups()
    hours, minutes = int(hour), int(minute)
    seconds = float(second.replace(",", ".")) if second else 0.0
    if minutes > 59 or seconds >= 61 or (half and hours > 12) or (dated and hours > 24):
        raise InputError(f"line {line}: {shown(clock[0])} is no time of day. Correct it.")
    if half:
        hours = hours % 12 + (12 if half in "pP" else 0)
    return 3600 * hours + 60 * minutes + seconds


def _as_written(cells: Sequence[str], lines: Sequence[int], order: str | None, near: datetime.date) -> Stamps:
    dates, seconds, zones = [], [], []
    for cell, line in zip(cells, lines, strict=True):
        clock = _CLOCK.search(cell)
        date = (cell[: clock.start()] + " " + cell[clock.end() :] if clock else cell).strip()
        dates.append(date)
        seconds.append(_seconds(clock, bool(date), line) if clock else 0.0)
        zones.append((clock and clock[5]) or "")
    if not any(dates):
        return Stamps(None, np.array(seconds), zones)
    if "" in dates:
        raise InputError(f"line {lines[dates.index('')]}: the date is missing. Fill it in.")
    first_lines = dict(zip(reversed(dates), reversed(lines), strict=True))
    days = _days({date: first_lines[date] for date in dict.fromkeys(dates)}, order, near)
    return Stamps(np.array([days[date] for date in dates]), np.array(seconds), zones)


def _to_the_letter(cells: Sequence[str], lines: Sequence[int], date_format: str, near: datetime.date) -> Stamps:
    days, seconds, zones = [], [], []
    for cell, line in zip(cells, lines, strict=True):
        moment = spelled(cell, date_format, near.year)
        if moment is None:
            raise InputError(f"line {line}: {shown(cell)} does not follow date_format = {date_format!r}. Correct one.")
        days.append(moment.toordinal())
        seconds.append(3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6)
        zones.append(f"{moment:%z}")
    return Stamps(np.array(days) if re.search("%[dj]", date_format) else None, np.array(seconds), zones)


def read_stamps(cells: Sequence[str], lines: Sequence[int], date_format: str | None, near: datetime.date) -> Stamps:
    """`date_format` gives the order of year, month and day. It is followed to the letter for an unusual spelling."""
    if date_format is None or all(isinstance(cell, Exact) and ":" in cell for cell in cells):
        return _as_written(cells, lines, None, near)
    order = _stated_order(date_format)
    if order and is_date(cells[0]):
        return _as_written(cells, lines, order, near)
    if "%" not in date_format:
        raise InputError(f'date_format = {date_format!r} does not suit {shown(cells[0])}. Write it like "%d/%m/%Y".')
    return _to_the_letter(cells, lines, date_format, near)
