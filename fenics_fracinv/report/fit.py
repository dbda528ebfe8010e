"""Plots of the data against the predictions. `table` has the columns of predictions.csv, and perhaps `truth`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from .canvas import BLUE, COLOURS, GREY, ORANGE, few_ticks, legend, logarithmic, panels, spans_decades, styled
from .curves import Chart, Curve, Selection, log_derivative, spread, visible

type Table = Mapping[str, Array]

_FEWEST_FOR_A_BAND = 6  # rows; fewer get a bar each
_FEWEST_ROWS_FOR_A_BAND = 40  # against their numbers, where neighbours may have nothing in common
_MOST_RESIDUAL_PANELS = 6
_LONGEST_LEGEND = 105  # characters in a line
_DERIVATIVE_RANGE = 1e-4  # of the largest, below which a derivative is only noise


def _dots(count: int) -> dict[str, Any]:
    return {"marker": ".", "linestyle": "", "markeredgewidth": 0, "markersize": 6 if count < 100 else 3}


def _band(axes: Any, x: Array, low: Array, high: Array, **style: Any) -> None:
    if len(x) < (_FEWEST_ROWS_FOR_A_BAND if x.dtype.kind == "i" else _FEWEST_FOR_A_BAND):
        axes.vlines(x, low, high, **style | {"linewidth": min(6, 100 / len(x))})
    else:
        axes.fill_between(x, low, high, **{"linewidth": 0.8} | style)


def _one_curve(axes: Any, curve: Curve, table: Table, *, residual: bool) -> None:
    """The data, in their two intervals."""
    log = curve.label == "time" and spans_decades(curve.along)
    misfit = table["value"][curve.rows] - table["predicted"][curve.rows]
    shown = visible(np.log(curve.along) if log else curve.along, misfit)
    rows, x = curve.rows[shown], curve.along[shown]
    zero = table["predicted"][rows] if residual else 0.0
    for name, colour, alpha in (("prediction", GREY, 0.3), ("credible", BLUE, 0.6)):
        low, high = table[f"{name}_low"][rows] - zero, table[f"{name}_high"][rows] - zero
        _band(axes, x, low, high, color=colour, alpha=alpha, label=f"95% {name} interval")
    axes.plot(
        x, table["value"][rows] - zero, color=ORANGE, label="data", zorder=2 if len(x) < 500 else 0.9, **_dots(len(x))
    )
    if "truth" in table:
        axes.plot(x, table["truth"][rows] - zero, color="black", linewidth=0.8, label="truth")
    if log:
        logarithmic(axes, "x", x)
    else:
        few_ticks(axes.xaxis, 5)
    if x.dtype.kind == "i":
        axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    few_ticks(axes.yaxis)
    axes.set(xlabel=curve.label, ylabel="data - mean prediction" if residual else curve.quantity)


def _in_time(axes: Any, chart: Chart, table: Table, *, log: bool) -> None:
    for curve, colour in zip(chart.curves, COLOURS, strict=False):
        shown = visible(np.log(curve.along) if log else curve.along, table["value"][curve.rows])
        rows, t = curve.rows[shown], curve.along[shown]
        _band(
            axes, t, table["prediction_low"][rows], table["prediction_high"][rows], color=colour, alpha=0.2, linewidth=0
        )
        axes.plot(t, table["value"][rows], color=colour, label=curve.title, **_dots(len(t)))
        axes.plot(t, table["predicted"][rows], color="black", linewidth=0.7)
        if "truth" in table:
            axes.plot(t, table["truth"][rows], color="black", linewidth=0.9, linestyle=":")
    few_ticks(axes.yaxis)
    axes.set_ylabel(chart.curves[0].quantity)


def _derivatives(axes: Any, chart: Chart, table: Table) -> None:
    """Their size, on a logarithmic axis. Data whose slope is against the curve's usual one are open circles."""
    sizes = [np.zeros(0)]
    for curve, colour in zip(chart.curves, COLOURS, strict=False):
        values = np.array([table["value"][curve.rows], table["predicted"][curve.rows]])
        t, (measured, modelled) = log_derivative(curve.along, values)
        usual = measured * np.sign(modelled).sum() >= 0
        axes.plot(t[usual], np.abs(measured[usual]), color=colour, **_dots(len(t)))
        axes.plot(t[~usual], np.abs(measured[~usual]), "o", color=colour, markersize=3, markerfacecolor="none")
        axes.plot(t, np.abs(modelled), color="black", linewidth=0.7)
        sizes += [np.abs(measured), np.abs(modelled)]
    size = np.concatenate(sizes)
    if size.any():
        limits = np.array([max(size.min(), _DERIVATIVE_RANGE * size.max()) / 1.5, 1.5 * size.max()])
        axes.set_ylim(limits)
        logarithmic(axes, "y", limits)
    axes.set_ylabel(f"|d {chart.curves[0].quantity} / d ln t|")


