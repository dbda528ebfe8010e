"""Which cell lies under each pixel of a map. With that known, a map of a million cells costs no more than any other."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ..arrays import Array

PIXELS = 320


@dataclass(frozen=True, eq=False)
class View:
    """A rectangle in the plane of two axes."""

    axes: tuple[int, int]
    window: Array
    """(2, dimension) the corners of the part of the mesh that is shown."""
    through: Array
    """(dimension,) a point of the plane."""

    @property
    def extent(self) -> Array:
        """(2, 2) the ends along the first axis, and along the second."""
        return self.window.T[list(self.axes)]

    def pixels(self) -> Array:
        """(PIXELS, PIXELS, dimension) their centres, with the first axis fastest."""
        points = np.tile(self.through, (PIXELS, PIXELS, 1))
        along, up = (low + (high - low) * (np.arange(PIXELS) + 0.5) / PIXELS for low, high in self.extent)
        points[..., self.axes[0]] = along
        points[..., self.axes[1]] = up[:, None]
        return points


@dataclass(frozen=True, eq=False)
class Cells:
    """Results of release 0.1.0 have the centres alone."""

    centres: Array
    bounds: Array | None
    outlines: Array | None
    radii: Array | None

    @cached_property
    def _lines(self) -> list[Array] | None:
        """The centres' coordinates along each axis, if they form a tensor grid with x fastest."""
        tolerance = 1e-9 * np.ptp(self.centres, axis=0).max() + 1e-14 * np.abs(self.centres).max()
        lines: list[Array] = []
        stride = 1
        for coordinate in self.centres.T:
            values = coordinate[::stride]
            lines.append(values[: np.argmax(np.append(np.diff(values) <= tolerance, True)) + 1])
            if len(coordinate) % (stride * len(lines[-1])):
                return None
            if np.abs(coordinate.reshape(-1, len(lines[-1]), stride) - lines[-1][:, None]).max() > tolerance:
                return None
            stride *= len(lines[-1])
        return lines if stride == len(self.centres) else None

    @cached_property
    def box(self) -> Array:
        """(2, dimension)"""
        if self.bounds is not None:
            return self.bounds
        ends = np.array([self.centres.min(axis=0), self.centres.max(axis=0)])
        counts = np.array([len(line) for line in self._lines]) if self._lines else len(self.centres) ** 0.5
        half_cell = np.ptp(ends, axis=0) / np.maximum(2 * counts - 2, 1)
        return ends + np.outer([-1, 1], np.where(half_cell > 0, half_cell, 0.5))

    def under(self, view: View) -> Array:
        """(PIXELS, PIXELS) the number of the cell at each pixel, or -1 outside the mesh."""
        if self.outlines is not None:
            return _painted(self.outlines, view)
        if self._lines is None:
            return self._nearest(view)
        number = np.zeros((PIXELS, PIXELS), dtype=int)
        pixels = view.pixels()
        for axis, line in reversed(list(enumerate(self._lines))):
            number = number * len(line) + np.searchsorted(_faces(line, *self.box[:, axis]), pixels[..., axis])
        return number

    def _nearest(self, view: View) -> Array:
        from scipy.spatial import KDTree

        near = np.arange(len(self.centres))
        if self.radii is not None:
            offsets = np.delete(self.centres - view.through, view.axes, axis=1)
            near = near[np.linalg.norm(offsets, axis=1) <= self.radii]
        if not len(near):
            return np.full((PIXELS, PIXELS), -1)
        tree = KDTree(self.centres[near], balanced_tree=False)
        distance, index = tree.query(view.pixels())
        reach = tree.query(tree.data[index], [4])[0][..., 0] if self.radii is None else self.radii[near[index]]
        return np.where(distance <= reach, near[index], -1)


def _faces(centres: Array, low: float, high: float) -> Array:
    """The faces between cells along one axis. On a graded axis they are not halfway between the centres."""
    signs = (-1.0) ** np.arange(len(centres))
    faces = low + 2 * signs * np.cumsum(signs * (centres - low))  # each is the last one, mirrored in a centre
    between = (centres[:-1] < faces[:-1]) & (faces[:-1] < centres[1:])
    return (
        faces[:-1]
        if between.all() and abs(faces[-1] - high) < 1e-6 * (high - low)
        else (centres[1:] + centres[:-1]) / 2
    )


def _painted(outlines: Array, view: View) -> Array:
    """Paint each polygon in a colour that spells its number, and read the picture back."""
    corners = (outlines - view.window[0]) / np.ptp(view.window, axis=0)
    seen = np.flatnonzero((corners.max(axis=1) > 0).all(axis=1) & (corners.min(axis=1) < 1).all(axis=1))
    digits = 256 ** np.arange(3)
    figure = Figure((1, 1), dpi=PIXELS, facecolor="black", frameon=True)
    colours = (seen[:, None] + 1) // digits % 256 / 255
    style = {"linewidths": 0, "antialiaseds": False, "snap": False, "transform": figure.transFigure}
    figure.add_artist(PolyCollection(corners[seen], facecolors=colours, **style))  # type: ignore[arg-type]
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[::-1, :, :3] @ digits - 1
