"""From what a clock showed to seconds since the start, with a watch for jumps and changes of time zone."""

import datetime
import re
import zoneinfo
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .dates import Stamps

HOUR = 3600
DAY = 24 * HOUR
_QUARTER = HOUR // 4
"""Zones change their offsets only at multiples of it."""
_END_OF_NIGHT = 4 * HOUR
"""Summer time begins and ends between midnight and this hour."""
_MISTYPED_YEAR = 360 * DAY
_OUTSIZED = 10
"""A gap of a year or more is suspect if it is this many times all the rest of the record."""
_OFFSET = re.compile(r"(?:UTC|GMT|Z)|(?:UTC|GMT)?\s?([+-])(\d\d?)(?::?(\d\d))?", re.IGNORECASE)
_REMEDY = 'If the clock follows summer time, set time_zone, such as "Europe/Berlin"'


@dataclass(frozen=True, eq=False)
class Sequel:
    """The rows in the order in which they were read off: one sensor's after another's."""

    lines: Array
    follows: Array
    """(rows - 1,) whether the next row is of the same sensor."""


def zone_named(name: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        raise InputError(f'time_zone = {name!r} is not known. Give a name such as "Europe/Berlin" or "UTC".') from None


def _offset(zone: str) -> float:
    """Seconds ahead of UTC; NaN for a mere name, which may mean several zones."""
    found = _OFFSET.fullmatch(zone)
    if found is None:
        return np.nan
    sign, hours, minutes = found.groups()
    return (-1 if sign == "-" else 1) * (HOUR * int(hours or 0) + 60 * int(minutes or 0))


def _span(seconds: float) -> str:
    units = (("days", DAY), ("h", HOUR), ("min", 60))
    unit, size = next(((unit, size) for unit, size in units if seconds >= size), ("s", 1))
    return f"{seconds / size:g} {unit}"


def _zone_offsets(wall: Array, midnight: datetime.datetime, zone: zoneinfo.ZoneInfo, sequel: Sequel) -> Array:
    """Each row's offset from UTC. In the hour that occurs twice, the order of the rows tells the two apart."""
    quarters, quarter_of_row = np.unique(wall // _QUARTER, return_inverse=True)
    moments = [midnight + datetime.timedelta(seconds=quarter * _QUARTER) for quarter in quarters.tolist()]

    def offsets(fold: int) -> Array:
        found = [zone.utcoffset(moment.replace(fold=fold)) or datetime.timedelta() for moment in moments]
        return np.array([offset.total_seconds() for offset in found])[quarter_of_row]

    before, after = offsets(0), offsets(1)
    if (skipped := np.flatnonzero(before < after)).size:
        raise InputError(
            f"line {sequel.lines[skipped[0]]}: clocks in {zone.key} skipped that time, so this one does not follow "
            "summer time. Remove time_zone."
        )
    twice = np.flatnonzero(before > after)
    apart = (np.diff(twice) > 1) | ~sequel.follows[twice[:-1]]
    for run in np.split(twice, np.flatnonzero(apart) + 1):
        steps = np.diff(wall[run])
        if steps.size and steps.min() <= 0:
            again = run[np.argmin(steps) + 1 :]
            before[again] = after[again]
    return before


def _written_offsets(zones: list[str], lines: Array) -> Array | None:
    """The offsets that the rows state; None if they state none, or all the same name."""
    known = {zone: _offset(zone) for zone in set(zones)}
    if np.isfinite(list(known.values())).all():
        return np.array([known[zone] for zone in zones], dtype=float)
    if len(known) == 1:
        return None
    row = next(row for row, zone in enumerate(zones) if zone != zones[0])
    raise InputError(
        f"line {lines[row]}: the time zone changes from {zones[0] or 'none'} to {zones[row] or 'none'}. "
        f"{_REMEDY}, or write each row's offset, such as +02:00."
    )


def _watch(t: Array, wall: Array, sequel: Sequel, steady: bool) -> list[str]:
    """Refuse a clock that goes back after the start. Unless it is known to be `steady`, look for summer time too."""
    steps, lines = np.diff(t), sequel.lines
    counts = sequel.follows & (np.maximum(t[:-1], t[1:]) > 0)
    if (back := np.flatnonzero(counts & (steps < 0))).size:
        raise InputError(
            f"line {lines[back[0] + 1]}: the clock jumps back by {_span(-steps[back[0]])} from line {lines[back[0]]}. "
            f"{_REMEDY}. Otherwise correct the times, or sort the rows."
        )
    notices = []
    if (same := np.flatnonzero(counts & (steps == 0))).size:
        notices.append(f"line {lines[same[0] + 1]} repeats the time of the row before; {same.size:,} in all do so.")
    longest = int(np.argmax(steps * counts)) if counts.any() else None
    if longest is not None and steps[longest] > max(_MISTYPED_YEAR, _OUTSIZED * (np.ptp(t) - steps[longest])):
        notices.append(f"line {lines[longest + 1]} is {_span(steps[longest])} after the row before. Check its year.")
    return notices if steady else notices + _summer_time(steps, wall, lines, counts)


def _summer_time(steps: Array, wall: Array, lines: Array, counts: Array) -> list[str]:
    """Notices of a step at night that is an hour longer or shorter than its two equal neighbours."""
    notices = []
    slips = steps[1:-1] - steps[:-2]
    strides = np.diff(lines)
    regular = counts[1:-1] & np.isclose(steps[:-2], steps[2:], rtol=0, atol=1) & (strides[1:-1] == strides[:-2])
    at_night = (wall[1:-2] % DAY < _END_OF_NIGHT) | (wall[2:-1] % DAY < _END_OF_NIGHT)
    for row in np.flatnonzero(regular & at_night & np.isclose(np.abs(slips), HOUR, rtol=0, atol=1))[:2]:
        way = "forward" if slips[row] > 0 else "back"
        notices.append(
            f"line {lines[row + 2]}: the clock seems to jump {way} by 1 h, as at a change of time zone or to or from "
            f"summer time. The times were taken as written, so later ones may be 1 h out. {_REMEDY}."
        )
    return notices


def _wall(stamps: Stamps, start: datetime.datetime, sequel: Sequel) -> tuple[Array, list[str]]:
    """The clock's seconds since the midnight before the start. With no dates, the first row is on the start's day."""
    if stamps.days is not None:
        return (stamps.days - start.toordinal()) * DAY + stamps.seconds, []
    # A smaller step back is likelier a slip, or a clock of 12 hours, than a long pause over midnight.
    midnights = np.append(False, sequel.follows & (np.diff(stamps.seconds) < -DAY / 2))
    if not midnights.any():
        return stamps.seconds, []
    passed = np.cumsum(midnights)
    passed -= np.maximum.accumulate(np.where(np.append(True, ~sequel.follows), passed, 0))
    notice = f"the times have no dates. The first is taken on the start's day, and line {sequel.lines[midnights][0]}"
    return stamps.seconds + DAY * passed, [f"{notice} on the next."]


def elapsed(
    stamps: Stamps, start: datetime.datetime, zone: zoneinfo.ZoneInfo | None, sequel: Sequel
) -> tuple[Array, list[str]]:
    """Seconds since `start`, and notices. A start with no offset from UTC is what the file's own clock showed."""
    midnight = datetime.datetime.combine(start.date(), datetime.time())
    begin = (start.replace(tzinfo=None) - midnight).total_seconds()
    wall, notices = _wall(stamps, start, sequel)
    stated = all(np.isfinite(_offset(written)) for written in set(stamps.zones))
    if zone is None or stated:
        offsets = _written_offsets(stamps.zones, sequel.lines)
    else:
        offsets = _zone_offsets(wall, midnight, zone, sequel)
    ahead = start.utcoffset() if start.tzinfo or zone is None else zone.utcoffset(start)
    if offsets is None:
        if ahead is not None:
            raise InputError(
                "start has an offset from UTC, but the file's times have none. "
                "Give start as the file's clock showed it, or set time_zone."
            )
        t = np.round(wall - begin, 6)
        return t, notices + _watch(t, wall, sequel, steady=False)
    at_start = offsets[np.argmin(np.abs(wall - begin))] if ahead is None else ahead.total_seconds()
    t = np.round((wall - begin) - (offsets - at_start), 6)
    if (changes := np.flatnonzero(sequel.follows & (np.diff(offsets) != 0))).size and zone is None:
        notices.append(f"line {sequel.lines[changes[0] + 1]}: the time zone changes. The times allow for it.")
    return t, notices + _watch(t, wall, sequel, steady=True)
