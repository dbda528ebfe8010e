"""Hamiltonian Monte Carlo moves for a whole population at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .mixture import square_root

_ACCEPTANCE = 0.7
_DIVERGED = 300.0  # error in the energy

type Density = Callable[[Array], tuple[Array, Array]]
"""Points -> log density and its gradient."""


@dataclass(eq=False)
class Population:
    points: Array
    values: Array
    gradients: Array

    def take(self, rows: Array, other: "Population") -> None:
        for name in ("points", "values", "gradients"):
            getattr(self, name)[rows] = getattr(other, name)[rows]


class Hamiltonian:
    def __init__(self, size: int) -> None:
        self._step, self._spread, self._duration = 0.6 / size**0.25, np.eye(size), np.pi / 2
        self.most_steps = 64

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
        energy = (momentum**2).sum(axis=1) / 2 - state.values
        trial, alive = Population(state.points.copy(), state.values, state.gradients), np.ones(count, dtype=bool)
        with np.errstate(all="ignore"):
            for _ in range(self.steps):
                momentum += step / 2 * (trial.gradients @ self._spread)
                trial.points[alive] += (step * (momentum @ self._spread.T))[alive]
                trial.values, trial.gradients = density(trial.points)
                momentum += step / 2 * (trial.gradients @ self._spread)
                error = (momentum**2).sum(axis=1) / 2 - trial.values - energy
                alive &= np.abs(error) < _DIVERGED
                trial.points[~alive] = state.points[~alive]
            accept = alive & (error < rng.exponential(size=count))
        state.take(accept, trial)
        if tune:
            self._step = min(1.0, self._step * np.exp(accept.mean() - _ACCEPTANCE))
        return float(accept.mean())
