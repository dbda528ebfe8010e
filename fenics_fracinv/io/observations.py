"""Reading observations."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError, finite, listed, located, positive
from ..model.observations import Observations, from_rows, series_of
from ..model.series import Instrument, Series, Setting, Source
from .sensors import read_sensors
from .series import read_series
from .tables.columns import Choice, bare
from .tables.options import Options, Start
from .tables.pages import Tabular, name_of
from .tables.readings import Readings, refuse_idle_dates


@dataclass(frozen=True, kw_only=True)
class Request:
    """What `read_observations` is told, apart from how to find the columns."""

    noise: Setting | None = None
    kind: str | None = None
    at: Sequence[float] | float | None = None
    time_scale: float = 1.0
    value_scale: float = 1.0
    experiment: str | None = None
    offset: Setting | None = None
    gain: Setting | None = None
    correlation_time: Setting | None = None
    degrees_of_freedom: Setting | None = None

    def instrument(self) -> Instrument:
        return Instrument(
            noise=self.noise if isinstance(self.noise, str) else None,
            offset=self.offset,
            gain=self.gain,
            correlation_time=self.correlation_time,
            degrees_of_freedom=self.degrees_of_freedom,
        )


def _scaled(values: Array, scale: float, key: str) -> Array:
    with np.errstate(over="ignore"):
        scaled = values * scale
    if (np.isfinite(scaled) != np.isfinite(values)).any():
        raise InputError(f"{key} = {scale:g} makes its numbers too large. Correct it.")
    return scaled


def _noise(readings: Readings, column: int | None, request: Request) -> Array | float | None:
    if column is None:
        return None if request.noise is None or isinstance(request.noise, str) else positive("noise", request.noise)
    if request.noise is not None:
        raise InputError("has a column noise, and noise is set as well. Keep one of the two.")
    return _scaled(readings.column(column, "noise"), abs(request.value_scale), "value_scale")


def _kind(readings: Readings, column: int | None, request: Request) -> Array | str:
    if column is not None:
        return np.char.lower(readings.labels(column))
    if request.kind is None and request.at is None:
        raise InputError('has no column kind. Add one, or set kind for all rows, such as kind = "value".')
    return request.kind or "value"


def _experiment(readings: Readings, columns: list[int], request: Request) -> Array | str | None:
    """Tables that were joined may spell the column's name in two ways, and fill one of the two in each row."""
    if columns and request.experiment is not None:
        raise InputError("has a column experiment, and experiment is set as well. Keep one of the two.")
    names = None
    for column in columns:
        names = readings.labels(column) if names is None else np.where(names == "", readings.labels(column), names)
    return request.experiment if names is None else names


def observations_from(source: Tabular, options: Options, request: Request) -> Observations:
    """`read_observations`, except that the caller answers for notices, and for options on dates that met none."""
    with located(name_of(source)):
        instrument = request.instrument()
        time_scale = positive("time_scale", request.time_scale)
        if finite("value_scale", request.value_scale) == 0:
            raise InputError("value_scale must not be 0.")
        if request.at is None:
            readings, roles, own = read_sensors(source, options)
            experiments = [column for name, column in own.items() if bare(name) == "experiment"]
        else:
            readings, experiments = read_series(source, options)
            roles, own = {}, {}
        readings.keep(readings.t > 0, "t <= 0")
        axes = [readings.column(roles[axis], axis) for axis in "xyz" if axis in roles]
        columns = {
            "kind": _kind(readings, roles.get("kind"), request),
            "t": _scaled(readings.t, time_scale, "time_scale"),
            "points": np.column_stack(axes) if axes else [[finite("at", x) for x in listed(request.at)]],
            "values": None if readings.values is None else _scaled(readings.values, request.value_scale, "value_scale"),
            "noise": _noise(readings, roles.get("noise"), request),
            "experiment": _experiment(readings, experiments, request),
        }
        series = Series(instrument, readings.source(name_of(source)), names_experiment=request.experiment is not None)
        return from_rows(columns, series, readings.lines, {name: readings.texts(c) for name, c in own.items()})


def source_of(observations: Observations) -> Source:
    """Of what one call of `observations_from` has read."""
    (series,), _ = series_of(observations)
    assert series.source is not None
    return series.source


def answer_for(source: Source, options: Options) -> None:
    """To a script that has read a file: refuse options that did nothing, and give the notices as warnings."""
    if not source.dated:
        with located(source.file):
            refuse_idle_dates(options)
    for notice in source.notices:
        warnings.warn(f"{source.file}: {notice}", stacklevel=3)


def read_observations(
    path: Tabular,
    *,
    noise: Setting | None = None,
    kind: str | None = None,
    at: Sequence[float] | float | None = None,
    time_scale: float = 1.0,
    value_scale: float = 1.0,
    sheet: str | None = None,
    decimal: str | None = None,
    time_column: Choice | Sequence[Choice] | None = None,
    value_column: Choice | None = None,
    start: Start | None = None,
    date_format: str | None = None,
    time_zone: str | None = None,
    experiment: str | None = None,
    offset: Setting | None = None,
    gain: Setting | None = None,
    correlation_time: Setting | None = None,
    degrees_of_freedom: Setting | None = None,
) -> Observations:
    """Read a table with the columns kind,t,x[,y[,z]][,value][,noise], or with `at` the series of one sensor.

    Rows at t <= 0, rows with no value, and rows of units are left out.

    Args:
        path: delimited text, an xlsx workbook, a logger's XLE, MON or LEV file; or a pandas DataFrame.
        noise: the standard deviation or an expression for it, if the file has no noise column. It is not scaled.
        kind: what is read, if the file has no kind column. A series is of the kind "value" by default.
        at: the sensor's place, if the file is a series.
        time_scale, value_scale: factors to the problem's units. -1 turns a drawdown into a head.
        sheet: the worksheet, if several hold tables.
        decimal: "." or ",", if the file leaves that open.
        time_column, value_column: a column's name, ignoring case and unit, or its number from 1.
        start: the moment at which t = 0. Dates become seconds since then, before `time_scale`.
        date_format: such as "%d/%m/%Y", if the file leaves the order of day and month open.
        time_zone: such as "Europe/Berlin", if the file's clock follows summer time.
        experiment, offset, gain, correlation_time, degrees_of_freedom: as for `Observations`.
    """
    options = Options(
        time_column=time_column,
        value_column=value_column,
        start=start,
        date_format=date_format,
        time_zone=time_zone,
        sheet=sheet,
        decimal=decimal,
    )
    request = Request(
        noise=noise,
        kind=kind,
        at=at,
        time_scale=time_scale,
        value_scale=value_scale,
        experiment=experiment,
        offset=offset,
        gain=gain,
        correlation_time=correlation_time,
        degrees_of_freedom=degrees_of_freedom,
    )
    observations = observations_from(path, options, request)
    answer_for(source_of(observations), options)
    return observations
