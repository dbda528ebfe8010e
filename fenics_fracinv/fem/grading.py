"""The lines of a box that is graded towards its wells and sensors, one axis at a time."""

import bisect

import numpy as np

from ..arrays import Array

GROWTH = 1.2
"""Of each cell over its neighbour nearer to a well or a sensor. The error of a drawdown goes as (GROWTH - 1)^2."""

_CLOSEST_WELLS = 0.02  # of `near`: wells that are closer along an axis share a cell, rather than make slivers
_CLOSEST_SENSORS = 1.0  # likewise, so that many sensors cannot make the cells much smaller than was asked
_SAMPLES = 8  # of the wanted width in each cell, to integrate it


def graded_lines(stated: Array, near: float, growth: float, wells: Array, sensors: Array) -> Array:
    """Lines that refine the evenly spaced `stated` ones, given the coordinates of the wells and the sensors.

    Each well, and each sensor that fits, is the centre of a cell at most `near` wide. At a distance d from that cell
    the width is at most near + ln(growth) d. A stated line stays, unless it runs through or just beside such a cell.
    """
    length = stated[-1]
    near = min(near, stated[1])
    wells, sensors = (places[(places >= 0) & (places <= length)] for places in (wells, sensors))
    if not len(wells) + len(sensors):
        return stated
    centres = _centres(length, near, wells, sensors)
    gaps = np.diff([0.0, *centres, length])
    widths = np.minimum(near, np.minimum(gaps[:-1], gaps[1:]) / 2)  # leaves a whole cell between neighbours
    apart = np.abs(stated[1:-1, None] - centres) >= widths
    fixed = np.unique([0.0, length, *stated[1:-1][apart.all(axis=1)], *(centres - widths / 2), *(centres + widths / 2)])

    others = np.setdiff1d(np.append(wells, sensors), centres)
    places, least = np.append(centres, others), np.append(widths, np.full(len(others), near))
    samples, density = _density(fixed, places, least, np.log(growth), stated[1])
    cells_before = np.append(0, np.cumsum(np.diff(samples) * density))
    marks = np.interp(fixed, samples, cells_before)
    counts = np.maximum(np.ceil(np.diff(marks) - 1e-6), 1).astype(int)
    counts[np.searchsorted(fixed, centres) - 1] = 1
    between = [np.linspace(marks[i], marks[i + 1], count + 1)[1:-1] for i, count in enumerate(counts.tolist())]
    return np.sort(np.append(fixed, np.interp(np.concatenate(between), cells_before, samples)))


def _centres(length: float, near: float, wells: Array, sensors: Array) -> Array:
    """The places that get a cell of their own, in increasing order."""
    taken = [0.0, length]
    for places, closest in ((wells, _CLOSEST_WELLS), (sensors, _CLOSEST_SENSORS)):
        for place in np.unique(places).tolist():
            after = bisect.bisect_left(taken, place, 1)
            if min(place - taken[after - 1], taken[after] - place) >= closest * near:
                taken.insert(after, place)
    return np.array(taken[1:-1])


def _density(fixed: Array, places: Array, least: Array, slope: float, widest: float) -> tuple[Array, Array]:
    """Points along the axis, and the number of cells per unit length between each and the next."""
    samples, density = [0.0], []
    for end in fixed[1:].tolist():
        while samples[-1] < end:
            beyond = np.maximum(np.abs(samples[-1] - places) - least / 2, 0)
            width = min(widest, float((least + slope * beyond).min()))
            samples.append(min(end, samples[-1] + width / _SAMPLES))
            density.append(1 / width)
    return np.array(samples), np.array(density)
