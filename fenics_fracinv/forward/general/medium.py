"""What the general model knows of a problem: its coefficients for a batch of samples, and what never changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...fractional.window import Window
from ..dual import Dual, chained


@dataclass(frozen=True, eq=False)
class Medium:
    """Each part has a first axis of samples. Cells are the fine ones."""

    resistivity: Dual
    """(cells,) 1 / diffusivity."""
    shares: Sequence[Dual]
    """(cells,) 1 / anisotropy for each axis, if that is unknown. Otherwise it is in the grid's mass matrices."""
    reaction: Dual
    terms: Sequence[Dual]
    """(classes, terms) the orders, the weights, and perhaps the tempering rates."""
    carried: Dual | None
    """(cells, m) the velocity's outflow through each facet."""
    skin: Dual | None
    """(cells, m) resistance / area."""
    storage: Dual
    """(reservoirs,)"""

    @property
    def parts(self) -> list[Dual]:
        optional = [part for part in (self.carried, self.skin) if part is not None]
        return [self.resistivity, *self.shares, self.reaction, *self.terms, *optional, self.storage]

    def symbol(self, window: Window) -> Dual:
        """z for each class of cells: (batch, classes, nodes)."""
        orders, weights, *tempering = self.terms
        arguments = [orders, *tempering]
        values = [part.value for part in arguments]
        is_moving = any(part.slopes for part in arguments)
        terms, *slopes = window.term_slopes(*values) if is_moving else [window.terms(*values)]
        moves = [(part.linear(_by_node), slope) for part, slope in zip(arguments, slopes, strict=False)]
        weighted = chained(terms, moves) * weights.linear(_by_node)
        return weighted.linear(lambda part: part.sum(axis=2))

    def shift(self, window: Window) -> Array:
        """A real z amid the window's: (batch, classes)."""
        return window.shift(*(part.value for part in self.terms))


def _by_node(values: Array) -> Array:
    return values[..., None]


@dataclass(frozen=True, eq=False)
class Setting:
    """All that the general model needs beside a system and an experiment."""

    medium: Callable[[Array, bool], Medium]
    """(parameters, whether to derive) -> the medium. A sample that leaves a coefficient's range has NaN resistivity."""
    classes: Array
    """(cells,) cells of one class have the same symbol."""
    open: Array
    """(cells, m) whether a facet is open."""
    ports: Array
    """(reservoirs, cells, m) whether a facet borders each reservoir."""
    levels: Array
    """(sensors, reservoirs) 1 where a sensor reads a level."""
    axis_masses: Array | None
    """(dimension, cells, m, m) the mass matrices that `Medium.shares` multiply."""

    def mass(self, medium: Medium, stated: Array) -> Array:
        """(batch or 1, cells, m, m) the mass matrices with each sample's anisotropy."""
        if self.axis_masses is None:
            return stated[None]
        return np.einsum("dcij,dbc->bcij", self.axis_masses, np.array([share.value for share in medium.shares]))
