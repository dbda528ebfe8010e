"""What both time schemes share.

The operator is constant in time, so a transform turns sum_i w_i D^{a_i} into a number z, the symbol, at
each of a few complex nodes. The response to a load is then a fixed linear combination of a transfer
function's values at those z. A window is one such set of nodes, good for a limited range of times.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..arrays import Array


@dataclass(eq=False)
class Window(ABC):
    times: Array
    """Indices of the observation times that this window contributes to."""
    frequency: float
    """A real Laplace variable typical of the window."""
    size: int
    """The number of nodes."""
    magnitudes: list[float]
    """For each signal its largest absolute value, or 0 if it contributes nothing here."""

    @abstractmethod
    def symbol(self, orders: Array, weights: Array) -> Array:
        """z at the nodes: (batch, terms) twice -> (batch, nodes)."""

    @abstractmethod
    def symbol_slopes(self, orders: Array, weights: Array) -> Array:
        """dz/d(orders), then dz/d(weights): (batch, 2 terms, nodes)."""

    @abstractmethod
    def invert(self, transfer: Array, signal: int) -> Array:
        """The response to one signal: complex (..., nodes) -> real (..., times)."""

    def shift(self, orders: Array, weights: Array) -> Array:
        """A real z amid the window's symbol, at which to factorise: (batch,)."""
        return (weights * self.frequency**orders).sum(axis=-1)


def real_form(weights: Array) -> Array:
    """The matrix for `combine` that stands for complex `weights` (nodes, times)."""
    return np.stack([weights.real, -weights.imag], axis=1).reshape(-1, weights.shape[1])


def combine(transfer: Array, matrix: Array) -> Array:
    """Re(transfer @ weights), at half the cost of the complex product."""
    flat = np.ascontiguousarray(transfer, dtype=complex).reshape(-1, transfer.shape[-1]).view(float)
    return (flat @ matrix).reshape(*transfer.shape[:-1], -1)
