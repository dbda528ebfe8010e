"""Markov chains on the posterior, which move on a quick model and are accepted by the true one."""

import numpy as np

from ..arrays import Array
from .draws import Draws
from .hamiltonian import Density, Hamiltonian, Population
from .mixture import Mixture
from .target import Target

_MOST_STEPS = 64  # of a trajectory on a true model
_MOST_EMULATED_STEPS = 400  # between two solves; they cost as much as a few solves
_FORGOTTEN = 0.15  # correlation between the places of two solves
_HEAT = 0.5  # power of the posterior at which points show its tails


class Chains:
    """Hamiltonian moves H in turn with independence moves J, by which chains pass between modes.

    J (H J)^m is reversible for the posterior q of the `quick` target. So its end y is a proposal for the `exact`
    one p, to be accepted from x with probability p(y) q(x) / (p(x) q(y)): Liu's surrogate transition.
    """

    def __init__(self, quick: Target, starts: Array, move: Hamiltonian, proposal: Mixture) -> None:
        self._move, self._proposal = move, proposal
        self._repeats = 1
        self._jumps = 0.0
        self.steer(quick, quick, starts)

    def steer(self, quick: Target, exact: Target, starts: Array) -> None:
        """Start afresh, with no history."""
        self._density, self._exact = Density(quick), exact
        self._state = self._density.at(starts)
        self._values = self._state.values.copy() if exact is quick else exact.log_posterior(starts)
        self.forget()

    def forget(self) -> None:
        chains, size = self._state.points.shape
        self.points = np.zeros((chains, 0, size))
        self.values = np.zeros((chains, 0))

    @property
    def places(self) -> Array:
        return self._state.points

    def _jump(self, state: Population, rng: np.random.Generator) -> None:
        trial = self._density.at(self._proposal.draw(len(state.points), rng))
        with np.errstate(invalid="ignore"):
            gain = trial.values - state.values
        gain -= self._proposal.log_density(trial.points) - self._proposal.log_density(state.points)
        accept = gain > -rng.exponential(size=len(gain))
        state.take(accept, trial)
        self._jumps = float(accept.mean())

    def _step(self, rng: np.random.Generator, tune: bool) -> None:
        state = self._state
        if self._exact is self._density.target:
            self._move.move(self._density, state, rng, tune=tune)
            self._jump(state, rng)
            self._values = state.values.copy()
            return
        trial = state.copy()
        self._jump(trial, rng)
        for _ in range(self._repeats):
            self._move.move(self._density, trial, rng, tune=tune)
            self._jump(trial, rng)
        values = self._exact.log_posterior(trial.points)
        with np.errstate(invalid="ignore"):
            gain = (values - trial.values) - (self._values - state.values)
        accept = (gain > -rng.exponential(size=len(gain))) | np.isneginf(self._values)
        state.take(accept, trial)
        self._values = np.where(accept, values, self._values)

    def advance(self, count: int, rng: np.random.Generator, *, tune: bool = False) -> None:
        """At least one draw more for each chain, and `count` if the budget allows."""
        points: list[Array] = []
        values: list[Array] = []
        while not points or (len(points) < count and self._exact.evaluator.left > 0):
            self._step(rng, tune)
            points.append(self._state.points.copy())
            values.append(self._values)
        self.points = np.hstack([self.points, np.stack(points, axis=1)])
        self.values = np.hstack([self.values, np.stack(values, axis=1)])

    def tune(self, count: int, seen: Array, modes: Mixture, rng: np.random.Generator, *, emulated: bool) -> None:
        """Set the metric from the points `seen`, and replace the history by `count` moves that tune the step."""
        self._move.adapt(self._density, seen, modes, self._density.target.effort.curvatures)
        self.forget()
        for _ in range(count):
            self.advance(1, rng, tune=True)
            # Where jumps cross the posterior, trajectories need only free a chain from a corner.
            most = _MOST_EMULATED_STEPS if emulated else _MOST_STEPS
            self._move.most_steps = int(np.clip(1.5 / (self._jumps + 1e-3), 4, most))
            if self._exact.evaluator.left <= 0:
                break

    def lengthen(self) -> None:
        """Repeat the moves between two solves until, going by the history, the slowest unknown has forgotten."""
        centred = self.points - self.points.mean(axis=(0, 1))
        squared_jump = (np.diff(centred, axis=1) ** 2).sum(axis=(0, 1)) / max(centred[:, 1:, 0].size, 1)
        correlation = 1 - np.min(squared_jump / (2 * centred.var(axis=(0, 1)) + 1e-300))
        needed = np.log(_FORGOTTEN) / np.log(np.clip(correlation, 0.01, 0.99))
        self._repeats = int(np.clip(np.ceil(needed), 1, max(_MOST_EMULATED_STEPS // self._move.steps, 1)))

    def outlying(self, rng: np.random.Generator) -> Array:
        """Two points for each chain from a flattened posterior, which reaches beyond the true one's tails."""
        density = Density(self._density.target, _HEAT)
        state, found = density.at(self.places), []
        for _ in range(2):
            for _ in range(self._repeats + 1):
                self._move.move(density, state, rng, tune=False)
            found.append(state.points.copy())
        return np.vstack(found)

    def draws(self) -> Draws:
        return Draws("smc", self.points.reshape(-1, self.points.shape[2]), chains=len(self.points))
