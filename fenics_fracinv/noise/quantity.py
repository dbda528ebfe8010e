"""A number for each sample and row, such as a noise level, that may depend on the unknowns and on the reading."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class Slopes:
    """Derivatives, each (batch or 1, n or 1)."""

    by_column: dict[int, Array]
    by_reading: Array | None = None
    """By the row's own reading; None if that is 0."""


class Quantity(Protocol):
    """Of `parameters` (batch, d) and `readings` (batch, n)."""

    @property
    def columns(self) -> Array:
        """The parameters that it depends on."""

    @property
    def uniform(self) -> bool:
        """Whether it is the same in all rows."""

    def at(self, parameters: Array, readings: Array) -> Array:
        """(batch or 1, n or 1)"""

    def slopes(self, parameters: Array, readings: Array) -> Slopes: ...


@dataclass(frozen=True, eq=False)
class Fixed:
    """A `Quantity` that is known: one number, or one for each row."""

    values: Array | float

    @property
    def columns(self) -> Array:
        return np.zeros(0, dtype=int)

    @property
    def uniform(self) -> bool:
        return np.size(self.values) == 1

    def at(self, parameters: Array, readings: Array) -> Array:
        return np.atleast_2d(self.values)

    def slopes(self, parameters: Array, readings: Array) -> Slopes:
        return Slopes({})


@dataclass(frozen=True, eq=False)
class Unknown:
    """A `Quantity` that is the one parameter in `columns`."""

    columns: Array
    uniform = True

    def at(self, parameters: Array, readings: Array) -> Array:
        return parameters[:, self.columns]

    def slopes(self, parameters: Array, readings: Array) -> Slopes:
        return Slopes({int(self.columns[0]): np.ones((1, 1))})
