"""A table in time, given in place or in a file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, located, positive
from ...model.conditions import Schedule
from ...model.series import Source
from ...model.sources import account
from ..schedules import schedule_from
from ..tables.readings import refuse_idle_dates
from .schema import factor
from .table_keys import TableKeys, options_of


class ScheduleKeys(TableKeys):
    times: list[float] | None = None
    values: list[float] | None = None
    schedule: str | None = None
    interpolation: Any = "step"


def _scales(section: ScheduleKeys) -> tuple[float, float]:
    return positive("time_scale", factor("time_scale", section.time_scale)), factor("value_scale", section.value_scale)


def _read(section: ScheduleKeys, path: Path) -> tuple[Schedule, Source]:
    options, _ = options_of(section.given())
    schedule, source = schedule_from(path, options, section.interpolation, *_scales(section))
    if not source.dated:
        with located(path):
            refuse_idle_dates(options)
    return schedule, source


def schedule_of(section: ScheduleKeys, folder: Path) -> Schedule:
    if section.schedule is not None:
        if section.times or section.values:
            raise InputError("give a schedule file, or times and values, not both.")
        return _read(section, folder / section.schedule)[0]
    for key in ("time_column", "value_column", "start", "date_format", "time_zone"):
        if key in section.given():
            raise InputError(f"{key} is for a schedule file, but times and values are given in place. Remove it.")
    time_scale, value_scale = _scales(section)
    times = [time * time_scale for time in section.times or []]
    values = [value * value_scale for value in section.values or []]
    return Schedule(times, values, interpolation=section.interpolation)


def _sections(entry: object) -> Iterator[ScheduleKeys]:
    if isinstance(entry, dict) and isinstance(entry.get("schedule"), str):
        yield ScheduleKeys.model_validate({key: entry[key] for key in entry if key in ScheduleKeys.model_fields})
    elif isinstance(entry, dict | list):
        for inner in entry.values() if isinstance(entry, dict) else entry:
            yield from _sections(inner)


def schedules_read(case: dict[str, Any], folder: Path) -> list[dict[str, Any]]:
    """An `account` of each schedule file that a valid case file names, anywhere in it."""
    accounts = []
    for section in _sections(case):
        schedule, source = _read(section, folder / str(section.schedule))
        found = account(source, np.array(schedule.times), np.array(schedule.values))
        accounts += [] if found in accounts else [found]
    return accounts
