"""Plots of a field's mean and deviation."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ..arrays import Array
from .canvas import BLUE, few_ticks, logarithmic, panels, spans_decades


def _middle_slice(fields: dict[str, Array]) -> tuple[dict[str, Array], str]:
    if "z" not in fields:
        return fields, ""
    distance = np.abs(fields["z"] - np.sort(fields["z"])[len(fields["z"]) // 2])
    rows = distance <= 1e-9 * np.ptp(fields["z"])
    if rows.sum() < len(rows) ** 0.5:  # no layers, so a slab about one cell thick
        rows = distance <= np.quantile(distance, len(rows) ** (-1 / 3))
    return {name: part[rows] for name, part in fields.items()}, f" near z = {fields['z'][rows].mean():.3g}"


def _paint(axes: Any, fields: dict[str, Array], values: Array, outlines: Array | None, colours: str) -> Any:
    if outlines is not None:
        patches = axes.add_collection(
            PolyCollection(list(outlines), array=values, cmap=colours, edgecolors="face", linewidths=0.2)
        )
        axes.autoscale(tight=True)
        return patches
    x, y = fields["x"], fields["y"]
    width = int(np.argmax(np.append(np.diff(x) < 0, True))) + 1
    if (
        len(x) % width == 0
        and 1 < width < len(x)
        and np.allclose(x.reshape(-1, width), x[:width], rtol=0, atol=1e-6 * np.ptp(x))
    ):
        return axes.pcolormesh(x[:width], y[::width], values.reshape(-1, width), cmap=colours, shading="nearest")
    return axes.scatter(x, y, c=values, s=np.clip(4e4 / len(x), 1, 80), cmap=colours, linewidths=0)


def field_maps(name: str, fields: dict[str, Array], prior_mean: Array, outlines: Array | None) -> Figure:
    fields, where = _middle_slice(fields | {f"log_{name}_change": fields[f"log_{name}_mean"] - prior_mean})
    figure, places = panels(3, 3, (2.6, 2.3), gap=0.95, legend=True)
    figure.set_figwidth(figure.get_figwidth() + 0.3)
    shown = (("mean", "mean", "viridis"), ("change", "mean - prior mean", "RdBu_r"), ("sd", "deviation", "magma"))
    for place, (key, title, colours) in zip(places, shown, strict=True):
        axes, values = figure.add_axes(place), fields[f"log_{name}_{key}"]
        axes.set(title=f"ln {name}{where}:\n{title}", xlabel="x")
        if "y" not in fields:
            axes.plot(fields["x"], values, color=BLUE)
            logarithmic(axes) if spans_decades(fields["x"]) else few_ticks(axes.xaxis)
            continue
        painted = _paint(axes, fields, values, outlines, colours)
        if key == "change":
            painted.set_clim(-np.abs(values).max(), np.abs(values).max())
        figure.colorbar(painted, ax=axes)
        axes.set(
            ylabel="y",
            aspect="equal" if 0.25 < np.ptp(fields["x"]) / (np.ptp(fields["y"]) or 1e-300) < 4 else "auto",
        )
        few_ticks(axes.xaxis)
    return figure
