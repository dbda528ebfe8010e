"""Implicit sampling from a mixture that is refitted from its own weights."""

import numpy as np
from scipy.special import logsumexp

from ..arrays import Array
from . import evidence
from .diagnostics import normalised, weight_ess
from .draws import Draws
from .mixture import Mixture
from .target import Target

_LEAST_EFFICIENCY = 0.05  # ESS per draw; below it the weights count as collapsed


def _weigh(target: Target, proposal: Mixture, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    points = proposal.draw(count, rng)
    # The tails throw a few draws so far out that their weight is nil and their solve would only overflow.
    floor = target.prior.log_density(proposal.centres).min() - 200 - 5 * target.prior.size
    near, values = target.prior.log_density(points) > floor, np.full(count, -np.inf)
    values[near] = target.log_posterior(points[near])
    return points, values - proposal.log_density(points)


def _grown(target: Target, proposal: Mixture, points: Array, weights: Array) -> Mixture:
    """Add local fits at the heaviest draws, which mark mass that the proposal covers too thinly."""
    heaviest = np.argsort(-weights)[:4]
    heaviest = heaviest[weights[heaviest] * len(weights) > 10]
    if not len(heaviest):
        return proposal
    local = target.quadratic(points[heaviest])
    limit = np.diag(4 / np.var(points[weights > np.median(weights) / 2], axis=0).clip(1e-18))
    precisions = local.precision + limit
    centres = points[heaviest] + np.linalg.solve(precisions, local.gradient[..., None])[..., 0] / 2
    return proposal.joined(Mixture(np.full(len(heaviest), 1 / len(heaviest)), centres, precisions), 0.1)


def adaptive_implicit(
    target: Target, proposal: Mixture, least_ess: float, least_count: int, rng: np.random.Generator
) -> tuple[Draws, Mixture, bool]:
    """The draws, the proposal that they came from, and whether they are good enough.

    Only draws from one fixed proposal are returned, so their weights are plain importance weights.
    """
    evaluator, cheap = target.evaluator, target.model.cheap
    pilot, rounds = (4096, 8) if cheap else (512, 5)
    proposals, pool, values = [], np.zeros((0, target.prior.size)), np.zeros(0)
    for attempt in range(rounds):
        points, log_weights = _weigh(target, proposal, int(np.clip(evaluator.left, 64, pilot)), rng)
        pilot_efficiency = weight_ess(log_weights) / len(points)
        if pilot_efficiency >= max(0.6 - 0.55 * attempt / (rounds - 2), _LEAST_EFFICIENCY):
            while (ess := weight_ess(log_weights)) < least_ess or len(points) < least_count:
                if ess < _LEAST_EFFICIENCY * len(points) or evaluator.left <= 0:
                    break
                more = max(least_count - len(points), len(points) * (1.02 * least_ess / ess - 1), 64)
                extra = _weigh(target, proposal, int(min(more, evaluator.left)), rng)
                points, log_weights = np.vstack([points, extra[0]]), np.append(log_weights, extra[1])
        draws = Draws("mixture", points, log_weights, evidence=evidence.from_weights(log_weights))
        draws.details.update(components=len(proposal.shares), refits=attempt)
        good = draws.ess >= least_ess and len(points) >= least_count and not draws.heavy_tailed
        hopeless = not draws.ess or (attempt >= 2 and not cheap and pilot_efficiency < _LEAST_EFFICIENCY / 2)
        if good or hopeless or evaluator.left <= 0 or attempt == rounds - 1:
            break

        proposals.append((len(points), proposal))
        pool, values = (
            np.vstack([pool, points]),
            np.append(values, log_weights + proposal.log_density(points)),
        )
        drawn_from = logsumexp([np.log(count) + old.log_density(pool) for count, old in proposals], axis=0)
        weights = normalised(values - drawn_from)
        clipped = np.minimum(weights, np.sort(weights)[-int(np.sqrt(len(weights)))] or 1.0)
        proposal = _grown(target, proposal, points, normalised(log_weights)).refitted(pool, clipped)
    return draws, proposal, good
