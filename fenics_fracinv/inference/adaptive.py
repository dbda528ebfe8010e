"""Implicit sampling from a mixture that is refitted from its own weights."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ..arrays import Array
from . import evidence
from .diagnostics import normalised, resample, weight_ess
from .draws import Draws
from .flattening import flat_proposal, flatten
from .growth import local_fits, scouts, umbrella
from .mixture import Mixture
from .steering import Steering
from .views import FlatView, View

_GOOD_EFFICIENCY = 0.6  # ESS per draw, at which the first proposal is kept
_LEAST_EFFICIENCY = 0.05  # below it the weights count as collapsed
_EMULATED_EFFICIENCY = 0.15  # for each round so far; below it, emulated chains need fewer solves
_HEAVY = 10.0  # times the mean weight; a heavier draw may mark the edge of mass that the proposal lacks
_HEAVIEST = 15.0  # the same, for one that keeps the first proposal from being used
_POOLED_ROUNDS = 3
_NEW_SHARE = 0.15
_UMBRELLA_SHARE = 0.05
_FEWEST_DRAWS = 64


@dataclass(frozen=True, eq=False)
class _Batch:
    """Draws from one proposal."""

    proposal: Mixture
    places: Array
    """In the view's coordinates, like the proposal."""
    points: Array
    """In the prior's coefficients."""
    values: Array
    """The log posterior density of the coefficients."""
    log_weights: Array

    def __add__(self, other: "_Batch") -> "_Batch":
        names = ("places", "points", "values", "log_weights")
        return _Batch(self.proposal, *(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def efficiency(self) -> float:
        return weight_ess(self.log_weights) / len(self)

    def typical(self, count: int, rng: np.random.Generator) -> Array:
        """Rows that stand for the posterior with equal weights."""
        return resample(normalised(self.log_weights), count, rng)


def _weigh(
    view: View, proposal: Mixture, count: int, solve: Callable[[Array], Array], rng: np.random.Generator
) -> _Batch:
    """`solve` gives the log posterior."""
    places, size = proposal.draw(count, rng), view.target.prior.size
    # The tails throw a few draws so far out that their weight is nil and their solve would only overflow.
    floor = view.log_priors(proposal.centres).min() - 200 - 5 * size
    near = view.log_priors(places) > floor
    points, log_volumes, values = places.copy(), np.full(count, -np.inf), np.full(count, -np.inf)
    points[near], log_volumes[near] = view.points(places[near], rng)
    if (counts := np.isfinite(log_volumes)).any():
        values[counts] = solve(points[counts])
    return _Batch(proposal, places, points, values, values + log_volumes - proposal.log_density(places))


class _Refitter:
    """Makes each proposal from the last rounds' draws, weighted as if from those proposals together."""

    def __init__(self, view: View, rng: np.random.Generator) -> None:
        self.view, self._rng = view, rng
        self._rounds: list[_Batch] = []
        self._scouts: tuple[Array, Array] | None = None
        """Their places, and the log density there, both in the view's coordinates."""

    def _send_scouts(self, batch: _Batch) -> tuple[Array, Array]:
        if self._scouts is None:
            typical = float(np.median(batch.values[batch.typical(100, self._rng)]))
            self._scouts = scouts(self.view.target, typical, self._rng)
        return self._scouts

    def unreached(self, batch: _Batch, heaviest: float) -> Array:
        """The draws, then the scouts, whose weight is over `heaviest` times the mean; each heaviest first."""
        effort = self.view.target.effort
        limit = logsumexp(batch.log_weights) + np.log(heaviest / len(batch))

        def over(places: Array, log_weights: Array, most: int) -> Array:
            return places[np.argsort(-log_weights)[: min(most, np.sum(log_weights > limit))]]

        heavy = over(batch.places, batch.log_weights, effort.new_fits)
        gaussian = len(batch.proposal.shares) == 1 and not len(heavy)
        if not effort.scouts or (gaussian and self._scouts is None):
            return heavy
        places, values = self._send_scouts(batch)
        return np.vstack([heavy, over(places, values - batch.proposal.log_density(places), 3 * effort.new_fits)])

    def flattened(self, batch: _Batch) -> Mixture | None:
        """If the posterior lies on a sheet, go over to its coordinates, and return a proposal in them."""
        target, rng = self.view.target, self._rng
        found, values = self._send_scouts(batch)
        fits = batch.proposal.centres[np.unique(resample(batch.proposal.shares, 16, rng))]
        drawn = batch.points[resample(normalised(batch.log_weights / 2), target.effort.knots // 2, rng)]
        view = flatten(target, np.vstack([found, fits, drawn]), rng)
        if view is None:
            return None
        self.view = view
        if len(found):
            places, log_volumes = view.places(found)
            self._scouts = places, values + log_volumes
        return flat_proposal(view, fits, rng)

    def next(self, batch: _Batch) -> Mixture:
        self._rounds = [*self._rounds, batch][-_POOLED_ROUNDS:]
        pool = np.vstack([old.places for old in self._rounds])
        values = np.concatenate([old.log_weights + old.proposal.log_density(old.places) for old in self._rounds])
        drawn_from = logsumexp([np.log(len(old)) + old.proposal.log_density(pool) for old in self._rounds], axis=0)
        weights = normalised(values - drawn_from)
        weights = np.minimum(weights, np.sort(weights)[-int(np.sqrt(len(weights)))] or 1.0)
        broad, proposal = umbrella(pool, weights), batch.proposal.refitted(pool, weights)
        if len(places := self.unreached(batch, _HEAVY)):
            variances = np.diag(np.linalg.inv(broad.precisions[0]))
            proposal = proposal.joined(local_fits(self.view, places, variances, self._rng), _NEW_SHARE)
        return proposal.joined(broad, _UMBRELLA_SHARE) if len(proposal.shares) > 1 else proposal


def _extended(view: View, batch: _Batch, least_ess: float, least_count: int, rng: np.random.Generator) -> _Batch:
    """Draw on until the ESS and the count are reached, unless the weights collapse or the budget ends."""
    evaluator = view.target.evaluator
    while (ess := weight_ess(batch.log_weights)) < least_ess or len(batch) < least_count:
        if batch.efficiency < _LEAST_EFFICIENCY or evaluator.left <= 0:
            break
        more = max(least_count - len(batch), len(batch) * (1.02 * least_ess / ess - 1), _FEWEST_DRAWS)
        batch += _weigh(view, batch.proposal, int(min(more, evaluator.left)), view.target.log_posterior, rng)
    return batch


def adaptive_implicit(
    steering: Steering, proposal: Mixture, least_ess: float, least_count: int, rng: np.random.Generator
) -> tuple[Draws, Mixture, bool]:
    """The draws, a proposal from which tempering may go on, and whether the draws are good enough.

    Only draws from one fixed proposal are returned, so their weights are plain importance weights.
    """
    evaluator, effort = steering.exact.evaluator, steering.exact.effort
    refitter, curved = _Refitter(View(steering.exact), rng), proposal
    for attempt in range(effort.rounds):
        flat = isinstance(refitter.view, FlatView)
        batch = _weigh(
            refitter.view, proposal, int(np.clip(evaluator.left, _FEWEST_DRAWS, effort.pilot)), steering.solve, rng
        )
        efficiency = batch.efficiency
        # Early rounds are choosy, since a refit is cheaper than many more draws.
        lateness = attempt / (effort.rounds - 2)
        good = efficiency >= max(
            _GOOD_EFFICIENCY - (_GOOD_EFFICIENCY - _LEAST_EFFICIENCY) * lateness, _LEAST_EFFICIENCY
        )
        good = good and not len(refitter.unreached(batch, _HEAVIEST * (1 + 2 * lateness)))
        if good:
            batch = _extended(refitter.view, batch, least_ess, least_count, rng)
        details = {"components": len(proposal.shares), "refits": attempt, "flattened": flat}
        estimate = evidence.from_weights(batch.log_weights)
        draws = Draws("mixture", batch.points, batch.log_weights, evidence=estimate, details=details)
        good = good and draws.ess >= least_ess and len(batch) >= least_count and not draws.heavy_tailed
        if good or not efficiency or evaluator.left <= 0 or attempt == effort.rounds - 1:
            break
        if attempt == 0 and effort.knots and (first := refitter.flattened(batch)) is not None:
            proposal = first
            continue
        if attempt >= effort.patience and efficiency < _LEAST_EFFICIENCY / 2:
            break
        if steering.emulates and not flat and efficiency < _EMULATED_EFFICIENCY * (attempt + 1):
            break
        proposal = refitter.next(batch)
        curved = curved if flat else proposal
    return draws, curved, good
