"""Arrays that carry their derivatives by the entries of a parameter vector."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class Dual:
    value: Array
    """(batch, ...)"""
    slopes: Mapping[int, Array] = field(default_factory=dict)
    """The derivative by each column on which the value depends, of the value's shape."""

    def linear(self, function: Callable[[Array], Array]) -> "Dual":
        """A linear function of it, such as a slice."""
        return Dual(function(self.value), {column: function(slope) for column, slope in self.slopes.items()})

    def __mul__(self, other: "Dual") -> "Dual":
        return chained(self.value * other.value, [(self, other.value), (other, self.value)])

    def __add__(self, other: "Dual") -> "Dual":
        return chained(self.value + other.value, [(self, 1.0), (other, 1.0)])

    def reciprocal(self) -> "Dual":
        inverse = 1 / self.value
        return chained(inverse, [(self, -inverse * inverse)] if self.slopes else [])

    def stacked(self, columns: Sequence[int]) -> Array:
        """(batch, 1 + len(columns), ...) the value, then its derivative by each of `columns`."""
        stack = np.zeros((len(self.value), 1 + len(columns), *self.value.shape[1:]), dtype=self.value.dtype)
        stack[:, 0] = self.value
        for place, column in enumerate(columns, 1):
            if column in self.slopes:
                stack[:, place] = self.slopes[column]
        return stack


def chained(value: Array, arguments: Sequence[tuple[Dual, Array | float]]) -> Dual:
    """The chain rule: `value` with its slopes, from each argument and the value's partial derivative by it."""
    slopes: dict[int, Array] = {}
    for argument, partial in arguments:
        for column, slope in argument.slopes.items():
            term = np.broadcast_to(partial * slope, value.shape)
            slopes[column] = slopes[column] + term if column in slopes else term
    return Dual(value, slopes)
