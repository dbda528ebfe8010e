"""Hamiltonian Monte Carlo moves for a whole population at once."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .mixture import Mixture, square_root
from .target import Target

_ACCEPTANCE = 0.78
_DIVERGED = 300.0  # error in the energy
_DURATION = 2.0  # in deviations of the widest direction; a Gaussian is left behind after pi / 2


@dataclass(eq=False)
class Population:
    """Points (count, d), with a log density and its gradient."""

    points: Array
    values: Array
    gradients: Array

    def copy(self) -> "Population":
        return Population(self.points.copy(), self.values.copy(), self.gradients.copy())

    def take(self, rows: Array, other: "Population") -> None:
        self.points[rows] = other.points[rows]
        self.values[rows] = other.values[rows]
        self.gradients[rows] = other.gradients[rows]


@dataclass(frozen=True, eq=False)
class Density:
    """posterior^power proposal^(1 - power), or with no proposal the first factor alone."""

    target: Target
    power: float = 1.0
    proposal: Mixture | None = None

    def at(self, points: Array) -> Population:
        value, gradient = self.target.gradient(points)
        state = Population(points.copy(), self.power * value, self.power * gradient)
        if self.proposal is not None:
            value, gradient = self.proposal.gradient(points)
            state.values += (1 - self.power) * value
            state.gradients += (1 - self.power) * gradient
        return state


class Hamiltonian:
    def __init__(self, size: int) -> None:
        self._step = 0.6 / size**0.25
        self._spread = np.eye(size)
        self._duration = _DURATION
        self.most_steps = 64

    def adapt(self, density: Density, seen: Array, modes: Mixture, count: int) -> None:
        """Set the metric from the curvature at `count` of the points `seen`, and from their spread in each mode.

        Curvature limits the step, and the spread sets how far a trajectory must go. The geometric mean of the
        two covariances serves both, and cannot collapse as the spread of poorly mixed points would.
        """
        some = seen[np.linspace(0, len(seen) - 1, count).astype(int)]
        precision = density.power * density.target.quadratic(some).precision.mean(axis=0)
        if (proposal := density.proposal) is not None:
            precision += (1 - density.power) * proposal.precisions[proposal.nearest(some)].mean(axis=0)
        root, groups = square_root(precision), modes.nearest(seen)
        offsets = seen @ root
        for group in np.unique(groups):
            offsets[groups == group] -= offsets[groups == group].mean(axis=0)
        variances, directions = np.linalg.eigh(offsets.T @ offsets / len(offsets))
        stretch = np.maximum(variances, 1.0) ** 0.25
        self._spread = np.linalg.solve(root, directions * stretch)
        self._duration = _DURATION * stretch.max()

    @property
    def steps(self) -> int:
        return int(np.clip(np.ceil(self._duration / self._step), 1, self.most_steps))

    def move(self, density: Density, state: Population, rng: np.random.Generator, *, tune: bool) -> float:
        """One leapfrog trajectory for each point, in place. Returns the share that was accepted."""
        count = len(state.points)
        # A step of its own for each trajectory avoids resonance, and lets a point leave a stiff corner.
        step = self._step * rng.uniform(0.4, 1.4, (count, 1))
        momentum = rng.standard_normal(state.points.shape)
        energy = (momentum**2).sum(axis=1) / 2 - state.values
        trial, alive = state.copy(), np.ones(count, dtype=bool)
        with np.errstate(all="ignore"):
            for _ in range(self.steps):
                momentum += step / 2 * (trial.gradients @ self._spread)
                there = density.at((trial.points + step * (momentum @ self._spread.T))[alive])
                trial.points[alive] = there.points
                trial.values[alive] = there.values
                trial.gradients[alive] = there.gradients
                momentum += step / 2 * (trial.gradients @ self._spread)
                error = (momentum**2).sum(axis=1) / 2 - trial.values - energy
                alive &= np.abs(error) < _DIVERGED
                if not alive.any():
                    break
            accept = alive & (error < rng.exponential(size=count))
        state.take(accept, trial)
        if tune:
            self._step = min(1.0, self._step * np.exp(accept.mean() - _ACCEPTANCE))
        return float(accept.mean())
