"""Figures for the page. They are laid out by hand, since automatic layout takes as long as an inversion."""

import base64
import io
import warnings
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

BLUE, GREY, ORANGE = "#1f6fb2", "#8a8a8a", "#d9640a"
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.03,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
    "text.parse_math": False,  # names from users' files are text, whatever signs they hold
    "text.usetex": False,
}


def panels(
    count: int, columns: int, size: tuple[float, float], *, legend: bool = False, gap: float = 0.85
) -> tuple[Figure, list[Any]]:
    """`count` plots of `size` inches, in rows of up to `columns`. Add each as `figure.add_axes(place)`."""
    columns = min(columns, count)
    rows = -(-count // columns)
    top, below, left = 0.62 if legend else 0.32, 0.8, 0.85
    width = max(left + columns * (size[0] + gap) - gap + 0.3, 5.2 if legend else 0)
    height = top + rows * (size[1] + below) - 0.25
    corners = [
        (left + i % columns * (size[0] + gap), height - top - size[1] - i // columns * (size[1] + below))
        for i in range(count)
    ]
    return Figure((width, height), dpi=110), [
        (x / width, y / height, size[0] / width, size[1] / height) for x, y in corners
    ]


def few_ticks(axis: Any, count: int = 4) -> None:
    axis.set_major_locator(ticker.MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]))


def logarithmic(axes: Any, axis: str = "x") -> None:
    getattr(axes, f"set_{axis}scale")("log")
    ticks = getattr(axes, f"{axis}axis")
    ticks.set_major_locator(ticker.LogLocator(numticks=6))
    ticks.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    ticks.set_minor_locator(ticker.NullLocator())


def spans_decades(values: Any) -> bool:
    return bool(np.min(values) > 0 and np.max(values) > 100 * np.min(values))


def embedded(figure: Figure) -> str:
    """The figure as the address of an inline PNG."""
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of letters that the font lacks
        FigureCanvasAgg(figure).print_png(stream, pil_kwargs={"compress_level": 3})
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
