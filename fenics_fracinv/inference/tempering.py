"""Tempered sequential Monte Carlo from a proposal q to the posterior p.

The paper's relaxed weights target q^(1 - 1/theta) p^(1/theta). Here theta is lowered to 1 by stages, and the
particles are moved at each, so the end is the posterior itself.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .diagnostics import normalised, resample, weight_ess
from .effort import Effort
from .hamiltonian import Density, Hamiltonian
from .mixture import Mixture
from .target import Target

_KEPT_ESS = 0.5  # share of the particles, at each stage
_MOST_STAGES = 200
_MOST_MOVES = 4  # in a stage
_SHARE_OF_WORK = 0.25  # roughly; the chains that follow take the rest


@dataclass(frozen=True, eq=False)
class Tempered:
    particles: Array
    power: float
    """That of p, which is below 1 if the stages or the budget ran out."""
    stages: int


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


def temper(
    target: Target, proposal: Mixture, modes: Mixture, move: Hamiltonian, effort: Effort, rng: np.random.Generator
) -> Tempered:
    """The last stage's particles are resampled and not moved."""
    evaluator, points = target.evaluator, proposal.draw(effort.particles, rng)
    power, stages = 0.0, 0
    move.most_steps = effort.stage_steps
    while stages < _MOST_STAGES and evaluator.left > 0:
        log_ratio = target.log_posterior(points) - proposal.log_density(points)
        if not np.isfinite(log_ratio).any():
            break
        rise = _increment(log_ratio, 1 - power)
        points = points[resample(normalised(rise * log_ratio), len(points), rng)]
        stages += 1
        if rise == 1 - power:
            return Tempered(points, 1.0, stages)
        power += rise
        evaluator.progress.reached(power * _SHARE_OF_WORK)
        density = Density(target, power, proposal)
        move.adapt(density, points, modes, effort.curvatures)
        state, moved = density.at(points), 0.0
        for _ in range(_MOST_MOVES):
            moved += move.move(density, state, rng, tune=True)
            if moved >= effort.stage_moves or evaluator.left <= 0:
                break
        points = state.points
    return Tempered(points, power, stages)
