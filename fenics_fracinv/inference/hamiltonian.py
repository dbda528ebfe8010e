"""Hamiltonian Monte Carlo moves for a whole population at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

_ACCEPTANCE = 0.75
_MOST_STEPS = 48

type Density = Callable[[Array], tuple[Array, Array]]
"""Points -> log density and its gradient."""


@dataclass(eq=False)
class Population:
    points: Array
    values: Array
    gradients: Array

    def take(self, rows: Array, other: "Population") -> None:
        self.points[rows], self.values[rows], self.gradients[rows] = (
            other.points[rows],
            other.values[rows],
            other.gradients[rows],
        )


@dataclass(eq=False)
class Hamiltonian:
    spread: Array
    """(d, d) a square root of the covariance that the moves assume."""
    step: float

    def steps(self, duration: float) -> int:
        return int(np.clip(np.ceil(duration / self.step), 1, _MOST_STEPS))

    def move(
        self, density: Density, state: Population, duration: float, rng: np.random.Generator, *, tune: bool
    ) -> float:
        """One trajectory for each point, in place. Returns the share that was accepted."""
        count = len(state.points)
        # A step of its own for each trajectory avoids resonance, and lets a point leave a stiff corner.
        step = self.step * rng.uniform(0.4, 1.4, (count, 1))
        momentum = rng.standard_normal(state.points.shape)
        energy = (momentum**2).sum(axis=1) / 2 - state.values
        trial = Population(state.points.copy(), state.values, state.gradients)
        alive = np.ones(count, dtype=bool)
        for _ in range(self.steps(duration)):
            momentum += step / 2 * (trial.gradients @ self.spread)
            moved = trial.points + step * (momentum @ self.spread.T)
            alive &= np.abs(moved).max(axis=1) < 40
            trial.points[alive] = moved[alive]
            trial.values, trial.gradients = density(trial.points)
            alive &= np.isfinite(trial.values)
            momentum += step / 2 * (trial.gradients @ self.spread)
            momentum[~alive] = 0
        with np.errstate(all="ignore"):
            error = (momentum**2).sum(axis=1) / 2 - trial.values - energy
        accept = alive & (error < rng.exponential(size=count))
        state.take(accept, trial)
        if tune:
            self.step = min(1.0, self.step * np.exp(accept.mean() - _ACCEPTANCE))
        return float(accept.mean())
