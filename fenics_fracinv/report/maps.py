"""Maps of a field: its mean, what the data leave of its deviation, and some draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from .canvas import BLUE, GREY, ORANGE, Place, few_ticks, legend, logarithmic, panels, spans_decades, styled
from .columns import field_stem
from .curves import spread
from .raster import Cells, View

type Groups = Mapping[str, Mapping[str, Array]]

_MARKS: dict[str, dict[str, Any]] = {  # a sensor in a well shows on top of it
    "well": {"marker": "^", "markerfacecolor": "red", "markersize": 8, "zorder": 2},
    "sensor": {"marker": "o", "markerfacecolor": "white", "markersize": 4, "zorder": 3},
}
_CROWD = 40  # marks, which are then drawn smaller
_SIDE = 2.2  # inches
_ZOOM_AREA = 0.15  # of the mesh. A window about the sensors is shown alone if it is smaller than this ...
_ZOOM_DENSITY = 3.0  # ... and its cells are this many times denser than the mesh's


@dataclass(frozen=True, eq=False)
class Layer:
    title: str
    values: Array
    scale: str
    """Layers on one scale share their colours: "field", "change", "sd" or "ratio"."""


def _points(table: Mapping[str, Array], dimension: int) -> Array:
    columns = [table[axis] for axis in "xyz"[:dimension] if axis in table]
    return np.column_stack(columns) if columns else np.zeros((0, dimension))


def _marks(groups: Groups, dimension: int) -> dict[str, Array]:
    sensors = _points(groups["observed_data"], dimension)
    moved = np.append(True, np.diff(sensors, axis=0).any(axis=1))  # spares sorting a long record
    return {"sensor": np.unique(sensors[moved], axis=0), "well": _points(groups.get("wells", {}), dimension)}


def _layers(name: str, groups: Groups, truth: Array | None) -> tuple[list[Layer], list[Layer]]:
    """The moments, and the draws. Over a prior mean with features of its own, changes from it are shown."""
    stem = field_stem(name, groups["fields"])
    mean, sd = groups["fields"][f"{stem}_mean"], groups["fields"][f"{stem}_sd"]
    prior_mean = groups["prior_fields"][name]
    patterned = np.ptp(prior_mean) > 0.1 * np.ptp(mean - prior_mean)

    def layer(title: str, values: Array) -> Layer:
        return (
            Layer(f"{title} - prior mean", values - prior_mean, "change")
            if patterned
            else Layer(title, values, "field")
        )

    moments = [Layer("mean", mean, "field"), layer("mean", mean) if patterned else Layer("deviation", sd, "sd")]
    if name in groups.get("prior_field_deviations", {}):
        ratio = sd / np.maximum(groups["prior_field_deviations"][name], 1e-300)
        moments.append(Layer("deviation / prior's", ratio, "ratio"))
    elif patterned:
        moments.append(Layer("deviation", sd, "sd"))
    draws = [] if truth is None else [layer("truth", truth)]
    kept = spread(list(groups.get("field_draws", {}).get(name, [])), 3 - len(draws))
    return moments, draws + [layer(f"draw {i}", values) for i, values in enumerate(kept, 1)]


def _window(cells: Cells, marks: Array, zoom: bool) -> Array:
    """The whole mesh, or the surroundings of the sensors if it is graded out to a far boundary."""
    reach = 0.6 * np.ptp(marks, axis=0).max()
    window = np.clip([marks.min(axis=0) - reach, marks.max(axis=0) + reach], *cells.box)
    share = np.prod(np.ptp(window, axis=0) / np.ptp(cells.box, axis=0))
    inside = ((window[0] <= cells.centres) & (cells.centres <= window[1])).all(axis=1).mean()
    return window if zoom and 0 < share < _ZOOM_AREA and inside > _ZOOM_DENSITY * share else cells.box


def _colours(scale: str, values: Array) -> dict[str, Any]:
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    if scale == "change":
        return {"cmap": "RdBu_r", "vmin": -max(-low, high), "vmax": max(-low, high)}
    if scale == "field":
        return {"cmap": "viridis", "vmin": low, "vmax": high}
    return {"cmap": "magma", "vmin": 0.0, "vmax": max(high, 1.0) if scale == "ratio" and high > 0.5 else high}


def _map(figure: Figure, place: Place, view: View, image: Array, colours: dict, marks: dict[str, Array]) -> Any:
    axes = figure.add_axes(place, xlabel="xyz"[view.axes[0]], ylabel="xyz"[view.axes[1]])
    axes.imshow(
        image, origin="lower", extent=tuple(view.extent.ravel()), aspect="auto", interpolation="nearest", **colours
    )
    for label, points in marks.items():
        if len(points):
            style: dict[str, Any] = {"markeredgecolor": "black", "markeredgewidth": 0.5, **_MARKS[label]}
            style["markersize"] *= 1 if len(points) < _CROWD else 0.6
            inside = (view.window[0] - points) * (view.window[1] - points) <= 1e-9 * np.ptp(view.window, axis=0) ** 2
            axes.plot(*points[inside.all(axis=1)].T[list(view.axes)], linestyle="", label=label, clip_on=False, **style)
    axes.set(xlim=view.extent[0], ylim=view.extent[1])
    few_ticks(axes.xaxis, 3)
    few_ticks(axes.yaxis, 3)
    return axes


def _size(views: list[View]) -> tuple[float, float]:
    """Of a map in inches: true to shape, unless it would be a sliver."""
    if len(views) > 1:
        return _SIDE, 0.85 * _SIDE
    width, height = np.ptp(views[0].extent, axis=1)
    ratio = float(np.clip(height / width, 0.3, 2.0))
    return _SIDE / max(ratio / 1.4, 1), _SIDE * min(ratio, 1.4)


def _maps(shown: list[tuple[Layer, View]], cells: Cells, marks: dict[str, Array], quantity: str) -> Figure:
    """Three to a row. A colour bar follows the last of neighbours that share a scale."""
    views = list(dict.fromkeys(view for _, view in shown))
    under = {view: cells.under(view) for view in views}
    images = [np.ma.array(layer.values[under[view]], mask=under[view] < 0) for layer, view in shown]
    scales = [layer.scale for layer, _ in shown]
    colours = {
        scale: _colours(
            scale, np.concatenate([i.compressed() for i, s in zip(images, scales, strict=True) if s == scale])
        )
        for scale in set(scales)
    }
    figure, places = panels(len(shown), 3, _size(views), gap=0.85, right=0.8, top=0.7, between=0.45)
    for index, ((layer, view), image, place) in enumerate(zip(shown, images, places, strict=True)):
        axes = _map(figure, place, view, image, colours[layer.scale], marks)
        cut = "".join(f", {'xyz'[a]} = {view.through[a]:.4g}" for a in range(len(view.through)) if a not in view.axes)
        axes.set_title(layer.title + cut)
        if len(views) == 1 and index % 3:
            axes.set(yticks=[], ylabel="")
        if index < len(shown) - 3:
            axes.set(xticks=[], xlabel="")
        if index % 3 == 2 or scales[index + 1 : index + 2] != [layer.scale]:
            inch = 1 / figure.get_figwidth()
            bar = figure.add_axes((place[0] + place[2] + 0.08 * inch, place[1], 0.1 * inch, place[3]))
            figure.colorbar(axes.images[0], cax=bar)
            few_ticks(bar.yaxis)
    figure.text(0.01, 1 - 0.12 / figure.get_figheight(), quantity, va="top", weight="bold")
    legend(figure, *figure.axes)
    return figure


def _lines(name: str, groups: Groups, truth: Array | None, marks: dict[str, Array], quantity: str) -> Figure:
    fields, stem = groups["fields"], field_stem(name, groups["fields"])
    rows = np.argsort(fields["x"])[:: len(fields["x"]) // 2000 + 1]
    x, mean, sd = (fields[column][rows] for column in ("x", f"{stem}_mean", f"{stem}_sd"))
    figure, places = panels(2, 2, (3.7, 2.2), gap=0.9, top=0.45)
    left, right = (figure.add_axes(place, xlabel="x") for place in places)
    left.fill_between(x, mean - 2 * sd, mean + 2 * sd, color=BLUE, alpha=0.25, linewidth=0, label="± 2 deviations")
    for draw in spread(list(groups.get("field_draws", {}).get(name, [])), 3):
        left.plot(x, draw[rows], color=ORANGE, linewidth=0.7, label="draws")
    left.plot(x, groups["prior_fields"][name][rows], color=GREY, linestyle="--", label="prior mean")
    left.plot(x, mean, color=BLUE, label="mean")
    if truth is not None:
        left.plot(x, truth[rows], color="black", linestyle=":", label="truth")
    deviation = _layers(name, groups, None)[0][-1]
    right.plot(x, deviation.values[rows], color=BLUE)
    right.set(ylabel=deviation.title, ylim=(0, 1.05 * _colours(deviation.scale, deviation.values)["vmax"]))
    left.set_ylabel(quantity)
    for axes in (left, right):
        for label, points in marks.items():
            if len(points):
                style: dict[str, Any] = {"linestyle": "", "markeredgecolor": "black", "clip_on": False}
                axes.plot(
                    points, 0 * points, transform=axes.get_xaxis_transform(), label=label, **style, **_MARKS[label]
                )
        if spans_decades(x):
            logarithmic(axes, "x", x)
    legend(figure, left)
    return figure


@styled
def field_maps(name: str, groups: Groups, *, truth: Array | None = None, zoom: bool = True) -> Figure:
    """In 3D, three slices through the middle of the sensors, on which all wells and sensors are projected."""
    dimension = sum(axis in groups["fields"] for axis in "xyz")
    quantity = name if field_stem(name, groups["fields"]) == name else f"{name}, natural log"
    marks = _marks(groups, dimension)
    if dimension == 1:
        return _lines(name, groups, truth, marks, quantity)
    shapes = groups.get("cells", {})
    bounds = _points(groups["bounds"], dimension) if "bounds" in groups else None
    cells = Cells(_points(groups["fields"], dimension), bounds, shapes.get("outline"), shapes.get("radius"))
    points = np.vstack(list(marks.values()))
    window = _window(cells, points, zoom)
    moments, draws = _layers(name, groups, truth)
    if dimension == 2:
        view = View((0, 1), window, window[0])
        return _maps([(layer, view) for layer in moments + draws], cells, marks, quantity)
    through = cells.centres[np.linalg.norm(cells.centres - points.mean(axis=0), axis=1).argmin()]
    views = [View(axes, window, through) for axes in ((0, 1), (0, 2), (1, 2))]
    layers = [layer for layer in moments if layer.scale != "sd" or layer is moments[-1]] + draws[:2]
    return _maps([(layer, view) for layer in layers for view in views], cells, marks, quantity)
