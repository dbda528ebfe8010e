"""The adjoint of each load: the state of its sensors, mixed by the cotangent of what they read of it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..systems.kernels import LANES
from ..systems.ports import Pairs, Solved
from .ports import Bundle, Distinct, Port


@dataclass(frozen=True, eq=False)
class Adjoints:
    """The adjoint of a load is the sum, over the pairs whose right port it is, of weight times the left state."""

    states: Solved
    pairs: Pairs
    weights: Array
    """(pairs, lanes)"""


class Reciprocal:
    """The sensors are solved along with the loads, so that a gradient needs no further solve."""

    def __init__(self, distinct: Distinct, sensors: list[Port], pairs: Array, cell_count: int) -> None:
        """`distinct` holds the loads, and gains those sensors that are no load already."""
        places, scales = np.transpose([distinct.add(port) for port in sensors])
        self.solved = Bundle(distinct.ports, cell_count)
        left, right = places.astype(np.int64)[pairs[0]], pairs[1]
        # The sums are symmetric, so two wells that read each other are one pair. A load that varies needs its own.
        is_fixed = np.array([not any(piece.factors for piece in port) for port in distinct.ports])
        swapped = is_fixed[left] & is_fixed[right] & (left < right)
        ordered = np.where(swapped, [left, right], [right, left])
        (rights, lefts), merged = np.unique(ordered, axis=1, return_inverse=True)
        self._pairs = Pairs(lefts.copy(), rights.copy())
        self._weights = sparse.csr_array((scales[pairs[0]], (merged, np.arange(len(merged)))))

    def __call__(self, states: Solved, cotangent: Array, quantities: Mapping[str, Array]) -> Adjoints:
        """`cotangent` (pairs, lanes) is that of each pair's reading."""
        return Adjoints(states, self._pairs, self._weights @ cotangent)


class Mixed:
    """One more solve for each load, however many sensors there are."""

    def __init__(self, loads: Bundle, sensors: Bundle, pairs: Array) -> None:
        self.solved, self._sensors, self._read = loads, sensors, tuple(pairs)
        self._entries = sensors.mixtures(loads.entries.count)
        self._pairs = Pairs(np.arange(loads.entries.count), np.arange(loads.entries.count))

    def __call__(self, states: Solved, cotangent: Array, quantities: Mapping[str, Array]) -> Adjoints:
        table = np.zeros((self._sensors.entries.count, self._entries.count, LANES))
        table[self._read] = cotangent
        factors = table[self._sensors.entries.ports] * self._sensors.factors(quantities)[:, None]
        adjoints = Solved(states.factor, self._entries, factors.reshape(-1, LANES))
        return Adjoints(adjoints, self._pairs, np.ones((self._entries.count, LANES)))
