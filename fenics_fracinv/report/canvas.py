"""Figures and their axes. They are laid out by hand, since automatic layout takes as long as an inversion."""

import io
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..arrays import Array

BLUE, GREY, ORANGE = "#1f6fb2", "#8a8a8a", "#d9640a"
COLOURS = (BLUE, ORANGE, "#00875f", "#b0508c", "#56b4e9", "#8c6d00")  # apart also to the colour-blind
DPI = 110
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.03,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
    "text.parse_math": False,  # names from users' files are text, whatever signs they hold
    "text.usetex": False,
    "text.hinting": "no_hinting",  # which spares a tenth of the time to draw
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}

type Place = tuple[float, float, float, float]


def styled[**P, T](plot: Callable[P, T]) -> Callable[P, T]:
    """Apply our style while `plot` runs, and leave the user's settings alone."""

    @wraps(plot)
    def with_style(*arguments: P.args, **options: P.kwargs) -> T:
        with matplotlib.rc_context(_STYLE):
            return plot(*arguments, **options)

    return with_style


class Picture(Figure):
    """A Figure that keeps its style when it is drawn, and shows in a notebook without pyplot."""

    @styled
    def draw(self, renderer: Any) -> None:
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return png_bytes(self)


def png_bytes(figure: Figure) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of letters that the font lacks
        FigureCanvasAgg(figure).print_png(stream, pil_kwargs={"compress_level": 2})
    return stream.getvalue()


def panels(
    count: int,
    columns: int,
    size: tuple[float, float],
    *,
    gap: float = 0.85,
    top: float = 0.62,
    right: float = 0.3,
    between: float = 0.85,
) -> tuple[Figure, list[Place]]:
    """Places for `count` plots of `size`, in rows of up to `columns`.

    Lengths are in inches: `gap` is between the columns, `between` the rows, and `top` holds a legend.
    """
    columns = min(columns, count)
    rows = -(-count // columns)
    left, bottom = 0.85, 0.55
    width = max(left + columns * (size[0] + gap) - gap + right, 5.6)
    height = top + rows * (size[1] + between) - between + bottom
    places = []
    for index in range(count):
        row, column = divmod(index, columns)
        x = left + column * (size[0] + gap)
        y = height - top - size[1] - row * (size[1] + between)
        places.append((x / width, y / height, size[0] / width, size[1] / height))
    return Picture((width, height), dpi=DPI), places


def legend(figure: Figure, *axes: Any) -> None:
    """One line above the plots, with each label once."""
    entries: dict[str, Any] = {}
    for one in axes:
        entries |= {label: handle for handle, label in zip(*one.get_legend_handles_labels(), strict=True)}
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="upper center", ncols=len(entries), columnspacing=1.2)


def few_ticks(axis: Any, count: int = 4) -> None:
    axis.set_major_locator(ticker.MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]))


def _short(value: float) -> str:
    digit, exponent = f"{value:.0e}".split("e")
    return f"{value:g}" if -3 <= int(exponent) <= 3 else f"{digit}e{int(exponent)}"


def logarithmic(axes: Any, axis: str, values: Array, count: int = 6) -> None:
    """A logarithmic axis with about `count` plain labels, for the range of the positive `values`."""
    getattr(axes, f"set_{axis}scale")("log")
    ticks = getattr(axes, f"{axis}axis")
    decades = np.log10(np.max(values) / np.min(values))
    if decades < 0.7:
        few_ticks(ticks, count - 2)
    elif decades < 2:
        ticks.set_major_locator(
            ticker.LogLocator(numticks=9, subs=(1, 2, 5) if decades < 1.3 and count > 4 else (1, 3))
        )
    else:
        ticks.set_major_locator(ticker.LogLocator(numticks=count))
    ticks.set_major_formatter(ticker.FuncFormatter(lambda value, _: _short(value) if decades >= 0.7 else f"{value:g}"))
    ticks.set_minor_locator(ticker.NullLocator())


def spans_decades(values: Array) -> bool:
    """Whether most of the values would crowd at the start of a linear axis."""
    return bool(np.min(values) > 0 and np.max(values) > max(100 * np.min(values), 3 * np.median(values)))
