"""The prior: standard normal variables x, and the physical parameters that they stand for."""

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import located
from ..fem.grid import Grid
from ..model.expansion import expand
from ..priors.karhunen_loeve import Expansion
from ..priors.roots import Root, root_of
from .layout import Layout


class Space:
    """x holds the variables of the layout's `joint`, and then those of each whole field. Arrays are (batch, size)."""

    def __init__(self, layout: Layout, grid: Grid) -> None:
        self.layout, self._grid = layout, grid
        self.expansions: dict[str, Expansion] = {}
        for name, prior in layout.field_priors.items():
            if prior.modes is not None:
                with located(f"unknowns.{name}"):
                    self.expansions[name] = expand(grid, prior)

    @cached_property
    def _roots(self) -> dict[str, Root]:
        priors = self.layout.field_priors
        return {name: root_of(priors[name], self._grid.centres) for name in priors if name not in self.expansions}

    @cached_property
    def variables(self) -> dict[str, Array]:
        """The columns of x that belong to each unknown."""
        found, first = dict(self.layout.joint.columns), self.layout.joint.size
        for name, root in self._roots.items():
            found[name] = first + np.arange(root.size)
            first += root.size
        return found

    @cached_property
    def size(self) -> int:
        return sum(map(len, self.variables.values()))

    def field(self, name: str, coefficients: Array) -> Array:
        """(batch, cells) from the field's own coefficients."""
        if name in self.expansions:
            return coefficients @ self.expansions[name].basis.T
        return self.layout.field_priors[name].std * self._roots[name].colour(coefficients)

    def pull_field(self, name: str, gradient: Array) -> Array:
        """The transpose of `field`."""
        if name in self.expansions:
            return gradient @ self.expansions[name].basis
        return self.layout.field_priors[name].std * self._roots[name].transposed(gradient)

    def physical(self, x: Array) -> Array:
        joint = self.layout.joint
        parameters = np.empty((len(x), self.layout.size))
        parameters[:, : joint.size] = joint.values(x[:, : joint.size])
        for name, cells in self.layout.fields.items():
            source = parameters if name in self.expansions else x
            parameters[:, cells] = self.field(name, source[:, self.variables[name]])
        return parameters

    def pull(self, x: Array, gradients: Array) -> Array:
        """Gradients by the parameters at the one point x (size,), as gradients by x."""
        joint = self.layout.joint
        pulled = np.zeros((len(gradients), self.size))
        pulled[:, : joint.size] = gradients[:, : joint.size]
        for name, cells in self.layout.fields.items():
            pulled[:, self.variables[name]] += self.pull_field(name, gradients[:, cells])
        pulled[:, : joint.size] = joint.pull(x[None, : joint.size], pulled[:, : joint.size])
        return pulled
