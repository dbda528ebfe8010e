"""What the time schemes share.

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
    nodes: Array
    """The symbol of d/dt at each node: the Laplace variable s, or its like for a scheme with steps."""
    frequency: float
    """A real Laplace variable typical of the window."""
    magnitudes: list[float]
    """For each signal its largest absolute value, or 0 if it contributes nothing here."""

    @property
    def size(self) -> int:
        return len(self.nodes)

    @abstractmethod
    def terms(self, orders: Array, tempering: Array | None = None) -> Array:
        """The symbol of each term with a weight of 1: any shape, twice -> (that shape, nodes)."""

    @abstractmethod
    def term_slopes(self, orders: Array, tempering: Array | None = None) -> list[Array]:
        """`terms`, their derivatives by the orders, and by the tempering rates if those are given."""

    @abstractmethod
    def invert(self, transfer: Array, signal: int) -> Array:
        """The response to one signal: complex (..., nodes) -> real (..., times)."""

    def symbol(self, orders: Array, weights: Array, tempering: Array | None = None) -> Array:
        """z at the nodes: (batch, terms) each -> (batch, nodes)."""
        return (weights[..., None] * self.terms(orders, tempering)).sum(axis=-2)

    def symbol_slopes(self, orders: Array, weights: Array, tempering: Array | None = None) -> Array:
        """dz/d(orders), dz/d(weights), and dz/d(tempering) if that is given: (batch, 2 or 3 times terms, nodes)."""
        terms, *slopes = self.term_slopes(orders, tempering)
        by_orders, *by_tempering = (weights[..., None] * slope for slope in slopes)
        return np.concatenate([by_orders, terms, *by_tempering], axis=-2)

    def shift(self, orders: Array, weights: Array, tempering: Array | None = None) -> Array:
        """A real z amid the window's symbol, at which to factorise: (batch,)."""
        if tempering is None:
            return (weights * self.frequency**orders).sum(axis=-1)
        return (weights * self.frequency * (self.frequency + tempering) ** (orders - 1)).sum(axis=-1)


def real_form(weights: Array) -> Array:
    """The matrix for `combine` that stands for complex `weights` (nodes, times)."""
    return np.stack([weights.real, -weights.imag], axis=1).reshape(-1, weights.shape[1])


def combine(transfer: Array, matrix: Array) -> Array:
    """Re(transfer @ weights), at half the cost of the complex product."""
    flat = np.ascontiguousarray(transfer, dtype=complex).reshape(-1, transfer.shape[-1]).view(float)
    return (flat @ matrix).reshape(*transfer.shape[:-1], -1)
