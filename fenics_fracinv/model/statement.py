"""All that a Problem says, checked and put on its grid. The rest of the package reads only this."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..fem.domain import Domain
from ..fem.grid import Grid
from ..parallel import total
from .boundary import Boundary
from .loads import Loads
from .quantities import Quantity
from .terms import Terms


@dataclass(frozen=True, eq=False)
class Statement:
    domain: Domain
    terms: Terms
    step: float | None
    coefficients: Mapping[str, Quantity]
    """The diffusivity and the reaction."""
    anisotropy: tuple[Quantity, ...]
    """One for each axis, or none."""
    carried: Quantity | None
    """The velocity's outflow through each facet of each cell, flattened."""
    experiments: Mapping[str, Loads]
    """A problem that states none has one, called ""."""
    parameters: Mapping[str, float]
    mentioned: frozenset[str]
    """The parameters that stand in the problem's own expressions ..."""
    expressions: tuple[str, ...]
    """... and those expressions."""
    arguments: Mapping[str, Any]
    """The keyword arguments as the user gave them, but for the mesh and its tags, to state the problem anew."""

    def settle(self) -> None:
        """Compute what needs all ranks, so that from then on one may read it alone."""
        for name in ("orders", "weights", "tempering", "grid", "general_features"):
            getattr(self, name)

    def without_step(self) -> "Statement":
        other = copy.copy(self)  # which keeps what is settled
        object.__setattr__(other, "step", None)
        return other

    @property
    def diffusivity(self) -> Array:
        return self.coefficients["diffusivity"].stated

    @property
    def reaction(self) -> Array:
        return self.coefficients["reaction"].stated

    @property
    def loads(self) -> Loads:
        """Those of the first experiment."""
        return next(iter(self.experiments.values()))

    @property
    def boundary(self) -> Boundary:
        """The experiments agree in all of it but the loads."""
        return self.loads.boundary

    @property
    def has_experiments(self) -> bool:
        return "" not in self.experiments

    @cached_property
    def orders(self) -> tuple[float, ...]:
        """Where one varies in space, its mean. The same holds for `weights` and `tempering`."""
        return tuple(map(self._mean, self.terms.orders))

    @cached_property
    def weights(self) -> tuple[float, ...]:
        return tuple(map(self._mean, self.terms.weights))

    @cached_property
    def tempering(self) -> tuple[float, ...]:
        return tuple(map(self._mean, self.terms.tempering))

    def _mean(self, quantity: Quantity) -> float:
        grid = self.domain.grid
        low, high = grid.extremes(quantity.stated)
        if low == high:
            return low
        return float(total(grid.comm, grid.volumes @ quantity.stated) / total(grid.comm, grid.volumes.sum()))

    def varies(self, quantity: Quantity) -> bool:
        low, high = self.domain.grid.extremes(quantity.stated)
        return low != high

    @cached_property
    def axis_masses(self) -> Array:
        return self.domain.axis_masses()

    @cached_property
    def grid(self) -> Grid:
        """The domain's grid, with the anisotropy in its mass matrices."""
        grid = self.domain.grid
        if not self.anisotropy:
            return grid
        shares = np.array([1 / axis.stated for axis in self.anisotropy])
        return replace(grid, mass=np.einsum("dcij,dc->cij", self.axis_masses, shares))

    @cached_property
    def general_features(self) -> tuple[str, ...]:
        """What it states that only the general model takes, by name."""
        terms = self.terms
        found = {
            "a velocity": self.carried is not None,
            "a reservoir (storage or resistance beside total_flux)": bool(self.boundary.reservoirs),
            "orders that vary in space": any(map(self.varies, terms.orders)),
            "weights that vary in space": any(map(self.varies, terms.weights)),
            "tempering that varies in space": any(map(self.varies, terms.tempering)),
        }
        return tuple(name for name, is_stated in found.items() if is_stated)