def _sensors_legend(axes: Any, chart: Chart) -> None:
    dots, labels = axes.get_legend_handles_labels()
    labels[0] = f"{chart.title}data at {labels[0]}"
    axes.legend(
        [*dots, axes.lines[1]],
        [*labels, "model"],
        loc="lower left",
        bbox_to_anchor=(0.2, 1.02),
        ncols=7 if sum(map(len, labels)) < _LONGEST_LEGEND else 4,
        markerscale=1.6,
        fontsize=8,
        handlelength=1.2,
        handletextpad=0.2,
        columnspacing=0.8,
        borderaxespad=0.1,
    )


def _chart(figure: Figure, places: list[Any], chart: Chart, table: Table) -> None:
    linear, log, derivative = (figure.add_axes(place) for place in places)
    _in_time(linear, chart, table, log=False)
    _in_time(log, chart, table, log=True)
    _derivatives(derivative, chart, table)
    few_ticks(linear.xaxis)
    linear.set_xlabel("time")
    ends = np.array([curve.along[[0, -1]] for curve in chart.curves])
    for axes in (log, derivative):
        logarithmic(axes, "x", ends)
        axes.set(xlabel="time, logarithmic", xlim=(ends.min() / 1.3, ends.max() * 1.3))
    _sensors_legend(linear, chart)


@styled
def fit(selection: Selection, table: Table) -> Figure:
    """For each chart a row: linear time, logarithmic time and the log-derivative. Then the profiles."""
    timed = 3 * len(selection.charts)
    count = timed + len(selection.profiles)
    columns = min(count, 2 if count == 4 and not timed else 3)
    size = (2.35 if columns == 3 else 7.4 / columns - 0.3, 2.0)
    figure, places = panels(count, columns, size, gap=0.9, top=0.62 if selection.profiles else 0.45)
    for number, chart in enumerate(selection.charts):
        _chart(figure, places[3 * number : 3 * number + 3], chart, table)
    for curve, place in zip(selection.profiles, places[timed:], strict=True):
        _one_curve(figure.add_axes(place, title=curve.title), curve, table, residual=False)
    legend(figure, *figure.axes[timed:])
    return figure


@styled
def residuals(selection: Selection, table: Table) -> Figure:
    titled = [(f"{chart.title}{c.quantity} at {c.title}", c) for chart in selection.charts for c in chart.curves]
    shown = spread(titled + [(curve.title, curve) for curve in selection.profiles], _MOST_RESIDUAL_PANELS)
    columns = min(len(shown), 3 if len(shown) > 4 else 2)
    figure, places = panels(len(shown), columns, (2.35 if columns == 3 else 7.4 / columns - 0.3, 1.8), gap=0.9)
    for (title, curve), place in zip(shown, places, strict=True):
        _one_curve(figure.add_axes(place, title=title), curve, table, residual=True)
    legend(figure, *figure.axes)
    return figure


@styled
def agreement(table: Table) -> Figure:
    """Every residual over the reach of its prediction interval, for records with more curves than can be drawn."""
    reach = (table["prediction_high"] - table["prediction_low"]) / 2
    scaled = (table["value"] - table["predicted"]) / np.maximum(reach, 1e-300)
    figure, places = panels(2, 2, (3.4, 1.8), gap=0.9, top=0.4)
    against = {"row of the observations": np.arange(1, len(scaled) + 1), "mean prediction": table["predicted"]}
    for (label, x), place in zip(against.items(), places, strict=True):
        axes = figure.add_axes(place, xlabel=label, ylabel="residual / half the interval")
        order = np.argsort(x, kind="stable")
        rows = order[visible(x[order], scaled[order])]
        axes.axhspan(-1, 1, color=GREY, alpha=0.3, linewidth=0, label="95% prediction interval")
        axes.plot(x[rows], scaled[rows], color=ORANGE, label="data", **_dots(len(rows)))
        few_ticks(axes.xaxis)
        few_ticks(axes.yaxis)
    legend(figure, axes)
    return figure
