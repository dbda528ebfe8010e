"""Tempered sequential Monte Carlo from a proposal q to the posterior p, then chains that can be checked.

The paper's relaxed weights target q^(1 - 1/theta) p^(1/theta). Here theta is lowered to 1 by stages, and the
particles are moved at each, so the end is the posterior itself.
"""

from functools import partial

import numpy as np

from ..arrays import Array
from . import evidence
from .diagnostics import normalised, resample, weight_ess
from .draws import Draws
from .hamiltonian import Hamiltonian, Population
from .mixture import Mixture, square_root
from .target import Target

_KEPT_ESS = 0.5  # share of the particles, at each stage
_MOST_STAGES = 200
_DURATION = np.pi / 2  # of a trajectory: a quarter period makes a Gaussian's draws independent


def _tempered(target: Target, proposal: Mixture, power: float, x: Array) -> tuple[Array, Array]:
    (p, dp), (q, dq) = target.gradient(x), proposal.gradient(x)
    return power * p + (1 - power) * q, power * dp + (1 - power) * dq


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


def _spread(points: Array, groups: Array, earlier: Array) -> Array:
    """A root of the covariance within the modes, shrunk towards an `earlier` root."""
    offsets = points.copy()
    for group in np.unique(groups):
        offsets[groups == group] -= points[groups == group].mean(axis=0)
    trust = len(points) / (len(points) + 4 * points.shape[1])
    return square_root(trust * offsets.T @ offsets / len(points) + (1 - trust) * earlier @ earlier.T)


def _temper(
    target: Target, proposal: Mixture, modes: Mixture, rng: np.random.Generator
) -> tuple[Array, Hamiltonian, float, int]:
    """The particles, the tuned move, the power that was reached, and the number of stages."""
    count, size = 2048 if target.model.cheap else 128, target.prior.size
    points, power, stages = proposal.draw(count, rng), 0.0, 0
    move = Hamiltonian(np.linalg.inv(square_root(proposal.precisions[proposal.shares.argmax()])), 0.5 / size**0.25)
    while power < 1 and stages < _MOST_STAGES and target.evaluator.left > 0:
        log_ratio = target.log_posterior(points) - proposal.log_density(points)
        if not np.isfinite(log_ratio).any():
            break
        rise = _increment(log_ratio, 1 - power)
        power, stages = 1.0 if rise == 1 - power else power + rise, stages + 1
        points = points[resample(normalised(rise * log_ratio), count, rng)]
        density = partial(_tempered, target, proposal, power)
        state, moved = Population(points, *density(points)), 0.0
        move.spread = _spread(points, modes.nearest(points), move.spread)
        for _ in range(10):
            moved += move.move(density, state, _DURATION / 2, rng, tune=True)
            if moved >= (3 if target.model.cheap else 0.6) or target.evaluator.left <= 0:
                break
    return points, move, power, stages


def _jump(target: Target, proposal: Mixture, state: Population, rng: np.random.Generator) -> None:
    """An independence Metropolis move, by which chains pass between modes."""
    points = proposal.draw(len(state.points), rng)
    trial = Population(points, *target.gradient(points))
    gain = trial.values - proposal.log_density(points) - state.values + proposal.log_density(state.points)
    state.take(gain > -rng.exponential(size=len(points)), trial)


def smc(
    target: Target,
    proposal: Mixture,
    modes: Mixture,
    least_ess: float,
    least_count: int,
    rng: np.random.Generator,
) -> Draws:
    particles, move, power, stages = _temper(target, proposal, modes, rng)
    proposal = proposal.refitted(particles, np.ones(len(particles)))
    chains, size = 64 if target.model.cheap else 32, target.prior.size
    starts = particles[rng.choice(len(particles), chains, replace=False)]
    state = Population(starts, *target.gradient(starts))

    def advance(count: int, tune: bool) -> tuple[list[Array], list[Array]]:
        points: list[Array] = []
        values: list[Array] = []
        while not points or (len(points) < count and target.evaluator.left > 0):
            move.move(target.gradient, state, _DURATION, rng, tune=tune)
            _jump(target, proposal, state, rng)
            points.append(state.points.copy())
            values.append(state.values.copy())
        return points, values

    seen = particles
    for _ in range(2):  # warm-up, which is dropped
        seen = np.vstack([seen, *advance(6, tune=True)[0]])
        move.spread = _spread(seen, modes.nearest(seen), move.spread)
    advance(4, tune=True)

    points, values = advance(int(max(least_ess, least_count) / chains) + 1, tune=False)
    while True:
        kept = np.stack(points, axis=1)
        draws = Draws("smc", kept.reshape(-1, size), chains=chains)
        if (draws.ess >= least_ess and not draws.unmixed) or target.evaluator.left <= 0:
            break
        more = advance(int(len(points) * np.clip(least_ess / max(draws.ess, 1) - 0.95, 0.15, 1)) + 1, tune=False)
        points, values = points + more[0], values + more[1]
    details = {"stages": stages, "power": power, "leapfrog_steps": move.steps(_DURATION)}
    estimate = evidence.from_chains(target, kept, np.stack(values, axis=1), proposal, rng)
    return Draws("smc", draws.points, chains=chains, evidence=estimate, details=details)
