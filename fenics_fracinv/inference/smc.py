"""Tempered sequential Monte Carlo from a proposal q to the posterior p, then chains that can be checked.

The paper's relaxed weights target q^(1 - 1/theta) p^(1/theta). Here theta is lowered to 1 by stages, and the
particles are moved at each, so the end is the posterior itself.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from . import evidence
from .diagnostics import normalised, resample, weight_ess
from .draws import Draws
from .emulator import Guide
from .hamiltonian import Density, Hamiltonian
from .mixture import Mixture
from .target import Target

_KEPT_ESS = 0.5  # share of the particles, at each stage
_MOST_STAGES = 200
_WARM_UPS = (4, 8)  # moves between adaptations
_MOST_RESTARTS = 3


def _increment(log_ratio: Array, most: float) -> float:
    """The largest rise of the power that keeps the weights' ESS."""
    wanted = _KEPT_ESS * np.isfinite(log_ratio).sum()
    if weight_ess(most * log_ratio) >= wanted:
        return most
    low, high = 1e-14, most
    for _ in range(30):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if weight_ess(middle * log_ratio) >= wanted else (low, middle)
    return float(low)


def _adapt(
    move: Hamiltonian, guide: Guide, target: Target, proposal: Mixture, modes: Mixture, power: float, seen: Array
) -> Density:
    guide.learn(seen, power)
    count = target.effort.curvatures
    some = seen[:: len(seen) // count][:count]
    precisions = power * target.quadratic(some).precision + (1 - power) * proposal.precisions[proposal.nearest(some)]
    move.adapt(precisions, seen, modes.nearest(seen))
    return Density(target, guide.target, proposal, power)


def _temper(
    target: Target, proposal: Mixture, modes: Mixture, move: Hamiltonian, guide: Guide, rng: np.random.Generator
) -> tuple[Array, float, int]:
    """The particles, the power that was reached, and the number of stages."""
    count = target.effort.particles
    points, power, stages = proposal.draw(count, rng), 0.0, 0
    if not guide.retired:
        guide.learn(proposal.draw(512, rng, tails=False), 0.0)
    while power < 1 and stages < _MOST_STAGES and target.evaluator.left > 0:
        log_ratio = target.log_posterior(points) - proposal.log_density(points)
        if not np.isfinite(log_ratio).any():
            break
        rise = _increment(log_ratio, 1 - power)
        power, stages = 1.0 if rise == 1 - power else power + rise, stages + 1
        points = points[resample(normalised(rise * log_ratio), count, rng)]
        if power == 1:
            break  # the chains' warm-up moves them
        density = _adapt(move, guide, target, proposal, modes, power, points)
        state, moved = density.population(points), 0.0
        move.most_steps = target.effort.stage_steps
        for _ in range(4):
            moved += move.move(density, state, rng, tune=True)
            if move.misled:
                density = replace(density, guide=target)
                state = density.population(points)
            if moved >= target.effort.stage_moves or target.evaluator.left <= 0:
                break
    return points, power, stages


class _Chains:
    """Hamiltonian moves in turn with independence moves, by which chains pass between modes."""

    def __init__(self, density: Density, move: Hamiltonian, starts: Array) -> None:
        self.density, self._move, self._state = density, move, density.population(starts)
        self.forget()

    def steer_by(self, density: Density) -> None:
        self.density, self._state = density, density.population(self._state.points)

    def forget(self) -> None:
        chains, size = self._state.points.shape
        self.points, self.values = np.zeros((chains, 0, size)), np.zeros((chains, 0))

    def advance(self, count: int, rng: np.random.Generator, *, tune: bool) -> None:
        target, proposal = self.density.target, self.density.proposal
        points: list[Array] = []
        values: list[Array] = []
        while not points or (len(points) < count and target.evaluator.left > 0):
            self._move.move(self.density, self._state, rng, tune=tune)
            if tune and self._move.misled:
                self.steer_by(replace(self.density, guide=target))
            state = self._state
            fresh = proposal.draw(len(state.points), rng)
            trial = self.density.population(fresh)
            gain = trial.exact - proposal.log_density(fresh) - state.exact + proposal.log_density(state.points)
            state.take(jumped := gain > -rng.exponential(size=len(fresh)), trial)
            if tune:  # where jumps cross the posterior, trajectories need only free a chain from a corner
                self._move.most_steps = int(np.clip(1.5 / (jumped.mean() + 1e-3), 4, 64))
            points.append(state.points.copy())
            values.append(state.exact.copy())
        self.points = np.hstack([self.points, np.stack(points, axis=1)])
        self.values = np.hstack([self.values, np.stack(values, axis=1)])

    def draws(self) -> Draws:
        return Draws("smc", self.points.reshape(-1, self.points.shape[2]), chains=len(self.points))


def smc(
    target: Target, proposal: Mixture, modes: Mixture, least_ess: float, least_count: int, rng: np.random.Generator
) -> Draws:
    move, guide, evaluator = Hamiltonian(target.prior.size), Guide(target), target.evaluator
    particles, power, stages = _temper(target, proposal, modes, move, guide, rng)
    guide.learn(particles, 1.0)
    proposal = proposal.refitted(particles, np.ones(len(particles)))
    count = target.effort.chains
    starts = particles[rng.choice(len(particles), count, replace=False)]
    chains = _Chains(Density(target, guide.target, proposal), move, starts)

    def adapt_and_forget() -> None:
        if evaluator.left > 0:
            chains.steer_by(_adapt(move, guide, target, proposal, modes, 1.0, chains.draws().points))
            chains.advance(4, rng, tune=True)
        chains.forget()

    for length in _WARM_UPS:
        chains.advance(length, rng, tune=True)
        adapt_and_forget()
    length = int(max(least_ess, least_count) / count) + 1
    for restart in range(_MOST_RESTARTS + 1):  # chains that hardly mix were still warming up
        chains.advance(length << restart, rng, tune=False)
        draws = chains.draws()
        if draws.ess > min(3 * count, least_ess) or restart == _MOST_RESTARTS or evaluator.left <= 0:
            break
        if restart:  # a chain may be stuck where the emulator is wrong
            guide.retire()
        adapt_and_forget()
    while (draws.ess < least_ess or draws.thin_tailed or draws.unmixed) and evaluator.left > 0:
        growth = np.clip(least_ess / max(draws.ess, 1) - 0.95, 0.15, 1)
        chains.advance(int(chains.points.shape[1] * growth) + 1, rng, tune=False)
        draws = chains.draws()
    details = {
        "stages": stages,
        "power": power,
        "leapfrog_steps": move.steps,
        "emulated": chains.density.guide is not target,
    }
    estimate = evidence.from_chains(target, chains.points, chains.values, proposal, rng)
    return replace(draws, evidence=estimate, details=details)
