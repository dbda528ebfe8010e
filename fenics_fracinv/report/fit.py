"""Plots of the data against the predictions."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from .canvas import BLUE, GREY, ORANGE, few_ticks, logarithmic, panels, spans_decades

_MOST_PANELS = 9


@dataclass(frozen=True, eq=False)
class Curve:
    title: str
    kind: str
    rows: Array
    along: Array
    label: str


def curves(data: dict[str, Array]) -> tuple[list[Curve], int]:
    """Observations grouped by sensor or by time, whichever gives fewer plots, and how many groups there are."""
    axes = [axis for axis in "xyz" if axis in data]
    is_flux = data["kind"] == "flux"
    keys = [np.column_stack([is_flux, *(data[axis] for axis in axes)]), np.column_stack([is_flux, data["t"]])]
    by_sensor, by_time = (np.unique(key, axis=0, return_inverse=True)[1] for key in keys)
    groups = by_sensor if by_sensor.max() <= by_time.max() else by_time
    result = []
    for group in np.unique(np.linspace(0, groups.max(), _MOST_PANELS).round()):
        rows = np.flatnonzero(groups == group)
        kind = str(data["kind"][rows[0]])
        if groups is by_sensor:
            rows = rows[np.argsort(data["t"][rows])]
            place = ", ".join(f"{axis} = {data[axis][rows[0]]:.6g}" for axis in axes)
            result.append(Curve(f"{kind} at {place}", kind, rows, data["t"][rows], "time"))
        else:
            result.append(
                Curve(f"{kind} at t = {data['t'][rows[0]]:g}", kind, rows, rows + 1, "row of the observations")
            )
    return result, int(groups.max()) + 1


def _plot(shown: list[Curve], data: Array, predictions: dict[str, Array], residual: bool) -> Figure:
    columns = 3 if len(shown) > 4 else 2
    figure, places = panels(len(shown), columns, (7.4 / min(columns, len(shown)) - 0.3, 2.0), legend=True, gap=1.0)
    for curve, place in zip(shown, places, strict=True):
        axes, rows, x = figure.add_axes(place), curve.rows, curve.along
        zero = predictions["predicted"][rows] if residual else 0.0
        for name, colour, alpha in (("prediction", GREY, 0.3), ("credible", BLUE, 0.6)):
            low, high = predictions[f"{name}_low"][rows] - zero, predictions[f"{name}_high"][rows] - zero
            if len(rows) < 6:
                axes.vlines(x, low, high, color=colour, alpha=alpha, linewidth=6, label=f"95% {name} interval")
            else:
                axes.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0.8, label=f"95% {name} interval")
        axes.plot(x, data[rows] - zero, ".", color=ORANGE, markersize=5 if len(rows) < 60 else 2.5, label="data")
        logarithmic(axes) if curve.label == "time" and spans_decades(x) else few_ticks(axes.xaxis, 5)
        few_ticks(axes.yaxis)
        axes.set(title=curve.title, xlabel=curve.label, ylabel="data - mean prediction" if residual else curve.kind)
    figure.legend(*axes.get_legend_handles_labels(), loc="upper center", ncols=3)
    return figure


def fit(shown: list[Curve], data: Array, predictions: dict[str, Array]) -> Figure:
    return _plot(shown, data, predictions, residual=False)


def residuals(shown: list[Curve], data: Array, predictions: dict[str, Array]) -> Figure:
    return _plot(shown, data, predictions, residual=True)
