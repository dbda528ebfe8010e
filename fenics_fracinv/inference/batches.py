"""Weighted draws from one proposal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from .diagnostics import normalised, weight_ess
from .mixture import Mixture
from .views import View

type Solver = Callable[[Array], Array]
"""From coefficients to their log posterior."""


@dataclass(frozen=True, eq=False)
class Batch:
    proposal: Mixture
    places: Array
    """(count, d) in a view's coordinates, like the proposal."""
    points: Array
    """(count, d) in the prior's coefficients."""
    values: Array
    """The log posterior density of the coefficients."""
    log_weights: Array

    def __add__(self, other: "Batch") -> "Batch":
        names = ("places", "points", "values", "log_weights")
        return Batch(self.proposal, *(np.concatenate([getattr(self, name), getattr(other, name)]) for name in names))

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def weights(self) -> Array:
        return normalised(self.log_weights)

    @property
    def ess(self) -> float:
        return weight_ess(self.log_weights)

    @property
    def efficiency(self) -> float:
        return self.ess / len(self)

    def squared_scores(self, points: Array) -> Array:
        """(count, d) squared distances from the draws' mean, in their deviations."""
        mean = self.weights @ self.points
        return (points - mean) ** 2 / (self.weights @ (self.points - mean) ** 2 + 1e-300)

    @property
    def spread_ess(self) -> float:
        """The number of Gaussian draws that would give a variance as well as these give their worst one."""
        return float(2 / np.max(self.weights**2 @ (self.squared_scores(self.points) - 1) ** 2 + 1e-300))


def weigh(view: View, proposal: Mixture, count: int, solve: Solver, rng: np.random.Generator) -> Batch:
    places = proposal.draw(count, rng)
    # The tails throw a few draws so far out that their weight is nil and their solve would only overflow.
    floor = view.log_priors(proposal.centres).min() - 200 - 5 * places.shape[1]
    near = view.log_priors(places) > floor
    points, log_factors = np.zeros_like(places), np.full(count, -np.inf)
    points[near], log_factors[near] = view.points(places[near], rng)
    values, counts = np.full(count, -np.inf), np.isfinite(log_factors)
    if counts.any():
        values[counts] = solve(points[counts])
    return Batch(proposal, places, points, values, values + log_factors - proposal.log_density(places))
