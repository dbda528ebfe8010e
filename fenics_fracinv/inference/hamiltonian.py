"""Hamiltonian Monte Carlo moves for a whole population at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..priors.joint import Joint
from ..priors.laws import Laplace
from .mixture import square_root

_ACCEPTANCE = 0.7
_MOST_STEPS = 64

type Density = Callable[[Array], tuple[Array, Array]]
"""Standard normal variables -> log density and its gradient."""


@dataclass(eq=False)
class Population:
    points: Array
    values: Array
    gradients: Array

    def take(self, rows: Array, other: "Population") -> None:
        for name in ("points", "values", "gradients"):
            getattr(self, name)[rows] = getattr(other, name)[rows]


class _Chart:
    """The variables w in which trajectories run: the standard normal x, but Laplace coefficients as they are.

    The map to a Laplace law bends the thin sheet that the data allow, which triples the cost of a draw.
    """

    def __init__(self, prior: Joint) -> None:
        self._laws = {law: columns for law, columns in prior.laws.items() if isinstance(law, Laplace)}

    def enter(self, x: Array) -> Array:
        w = x.copy()
        for law, columns in self._laws.items():
            w[:, columns] = law.coefficients(x[:, columns])
        return w

    def leave(self, w: Array) -> Array:
        x = w.copy()
        for law, columns in self._laws.items():
            x[:, columns] = law.standardise(w[:, columns])
        return x

    def _slopes(self, x: Array) -> Array:
        slopes = np.ones_like(x)
        for law, columns in self._laws.items():
            slopes[:, columns] = law.chain(x[:, columns], slopes[:, None, columns])[:, 0]
        return slopes

    def density(self, state: Population) -> tuple[Array, Array]:
        """The log density of w and its gradient."""
        slopes = self._slopes(state.points)
        gradient = state.gradients / slopes
        for law, columns in self._laws.items():
            x = state.points[:, columns]
            gradient[:, columns] += x / slopes[:, columns] - law.rate * np.sign(x)
        return state.values - np.log(slopes).sum(axis=1), gradient

    def precision(self, x: Array, precisions: Array) -> Array:
        """The mean of the Gauss-Newton `precisions` at the points x."""
        slopes, prior = self._slopes(x), np.ones(x.shape[1])
        for law, columns in self._laws.items():
            prior[columns] = law.rate**2 / 2
        data = ((precisions - np.eye(len(prior))) / (slopes[:, :, None] * slopes[:, None])).mean(axis=0)
        values, vectors = np.linalg.eigh(data)
        return (vectors * np.maximum(values, 0)) @ vectors.T + np.diag(prior)


class Hamiltonian:
    def __init__(self, prior: Joint) -> None:
        self._chart, self._step = _Chart(prior), 0.6 / prior.size**0.25
        self._spread, self._duration = np.eye(prior.size), np.pi / 2

    def adapt(self, x: Array, precisions: Array, seen: Array, groups: Array) -> None:
        """Set the metric from the `precisions` at the points x, and from the points `seen` in each mode.

        Curvature limits the step, and the spread sets how far a trajectory must go. The geometric mean of the
        two covariances serves both, and cannot collapse as the spread of poorly mixed points would.
        """
        root = square_root(self._chart.precision(x, precisions))
        offsets = self._chart.enter(seen) @ root
        for group in np.unique(groups):
            offsets[groups == group] -= offsets[groups == group].mean(axis=0)
        variances, directions = np.linalg.eigh(offsets.T @ offsets / len(offsets))
        stretch = np.maximum(variances, 1.0) ** 0.25
        self._spread = np.linalg.solve(root, directions * stretch)
        self._duration = np.pi / 2 * stretch.max() ** 1.5  # a quarter period, and more the less Gaussian it is

    @property
    def steps(self) -> int:
        return int(np.clip(np.ceil(self._duration / self._step), 1, _MOST_STEPS))

    def move(self, density: Density, state: Population, rng: np.random.Generator, *, tune: bool) -> float:
        """One trajectory for each point, in place. Returns the share that was accepted."""
        count = len(state.points)
        # A step of its own for each trajectory avoids resonance, and lets a point leave a stiff corner.
        step = self._step * rng.uniform(0.4, 1.4, (count, 1))
        momentum = rng.standard_normal(state.points.shape)
        position, (value, force) = self._chart.enter(state.points), self._chart.density(state)
        energy = (momentum**2).sum(axis=1) / 2 - value
        alive = np.ones(count, dtype=bool)
        with np.errstate(all="ignore"):
            for _ in range(self.steps):
                momentum += step / 2 * (force @ self._spread)
                moved = position + step * (momentum @ self._spread.T)
                alive &= np.abs(self._chart.leave(moved)).max(axis=1) < 12  # the prior has no mass beyond
                position[alive] = moved[alive]
                points = self._chart.leave(position)
                trial = Population(points, *density(points))
                value, force = self._chart.density(trial)
                alive &= np.isfinite(value)
                momentum += step / 2 * (force @ self._spread)
                momentum[~alive] = 0
            accept = alive & ((momentum**2).sum(axis=1) / 2 - value - energy < rng.exponential(size=count))
        state.take(accept, trial)
        if tune:
            self._step = min(1.0, self._step * np.exp(accept.mean() - _ACCEPTANCE))
        return float(accept.mean())
