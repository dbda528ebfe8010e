"""Reservoirs, coupled to the medium's transfer functions.

The medium is solved with every level at 0 under each load, and with each level at 1 under no load. With Y the
outflows into the reservoirs, the levels h then follow at each node s from a system of their own size:

    storage s (h - h0) = Y(load) + sum_r Y(level r) h_r - drawn
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ..experiment import Pattern


class Reservoirs:
    def __init__(self, patterns: Sequence[Pattern], levels: Array) -> None:
        """`levels` (sensors, reservoirs) is 1 where a sensor reads a level."""
        self.levels = levels
        given = np.zeros((len(patterns), levels.shape[1], 1))
        for row, pattern in zip(given, patterns, strict=True):
            if pattern.load.reservoirs is not None:
                row[:] = pattern.load.reservoirs
        is_initial = np.array([pattern.kind == "initial" for pattern in patterns], dtype=bool)[:, None, None]
        self.initial, self.drawn = given * is_initial, given * ~is_initial


class Coupling:
    """One window. Below, b is a sample, k a derivative, p a pattern, j a reading, q and r reservoirs, n a node.

    Attributes:
        heads: (b, p, r, n) the levels.
        readings: (b, p, sensors, n)
    """

    def __init__(self, reservoirs: Reservoirs, transfer: Array, storage: Array, nodes: Array) -> None:
        """`transfer` is (b, patterns and unit levels, sensors and outflows, n), and `storage` is (b, reservoirs)."""
        self._reservoirs, self._nodes = reservoirs, nodes
        self._sensors, count = sensors, count = reservoirs.levels.shape
        loaded, raised = np.split(transfer, [len(reservoirs.drawn)], axis=1)
        capacity = storage[..., None] * nodes
        matrix = np.eye(count)[..., None] * capacity[:, None] - raised[:, :, sensors:]  # (b, r, q, n)
        self._inverse = 1 / matrix if count == 1 else _inverses(matrix)  # (b, q, r, n)
        excess = loaded[:, :, sensors:] - reservoirs.drawn + capacity[:, None] * reservoirs.initial
        self.heads = np.einsum("bpqn,bqrn->bprn", excess, self._inverse)
        self._by_level = raised[:, :, :sensors] + reservoirs.levels.T[..., None]
        self.readings = loaded[:, :, :sensors] + np.einsum("bprn,brjn->bpjn", self.heads, self._by_level)

    @property
    def gains(self) -> Array:
        """(b, q, sensors, n) the change of each reading for a further unit of outflow into each reservoir."""
        return np.einsum("bqrn,brjn->bqjn", self._inverse, self._by_level)

    @property
    def filling(self) -> Array:
        """(b, p, q, n) the outflow that a unit of storage takes."""
        return self._nodes * (self.heads - self._reservoirs.initial)

    def slopes(self, transfer: Array, storage: Array) -> Array:
        """From the derivatives of both, with an axis k after b, to those of the readings."""
        loaded, raised = np.split(transfer, [len(self._reservoirs.drawn)], axis=2)
        at_fixed_levels = loaded + np.einsum("bprn,bkrjn->bkpjn", self.heads, raised)
        readings, outflows = np.split(at_fixed_levels, [self._sensors], axis=3)
        excess = outflows - storage[:, :, None, :, None] * self.filling[:, None]
        return readings + np.einsum("bkpqn,bqjn->bkpjn", excess, self.gains)


def _inverses(matrix: Array) -> Array:
    """Along the two middle axes. A matrix that is singular or not finite gives NaN."""
    stack = matrix.transpose(0, 3, 1, 2)
    is_regular = np.abs(np.linalg.slogdet(stack).sign)[..., None, None] > 0
    inverses = np.linalg.inv(np.where(is_regular, stack, np.eye(stack.shape[-1])))
    return np.where(is_regular, inverses, np.nan).transpose(0, 2, 3, 1)
