"""The steady state: the transfer function at s = 0, times each signal's limit."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .signal import Signal
from .window import Window


class SteadyWindow(Window):
    """Every symbol is 0 here, so the system must have a solution with no term in time."""

    def __init__(self, times: Array, signals: Sequence[Signal]) -> None:
        self._limits = [signal.limit() for signal in signals]
        super().__init__(times, np.zeros(1, dtype=complex), 0.0, [abs(limit) for limit in self._limits])

    def terms(self, orders: Array, tempering: Array | None = None) -> Array:
        return np.zeros((*orders.shape, 1), dtype=complex)

    def term_slopes(self, orders: Array, tempering: Array | None = None) -> list[Array]:
        return [self.terms(orders)] * (2 if tempering is None else 3)

    def shift(self, orders: Array, weights: Array, tempering: Array | None = None) -> Array:
        return np.zeros(orders.shape[:-1])

    def invert(self, transfer: Array, signal: int) -> Array:
        return transfer.real * np.full(len(self.times), self._limits[signal])
