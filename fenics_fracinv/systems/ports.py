"""Many sparse loads on one factor of eight lanes, by ports.c."""

import ctypes
import functools
import hashlib
from dataclasses import dataclass
from pathlib import Path

from ..arrays import Array
from . import kernels
from .compiler import compiled_library
from .kernels import in_lanes, pointers, vectors
from .lanes import LaneFactor

_SOURCE = Path(__file__).with_name("ports.c")
_MOST_IN_GROUP = 10  # as in ports.c


@functools.cache
def _included() -> str:
    """A flag that changes with factor.c, so that a library compiled with another is not taken from the cache."""
    return "-DFACTOR_" + hashlib.sha256(_SOURCE.with_name("factor.c").read_bytes()).hexdigest()[:16]


def ports_library() -> ctypes.CDLL:
    return compiled_library(_SOURCE, _included(), *kernels.FLAGS)


@dataclass(frozen=True, eq=False)
class Entries:
    """`count` loads, called ports. Entry e adds loads[e] in the cell cells[e] to the port ports[e]."""

    count: int
    ports: Array
    cells: Array
    loads: Array
    """(entries, 1 + 2 m) a source, m drives and m outflows, as in `Load`."""


@dataclass(frozen=True, eq=False)
class States:
    values: Array
    """(cells, ports, lanes)"""
    flows: Array
    """(cells, m, ports, lanes)"""


def _record(*fields: int | ctypes.c_void_p | None) -> ctypes.Array:
    return (ctypes.c_void_p * len(fields))(*fields)


def solve_ports(factor: LaneFactor, entries: Entries, factors: Array) -> States:
    """Each entry is multiplied by its row of `factors` (entries, lanes)."""
    cells, m = factor.skeleton.traces.shape
    states = States(vectors(cells, entries.count), vectors(cells, m, entries.count))
    traces = vectors(factor.skeleton.trace_count + 1, min(entries.count, _MOST_IN_GROUP))
    factors = in_lanes(factors)
    record = _record(len(factors), entries.count, *pointers(entries.ports, entries.cells, entries.loads, factors))
    ports_library().solve_ports(factor.handle, record, *pointers(states.values, states.flows, traces))
    return states


def sum_pairs(mass: Array, left: States, right: States, pairs: Array, weights: Array) -> tuple[Array, Array]:
    """Over `pairs` (2, k) of a left and a right port, the sums of weight s'.mass s and of weight u' u: (cells, lanes).

    `weights` is (k, lanes). It is quickest if the pairs are sorted by their right port.
    """
    cells, m = mass.shape[:2]
    sums = vectors(cells), vectors(cells)
    weights = in_lanes(weights)
    arrays = pointers(pairs[0], pairs[1], weights, left.values, left.flows, right.values, right.flows)
    record = _record(len(weights), left.values.shape[1], right.values.shape[1], *arrays)
    ports_library().sum_pairs(ctypes.c_int64(m), ctypes.c_int64(cells), *pointers(mass), record, *pointers(*sums))
    return sums
