"""A table in time, given in place or in a file."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, located, positive
from ...model.conditions import Schedule
from ..series import read_series
from .schema import Section, factor


class ScheduleKeys(Section):
    times: list[float] | None = None
    values: list[float] | None = None
    schedule: str | None = None
    interpolation: str = "step"
    time_scale: Any = 1.0
    value_scale: Any = 1.0
    sheet: str | None = None
    decimal: str | None = None


def schedule_of(section: ScheduleKeys, folder: Path) -> Schedule:
    if section.schedule is None:
        times, values = np.array(section.times or []), np.array(section.values or [])
    elif section.times or section.values:
        raise InputError("give a schedule file, or times and values, not both.")
    else:
        with located(folder / section.schedule):
            _, times, values = read_series(folder / section.schedule, sheet=section.sheet, decimal=section.decimal)
    times = times * positive("time_scale", factor("time_scale", section.time_scale))
    values = values * factor("value_scale", section.value_scale)
    return Schedule(times.tolist(), values.tolist(), interpolation=section.interpolation)  # type: ignore[arg-type]
