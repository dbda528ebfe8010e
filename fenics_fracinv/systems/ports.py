"""Many sparse loads on one factor of eight lanes, by ports.c."""

import ctypes
import functools
import hashlib
from pathlib import Path

import numpy as np

from ..arrays import Array
from . import kernels
from .compiler import compiled_library
from .kernels import LANES, in_lanes, pointers, vectors
from .lanes import LaneFactor

_SOURCE = Path(__file__).with_name("ports.c")


@functools.cache
def _included() -> str:
    """A flag that changes with factor.c, so that a library compiled with another is not taken from the cache."""
    return "-DFACTOR_" + hashlib.sha256(_SOURCE.with_name("factor.c").read_bytes()).hexdigest()[:16]


def ports_library() -> ctypes.CDLL:
    return compiled_library(_SOURCE, _included(), *kernels.FLAGS)


def _record(*fields: int | ctypes.c_void_p | None) -> ctypes.Array:
    return (ctypes.c_void_p * len(fields))(*fields)


class Entries:
    """`count` loads, called ports. Entry e adds loads[e] in the cell cells[e] to the port ports[e].

    `loads` (entries, 1 + 2 m) are a source, m drives and m outflows, as in `Load`. The entries are sorted by cell.
    """

    def __init__(self, count: int, ports: Array, cells: Array, loads: Array, cell_count: int) -> None:
        self.count, self.ports, self.cells, self.loads = count, ports, cells, loads
        self._starts = np.searchsorted(cells, np.arange(cell_count + 1))
        self._fields = [len(cells), count, *pointers(ports, cells, self._starts, loads)]

    def record(self, factors: Array) -> ctypes.Array:
        """For ports.c, with contiguous `factors` (entries, lanes) on the entries. The caller keeps them alive."""
        return _record(*self._fields, *pointers(factors))


class Pairs:
    """Pairs of a left and a right port, as two arrays. It is quickest if they are sorted by the right one."""

    def __init__(self, left: Array, right: Array) -> None:
        self.left, self.right = left, right
        self._fields = [len(left), *pointers(left, right)]

    def record(self, weights: Array) -> ctypes.Array:
        return _record(*self._fields, *pointers(weights))


class Solved:
    """The states of some ports, each entry of which is multiplied by its row of `factors` (entries, lanes)."""

    def __init__(self, factor: LaneFactor, entries: Entries, factors: Array) -> None:
        self.factor, self._count = factor, entries.count
        self._cells, m = factor.skeleton.traces.shape
        factors = in_lanes(factors)
        traces = vectors(factor.skeleton.trace_count + 1, entries.count)
        record = entries.record(factors)
        self._scratch = vectors(2 * entries.count * (1 + m))
        self._kept = (entries, factors, traces, record)
        self._states, where = pointers(self._scratch, traces)
        self._handle = _record(ctypes.addressof(factor.handle), ctypes.addressof(record), where)
        self._library = ports_library()
        self._library.solve_ports(self._handle, ctypes.create_string_buffer(2 * self._cells))  # no fewer than the parts

    def read(self, sensors: Entries, factors: Array) -> Array:
        """(sensors, ports, lanes), for sensors that are given as the loads of their adjoints."""
        readings, factors = np.zeros((sensors.count, self._count, LANES)), in_lanes(factors)
        self._library.read_ports(self._handle, sensors.record(factors), *pointers(readings), self._states)
        return readings

    def values(self) -> Array:
        """(cells, ports, lanes)"""
        values = vectors(self._cells, self._count)
        self._library.port_values(self._handle, *pointers(values), self._states)
        return values

    def sum_pairs(self, right: "Solved", pairs: Pairs, weights: Array, mass: Array) -> Array:
        """In each cell, the sums over the pairs of weight s'.mass s and of weight u' u: (2, cells, lanes).

        `right` has the same factor and no more ports, or is this itself. `weights` is (pairs, lanes).
        """
        sums, weights = vectors(2, self._cells), in_lanes(weights)
        arrays = pointers(mass, sums[0], sums[1])
        self._library.sum_pairs(self._handle, right._handle, pairs.record(weights), *arrays, self._states)
        return sums
