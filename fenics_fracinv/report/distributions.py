"""Plots of the unknowns' distributions."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from .canvas import BLUE, GREY, few_ticks, logarithmic, panels

_MOST_MARGINALS, _MOST_PAIRED = 12, 5


def scalars(draws: dict[str, Array]) -> dict[str, Array]:
    """The scalar unknowns, and the first coefficients of each field."""
    columns = {name: part.ravel() for name, part in draws.items() if part.ndim == 2}
    for name, part in draws.items():
        if part.ndim == 3:
            columns |= {f"{name} mode {i + 1}": part[..., i].ravel() for i in range(min(3, part.shape[2]))}
    return columns


def _long_tailed(values: Array) -> bool:
    return bool(values.min() > 0 and np.quantile(values, 0.995) > 10 * np.median(values))


def marginals(posterior: dict[str, Array], prior: dict[str, Array]) -> Figure:
    names = list(posterior)[:_MOST_MARGINALS]
    figure, places = panels(len(names), 3, (2.5, 1.7), legend=True, gap=0.5)
    for name, place in zip(names, places, strict=True):
        axes, ends = figure.add_axes(place), np.quantile(posterior[name], [0.0005, 0.9995])
        log = _long_tailed(posterior[name])
        values, before, (low, high) = (np.log(v) if log else v for v in (posterior[name], prior[name], ends))
        margin = 0.15 * (high - low) or 1e-6 * abs(high) or 1.0
        edges = np.linspace(low - margin, high + margin, 46)
        # The prior's density comes from its quantiles, since few of its draws fall into so narrow a range.
        levels = np.linspace(0, 1, 101)
        expected = np.diff(np.interp(edges, np.quantile(before, levels), levels))
        shown = np.exp(edges) if log else edges
        axes.stairs(np.histogram(values, edges)[0] / len(values), shown, fill=True, color=BLUE, label="posterior")
        axes.stairs(expected, shown, baseline=None, color=GREY, linewidth=1.8, clip_on=False, label="prior")
        logarithmic(axes) if log else few_ticks(axes.xaxis)
        axes.set(xlabel=name, yticks=[], ylim=(0, None))
        axes.spines["left"].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="upper center", ncols=2)
    return figure


def pairs(posterior: dict[str, Array]) -> Figure | None:
    names = list(posterior)[:_MOST_PAIRED]
    if (count := len(names) - 1) < 1:
        return None
    side = min(3.2, 7.2 / count)
    figure = Figure((count * side + 1.1, count * side + 0.8), dpi=110)
    width, height = figure.get_size_inches()
    for column, row in itertools.combinations(range(len(names)), 2):
        place = (
            (0.95 + column * side) / width,
            (0.7 + (count - row) * side) / height,
            0.85 * side / width,
            0.85 * side / height,
        )
        axes = figure.add_axes(place)
        x, y = (posterior[names[i]][:: len(posterior[names[i]]) // 3000 + 1] for i in (column, row))
        axes.plot(x, y, ".", color=BLUE, markersize=3, alpha=0.3, markeredgewidth=0)
        axes.margins(0.1)
        for axis, values in (("x", x), ("y", y)):
            logarithmic(axes, axis) if _long_tailed(values) else few_ticks(
                getattr(axes, f"{axis}axis"), 4 if count < 3 else 2
            )
        axes.set_xlabel(names[column]) if row == count else axes.set_xticks([])
        axes.set_ylabel(names[row]) if column == 0 else axes.set_yticks([])
    return figure
