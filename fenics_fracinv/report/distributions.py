"""Plots of the unknowns' distributions."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from .canvas import BLUE, COLOURS, DPI, GREY, Picture, few_ticks, legend, logarithmic, panels, styled

_BINS = 45
_MOST_POINTS = 3000


def _long_tailed(values: Array) -> bool:
    return bool(values.min() > 0 and np.quantile(values, 0.995) > 10 * np.median(values))


def _edges(runs: list[Array], truth: float | None) -> Array:
    ends = [end for values in runs for end in np.quantile(values, [0.0005, 0.9995])]
    ends += [] if truth is None else [truth]
    low, high = min(ends), max(ends)
    margin = 0.15 * (high - low) or 1e-6 * abs(high) or 1.0
    return np.linspace(low - margin, high + margin, _BINS + 1)


def _marginal(axes: Any, runs: Mapping[str, Array], prior: Array, truth: float | None) -> None:
    everything = [prior, *runs.values(), *([] if truth is None else [np.array(truth)])]
    log = _long_tailed(next(iter(runs.values()))) and min(map(np.min, everything)) > 0
    scale = np.log if log else np.asarray
    edges = _edges([scale(values) for values in runs.values()], None if truth is None else float(scale(truth)))
    shown = np.exp(edges) if log else edges
    for number, (label, values) in enumerate(runs.items()):
        shares = np.histogram(scale(values), edges)[0] / len(values)
        style = {"linewidth": 1.5} if number else {"fill": True, "alpha": 1 if len(runs) == 1 else 0.5}
        axes.stairs(shares, shown, color=COLOURS[number % len(COLOURS)], label=label, **style)
    # The prior's density comes from its quantiles, since few of its draws fall into so narrow a range.
    levels = np.linspace(0, 1, 101)
    expected = np.diff(np.interp(edges, np.quantile(scale(prior), levels), levels))
    axes.stairs(expected, shown, baseline=None, color=GREY, linewidth=1.8, clip_on=False, label="prior")
    if truth is not None:
        axes.axvline(truth, color="black", linestyle=":", label="truth")
    if log:
        logarithmic(axes, "x", shown)
    else:
        few_ticks(axes.xaxis)
    axes.set(yticks=[], ylim=(0, None))
    axes.spines["left"].set_visible(False)


@styled
def marginals(
    runs: Mapping[str, Mapping[str, Array]], prior: Mapping[str, Array], truth: Mapping[str, float]
) -> Figure:
    """A histogram of each column of the first of the labelled `runs`, and outlines of the others that have it."""
    names = list(next(iter(runs.values())))
    figure, places = panels(len(names), 2 if len(names) == 4 else 3, (2.5, 1.6), gap=0.5, top=0.45)
    for name, place in zip(names, places, strict=True):
        axes = figure.add_axes(place, xlabel=name)
        draws = {label: columns[name] for label, columns in runs.items() if name in columns}
        _marginal(axes, draws, prior[name], truth.get(name))
    legend(figure, *figure.axes)
    return figure


@styled
def pairs(columns: Mapping[str, Array], truth: Mapping[str, float]) -> Figure:
    """The draws of each pair among two or more columns."""
    names = list(columns)
    count = len(names) - 1
    side = float(np.clip(4.8 / count, 1.5, 3.0))
    width, height = count * side + 1.1, count * side + 0.8
    figure = Picture((width, height), dpi=DPI)
    thinned = [values[:: len(values) // _MOST_POINTS + 1] for values in columns.values()]
    alpha = float(np.clip(600 / len(thinned[0]), 0.3, 1))
    for column, row in itertools.combinations(range(len(names)), 2):
        corner = (0.95 + column * side) / width, (0.7 + (count - row) * side) / height
        axes = figure.add_axes((*corner, 0.85 * side / width, 0.85 * side / height))
        axes.plot(thinned[column], thinned[row], ".", color=BLUE, markersize=3, alpha=alpha, markeredgewidth=0)
        if names[column] in truth and names[row] in truth:
            axes.plot(truth[names[column]], truth[names[row]], "+", color="black", markersize=10, label="truth")
        axes.margins(0.1)
        for letter, index, outermost in (("x", column, row == count), ("y", row, column == 0)):
            axis = getattr(axes, f"{letter}axis")
            if _long_tailed(thinned[index]):
                logarithmic(axes, letter, thinned[index], 6 if count < 2 else 4)
            else:
                few_ticks(axis, 4 if count < 2 else 2)
            if outermost:
                axis.set_label_text(names[index])
            else:
                axis.set_ticks([])
    legend(figure, *figure.axes)
    return figure
