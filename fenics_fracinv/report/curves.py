"""The observations, grouped into the curves that are drawn, and the rows and derivatives of a curve."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

_FEWEST_TIMES = 5  # of a sensor, for a time series
_MOST_CHARTS, _MOST_SENSORS, _MOST_PROFILES = 3, 6, 6
_BINS = 400  # about one a pixel
_DERIVATIVE_POINTS = 70
_DERIVATIVE_WINDOW = 0.3  # in ln t, to either side: within the 0.1 to 0.5 that is usual for well tests


@dataclass(frozen=True, eq=False)
class Curve:
    title: str
    quantity: str
    rows: Array
    along: Array
    """Increasing: the time or the place of each row ..."""
    label: str
    """... and which it is."""


@dataclass(frozen=True, eq=False)
class Chart:
    """Time series of one kind of sensor in one experiment. They share their axes."""

    title: str
    curves: list[Curve]


@dataclass(frozen=True, eq=False)
class Selection:
    charts: list[Chart]
    profiles: list[Curve]
    """Readings of many sensors at one time."""

    @property
    def curves(self) -> list[Curve]:
        return [curve for chart in self.charts for curve in chart.curves] + self.profiles

    @property
    def row_count(self) -> int:
        return sum(len(curve.rows) for curve in self.curves)


def _groups(rows: Array, *columns: Array) -> list[Array]:
    """The `rows` split so that each part has one value in every column, in the order of their first rows."""
    if not len(rows):
        return []
    code = np.zeros(len(rows), dtype=np.int64)
    for column in columns:
        if ((values := column[rows]) != values[0]).any():
            levels, index = np.unique(values, return_inverse=True)
            code = np.unique(code * len(levels) + index, return_inverse=True)[1]
    order = np.argsort(code, kind="stable")
    return sorted(np.split(rows[order], np.flatnonzero(np.diff(code[order])) + 1), key=lambda part: part[0])


def spread[T](items: list[T], most: int) -> list[T]:
    """Up to `most` of the items, from the first to the last."""
    return [items[index] for index in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def _quantity(data: Mapping[str, Array], row: int) -> str:
    return str(data["kind"][row]).replace("_", " ")


def _place_names(points: Array) -> list[str]:
    """For distinct points (any, dimension), with three digits or as many more as tell them apart."""
    for digits in range(3, 18):
        names = [", ".join(f"{x:.{max(digits, len(str(int(x))))}g}" for x in point) for point in points]
        if len(set(names)) == len(names):
            break
    return [f"x = {name}" if points.shape[1] == 1 else f"({name})" for name in names]


def _series(data: Mapping[str, Array], rows: Array, title: str) -> Curve:
    rows = rows[np.argsort(data["t"][rows], kind="stable")]
    return Curve(title, _quantity(data, rows[0]), rows, data["t"][rows], "time")


def _profile(data: Mapping[str, Array], rows: Array, experiment: str) -> Curve:
    time, quantity = data["t"][rows[0]], _quantity(data, rows[0])
    title = f"{experiment}{quantity} " + (f"at t = {time:g}" if np.isfinite(time) else "in the steady state")
    varying = [axis for axis in "xyz" if axis in data and np.ptp(data[axis][rows])]
    if len(varying) != 1:
        return Curve(title, quantity, rows, rows + 1, "row of the observations")
    rows = rows[np.argsort(data[varying[0]][rows], kind="stable")]
    return Curve(title, quantity, rows, data[varying[0]][rows], varying[0])


def select(data: Mapping[str, Array], *, by_experiment: bool) -> Selection:
    """Time series where sensors have many readings, and otherwise profiles. Of too many, some are chosen."""
    rows = np.arange(len(data["value"]))
    if "t" not in data:
        return Selection([], [Curve("", "value", rows, rows, "index of the datum")])
    runs = [data["experiment"]] if by_experiment and "experiment" in data else []
    places = [data[axis] for axis in "xyz" if axis in data]

    def experiment(part: Array) -> str:
        return f"{runs[0][part[0]]}: " if runs else ""

    timed = []
    in_profiles = ~np.isfinite(data["t"])
    for part in _groups(rows[~in_profiles], *runs, data["kind"]):
        sensors = _groups(part, *places)
        times = len(np.unique(data["t"][part]))
        if min(times, len(part) / len(sensors)) >= _FEWEST_TIMES or times > len(sensors):
            timed.append(sensors)
        else:
            in_profiles[part] = True
    charts = []
    for sensors in spread(timed, _MOST_CHARTS):
        shown = spread(sensors, _MOST_SENSORS)
        names = _place_names(np.array([[axis[part[0]] for axis in places] for part in shown]))
        curves = [_series(data, part, name) for part, name in zip(shown, names, strict=True)]
        charts.append(Chart(experiment(sensors[0]), curves))
    profiles = spread(_groups(rows[in_profiles], *runs, data["kind"], data["t"]), _MOST_PROFILES)
    return Selection(charts, [_profile(data, part, experiment(part)) for part in profiles])


def visible(position: Array, values: Array) -> Array:
    """Indices of the points worth drawing: in each pixel's width the lowest, the highest and a few more.

    `position` increases. So a long record costs as much to draw as a short one, and shows every outlier.
    """
    if len(position) <= 5 * _BINS:
        return np.arange(len(position))
    edges = np.unique(np.searchsorted(position, np.linspace(position[0], position[-1], _BINS, endpoint=False)))
    chosen = []
    for start, stop in zip(edges, [*edges[1:], len(position)], strict=True):
        part = values[start:stop]
        chosen += [start + part.argmin(), start + part.argmax(), *range(start, stop, (stop - start) // 6 + 1)]
    return np.unique([*chosen, len(position) - 1])


def log_derivative(t: Array, values: Array) -> tuple[Array, Array]:
    """Some times within the increasing `t` (n,), and d values / d ln t there for each row of `values` (k, n).

    It is the slope of a least-squares line over a window in ln t, which holds at least one earlier and one later
    time. Data and model are smoothed alike, so they can be compared also where the window rounds off a corner.
    """
    log_t = np.log(t)
    distinct = np.unique(log_t)
    if len(distinct) < 3:
        return np.zeros(0), np.zeros((len(values), 0))
    wanted = np.linspace(distinct[1], distinct[-2], _DERIVATIVE_POINTS)
    centres = np.unique(np.searchsorted(distinct, wanted).clip(1, len(distinct) - 2))
    window = min(_DERIVATIVE_WINDOW, np.ptp(distinct) / 20)
    middles, slopes = [], []
    for centre in centres:
        start = np.searchsorted(log_t, min(distinct[centre] - window, distinct[centre - 1]))
        stop = np.searchsorted(log_t, max(distinct[centre] + window, distinct[centre + 1]), side="right")
        mean = log_t[start:stop].mean()
        offsets = log_t[start:stop] - mean
        middles.append(mean + (offsets**2 @ offsets) / (2 * offsets @ offsets))  # where a parabola has that slope
        slopes.append(values[:, start:stop] @ offsets / (offsets @ offsets))
    return np.exp(middles), np.transpose(slopes)
