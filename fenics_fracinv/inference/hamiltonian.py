"""Hamiltonian Monte Carlo moves for a whole population at once."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .mixture import Mixture, square_root
from .target import Target

_ACCEPTANCE = 0.7
_MOST_LOST = 0.3  # share of the moves that an emulator may spoil
_DIVERGED = 300.0  # error in the energy


@dataclass(eq=False)
class Population:
    """Points with the log density that steers them, its gradient, and the exact log density."""

    points: Array
    values: Array
    gradients: Array
    exact: Array

    def take(self, rows: Array, other: "Population") -> None:
        for name in ("points", "values", "gradients", "exact"):
            getattr(self, name)[rows] = getattr(other, name)[rows]


@dataclass(frozen=True, eq=False)
class Density:
    """posterior^power proposal^(1 - power). `guide` steers, and is either `target` itself or an emulator of it."""

    target: Target
    guide: Target
    proposal: Mixture
    power: float = 1.0

    def steering(self, points: Array) -> tuple[Array, Array]:
        p, dp = self.guide.gradient(points)
        if self.power == 1:
            return p, dp
        q, dq = self.proposal.gradient(points)
        return self.power * p + (1 - self.power) * q, self.power * dp + (1 - self.power) * dq

    def population(self, points: Array, steering: tuple[Array, Array] | None = None) -> Population:
        values, gradients = steering or self.steering(points)
        if self.guide is self.target:
            return Population(points, values, gradients, values.copy())
        exact = self.power * self.target.log_posterior(points) + (1 - self.power) * self.proposal.log_density(points)
        return Population(points, values, gradients, exact)


class Hamiltonian:
    def __init__(self, size: int) -> None:
        self._step, self._spread, self._duration = 0.6 / size**0.25, np.eye(size), np.pi / 2
        self.most_steps = 64
        self.misled = False
        """Whether the exact density refused too many of the last moves that the steering one would have taken."""

    def adapt(self, precisions: Array, seen: Array, groups: Array) -> None:
        """Set the metric from some local `precisions`, and from the points `seen` in each mode.

        Curvature limits the step, and the spread sets how far a trajectory must go. The geometric mean of the
        two covariances serves both, and cannot collapse as the spread of poorly mixed points would.
        """
        root = square_root(precisions.mean(axis=0))
        offsets = seen @ root
        for group in np.unique(groups):
            offsets[groups == group] -= offsets[groups == group].mean(axis=0)
        variances, directions = np.linalg.eigh(offsets.T @ offsets / len(offsets))
        stretch = np.maximum(variances, 1.0) ** 0.25
        self._spread = np.linalg.solve(root, directions * stretch)
        self._duration = np.pi / 2 * stretch.max() ** 1.5  # a quarter period, and more the less Gaussian it is

    @property
    def steps(self) -> int:
        return int(np.clip(np.ceil(self._duration / self._step), 1, self.most_steps))

    def move(self, density: Density, state: Population, rng: np.random.Generator, *, tune: bool) -> float:
        """One trajectory for each point, in place. Returns the share that was accepted."""
        count = len(state.points)
        # A step of its own for each trajectory avoids resonance, and lets a point leave a stiff corner.
        step = self._step * rng.uniform(0.4, 1.4, (count, 1))
        momentum = rng.standard_normal(state.points.shape)
        kinetic = (momentum**2).sum(axis=1) / 2
        points, gradients, alive = state.points.copy(), state.gradients, np.ones(count, dtype=bool)
        with np.errstate(all="ignore"):
            for _ in range(self.steps):
                momentum += step / 2 * (gradients @ self._spread)
                points[alive] += (step * (momentum @ self._spread.T))[alive]
                values, gradients = density.steering(points)
                momentum += step / 2 * (gradients @ self._spread)
                heating = (momentum**2).sum(axis=1) / 2 - kinetic
                alive &= np.abs(heating - values + state.values) < _DIVERGED
                points[~alive] = state.points[~alive]
            trial, allowance = density.population(points, (values, gradients)), rng.exponential(size=count)
            accept = alive & (heating - trial.exact + state.exact < allowance)
            share = np.mean(alive & (heating - values + state.values < allowance))
        state.take(accept, trial)
        self.misled = bool(share - accept.mean() > _MOST_LOST)
        if tune:  # by the integrator's error alone, since a smaller step cannot mend an emulator's
            self._step = min(1.0, self._step * np.exp(share - _ACCEPTANCE))
        return float(accept.mean())
