"""Reading a table of rates, or of any other value that changes in time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ..arrays import Array
from ..errors import InputError, finite, located, positive
from ..model.conditions import Schedule
from ..model.series import Source
from .observations import answer_for
from .series import read_series
from .tables.columns import Choice
from .tables.options import Options, Start
from .tables.pages import Tabular, name_of
from .tables.readings import Readings

type Interpolation = Literal["step", "linear"]


def _from_the_start(readings: Readings, interpolation: Interpolation) -> tuple[Array, Array]:
    """Times and values. Rows before t = 0 are left out, but the value that they leave in force starts the table."""
    t, values = readings.t, np.asarray(readings.values)
    order = slice(None, None, -1 if t[0] > t[-1] else 1)
    t, values, lines = t[order], values[order], readings.lines[order]
    if (wrong := np.flatnonzero(~np.append(True, t[1:] > t[:-1]) | np.isinf(t))).size:
        raise InputError(f"line {lines[wrong[0]]}: a schedule's times must increase. Sort them, with none twice.")
    before = t < 0
    if values[before].any():
        readings.notices.append("it is not 0 before the start, but the model begins at t = 0 from its initial data.")
    if not before.any() or 0 in t:
        readings.left_out["t < 0"] += int(before.sum())
        return t[~before], values[~before]
    readings.left_out["t < 0"] += int(before.sum()) - 1
    in_force = np.interp(0.0, t, values) if interpolation == "linear" else values[before][-1]
    return np.append(0.0, t[~before]), np.append(in_force, values[~before])


def schedule_from(
    source: Tabular, options: Options, interpolation: Interpolation, time_scale: float, value_scale: float
) -> tuple[Schedule, Source]:
    with located(name_of(source)):
        readings, _ = read_series(source, options)
        t, values = _from_the_start(readings, interpolation)
        with np.errstate(over="ignore"):  # which Schedule refuses
            t = t * positive("time_scale", time_scale)
            values = values * finite("value_scale", value_scale)
        schedule = Schedule(t.tolist(), values.tolist(), interpolation=interpolation)
    return schedule, replace(readings.source(name_of(source)), rows=len(t))


def read_schedule(
    path: Tabular,
    *,
    interpolation: Interpolation = "step",
    time_scale: float = 1.0,
    value_scale: float = 1.0,
    sheet: str | None = None,
    decimal: str | None = None,
    time_column: Choice | Sequence[Choice] | None = None,
    value_column: Choice | None = None,
    start: Start | None = None,
    date_format: str | None = None,
    time_zone: str | None = None,
) -> Schedule:
    """Read a `Schedule` from a file or a DataFrame. The other arguments are those of `read_observations`."""
    options = Options(
        time_column=time_column,
        value_column=value_column,
        start=start,
        date_format=date_format,
        time_zone=time_zone,
        sheet=sheet,
        decimal=decimal,
    )
    schedule, source = schedule_from(path, options, interpolation, time_scale, value_scale)
    answer_for(source, options)
    return schedule
