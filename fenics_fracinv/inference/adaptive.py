"""Implicit sampling from a mixture that is refitted from its own weights."""

import numpy as np
from scipy.special import logsumexp

from ..arrays import Array
from . import evidence
from .diagnostics import normalised, resample, weight_ess
from .draws import Draws
from .growth import local_fits, scouts, umbrella
from .mixture import Mixture
from .target import Target

_LEAST_EFFICIENCY = 0.05  # ESS per draw; below it the weights count as collapsed
_HEAVIEST = 15.0  # times the mean weight; a heavier draw may mark the edge of mass that the proposal lacks


def _weigh(target: Target, proposal: Mixture, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    points = proposal.draw(count, rng)
    # The tails throw a few draws so far out that their weight is nil and their solve would only overflow.
    floor = target.prior.log_density(proposal.centres).min() - 200 - 5 * target.prior.size
    near, values = target.prior.log_density(points) > floor, np.full(count, -np.inf)
    values[near] = target.log_posterior(points[near])
    return points, values - proposal.log_density(points)


class _Refitter:
    """Makes each proposal from the last three rounds' draws, weighted as if from those proposals together."""

    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        self._target, self._rng = target, rng
        self._rounds: list[tuple[Mixture, Array, Array]] = []
        self._scouts: tuple[Array, Array] | None = None

    def unreached(self, proposal: Mixture, points: Array, log_weights: Array, heaviest: float) -> Array:
        """The draws, then the scouts, whose weight is over `heaviest` times the mean; each heaviest first."""
        target, limit = self._target, logsumexp(log_weights) + np.log(heaviest / len(points))
        most = target.effort.new_fits
        found = [points[np.argsort(-log_weights)[: min(most, np.sum(log_weights > limit))]]]
        gaussian = len(proposal.shares) == 1 and not len(found[0])
        if self._scouts is None and len(target.prior.scalars) > 2 and not gaussian:
            typical = points[resample(normalised(log_weights), 100, self._rng)]
            self._scouts = scouts(target, float(np.median(target.log_posterior(typical))), self._rng)
        if self._scouts is not None and len(self._scouts[0]):
            places, values = self._scouts
            weights = values - proposal.log_density(places)
            found.append(places[np.argsort(-weights)[: min(3 * most, np.sum(weights > limit))]])
        return np.vstack(found)

    def next(self, proposal: Mixture, points: Array, log_weights: Array) -> Mixture:
        self._rounds = [*self._rounds[-2:], (proposal, points, log_weights + proposal.log_density(points))]
        pool, values = map(np.concatenate, list(zip(*self._rounds, strict=True))[1:])
        drawn_from = logsumexp([np.log(len(drawn)) + old.log_density(pool) for old, drawn, _ in self._rounds], axis=0)
        weights = normalised(values - drawn_from)
        weights = np.minimum(weights, np.sort(weights)[-int(np.sqrt(len(weights)))] or 1.0)
        broad, places = umbrella(pool, weights), self.unreached(proposal, points, log_weights, 10.0)
        proposal = proposal.refitted(pool, weights)
        if len(places):
            variances = np.diag(np.linalg.inv(broad.precisions[0]))
            proposal = proposal.joined(local_fits(self._target, places, variances, self._rng), 0.15)
        return proposal.joined(broad, 0.05) if len(proposal.shares) > 1 else proposal


def _extended(
    target: Target, proposal: Mixture, pilot: tuple[Array, Array], least: tuple[float, int], rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw on until the ESS and the count are `least`, unless the weights collapse or the budget ends."""
    (points, log_weights), (least_ess, least_count), evaluator = pilot, least, target.evaluator
    while (ess := weight_ess(log_weights)) < least_ess or len(points) < least_count:
        if ess < _LEAST_EFFICIENCY * len(points) or evaluator.left <= 0:
            break
        more = max(least_count - len(points), len(points) * (1.02 * least_ess / ess - 1), 64)
        extra = _weigh(target, proposal, int(min(more, evaluator.left)), rng)
        points, log_weights = np.vstack([points, extra[0]]), np.append(log_weights, extra[1])
    return points, log_weights


def adaptive_implicit(
    target: Target, proposal: Mixture, least_ess: float, least_count: int, rng: np.random.Generator
) -> tuple[Draws, Mixture, bool]:
    """The draws, the proposal that they came from, and whether they are good enough.

    Only draws from one fixed proposal are returned, so their weights are plain importance weights.
    """
    evaluator, effort = target.evaluator, target.effort
    refitter = _Refitter(target, rng)
    for attempt in range(effort.rounds):
        points, log_weights = _weigh(target, proposal, int(np.clip(evaluator.left, 64, effort.pilot)), rng)
        efficiency = weight_ess(log_weights) / len(points)
        lateness = attempt / (
            effort.rounds - 2
        )  # early rounds are choosy, since a refit is cheaper than many more draws
        good = efficiency >= max(0.6 - 0.55 * lateness, _LEAST_EFFICIENCY)
        good = good and not len(refitter.unreached(proposal, points, log_weights, _HEAVIEST * (1 + 2 * lateness)))
        if good:
            points, log_weights = _extended(target, proposal, (points, log_weights), (least_ess, least_count), rng)
        details = {"components": len(proposal.shares), "refits": attempt}
        draws = Draws("mixture", points, log_weights, evidence=evidence.from_weights(log_weights), details=details)
        good = good and draws.ess >= least_ess and len(points) >= least_count and not draws.heavy_tailed
        hopeless = not efficiency or (attempt >= effort.patience and efficiency < _LEAST_EFFICIENCY / 2)
        if good or hopeless or evaluator.left <= 0 or attempt == effort.rounds - 1:
            break
        proposal = refitter.next(proposal, points, log_weights)
    return draws, proposal, good
