"""Making the next proposal from the weights of the last."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ..arrays import Array
from .batches import Batch
from .diagnostics import normalised, resample
from .flattening import flat_proposal, flatten
from .growth import local_fits, scouts, umbrella
from .mixture import Mixture
from .views import View

_HEAVY = 10.0  # times the mean weight; a heavier draw may mark the edge of mass that the proposal lacks
_POOLED_ROUNDS = 3
_NEW_SHARE = 0.15
_UMBRELLA_SHARE = 0.05
_CARRIED_FITS = 16  # of the search, into a sheet's coordinates
_TAIL = 2.5  # deviations from the mean, beyond which a place on a sheet counts by its share in the variance
_MOST_LEVERAGE = 12.0
_WIDE_POWER = 0.5  # of the posterior, in a share of what a sheet's mixture is fitted to; it leads out to the ends
_WIDE_SHARE = 0.4
_KNOT_DEPTH = 9.0  # below the highest in log density, a knot is no scout


@dataclass(frozen=True, eq=False)
class _Scouts:
    points: Array
    places: Array
    values: Array
    """The log posterior density in the view's coordinates."""


def _truncated(log_weights: Array) -> Array:
    """Weights that sum to 1, with the heaviest sqrt(count) cut to one size, so that no few draws rule a fit."""
    weights = normalised(log_weights)
    weights = np.minimum(weights, np.sort(weights)[-int(np.sqrt(len(weights)))] or 1.0)
    return weights / weights.sum()


class Refitter:
    def __init__(self, view: View, rng: np.random.Generator) -> None:
        self.view, self._rng = view, rng
        self._rounds: list[Batch] = []
        self._scouts: _Scouts | None = None

    def _sent_scouts(self, batch: Batch) -> _Scouts:
        if self._scouts is None:
            typical = resample(batch.weights, 100, self._rng)
            points, values = scouts(self.view.target, batch.points[typical], batch.values[typical], self._rng)
            self._scouts = _Scouts(points, points, values)
        return self._scouts

    def _log_leverage(self, batch: Batch, points: Array) -> Array:
        """The ends of a sheet hold little of its mass but much of its variance, so they need more than their share."""
        return np.log(np.clip(batch.squared_scores(points).max(axis=1) / _TAIL**2, 1, _MOST_LEVERAGE))

    def unreached(self, batch: Batch, heaviest: float) -> Array:
        """The places of the draws, then of the scouts, whose weight is over `heaviest` times the mean."""
        effort = self.view.target.effort
        limit = logsumexp(batch.log_weights) + np.log(heaviest / len(batch))

        def over(places: Array, log_weights: Array, most: int) -> Array:
            return places[np.argsort(-log_weights)[: min(most, np.sum(log_weights > limit))]]

        heavy = over(batch.places, batch.log_weights, effort.new_fits)
        gaussian = len(batch.proposal.shares) == 1 and not len(heavy)
        if not effort.scouts or (gaussian and self._scouts is None):
            return heavy
        found = self._sent_scouts(batch)
        if not len(found.places):
            return heavy
        log_weights = found.values - batch.proposal.log_density(found.places) + self._log_leverage(batch, found.points)
        return np.vstack([heavy, over(found.places, log_weights, 3 * effort.new_fits)])

    def flattened(self, batch: Batch) -> Mixture | None:
        """If the posterior lies on a sheet, go over to its coordinates, and return a proposal in them."""
        target, rng, found = self.view.target, self._rng, self._sent_scouts(batch)
        fits = batch.proposal.centres[np.unique(resample(batch.proposal.shares, _CARRIED_FITS, rng))]
        drawn = batch.points[resample(normalised(batch.log_weights / 2), target.effort.knots // 2, rng)]
        view = flatten(target, np.vstack([found.points, fits, drawn]), rng)
        if view is None:
            return None
        self.view = view
        knots = view.sheet.knots
        knots = knots[knots.masses > knots.masses.max() - _KNOT_DEPTH]
        points = np.vstack([found.points, view.sheet.axes.points(knots.along, knots.across)])
        places, log_factors = view.places(points)
        self._scouts = _Scouts(points, places, target.log_posterior(points) + log_factors)
        return flat_proposal(view, fits, rng)

    def next(self, batch: Batch) -> Mixture:
        """Fitted to the last rounds' draws, weighted as if they came from those proposals together."""
        rounds = self._rounds = [*self._rounds, batch][-_POOLED_ROUNDS:]
        pool = np.vstack([old.places for old in rounds])
        values = np.concatenate([old.log_weights + old.proposal.log_density(old.places) for old in rounds])
        drawn_from = logsumexp([np.log(len(old)) + old.proposal.log_density(pool) for old in rounds], axis=0)
        weights = _truncated(values - drawn_from)
        if self.view.is_flat:
            leverage = self._log_leverage(batch, np.vstack([old.points for old in rounds]))
            wide = _truncated(_WIDE_POWER * values - drawn_from) + _truncated(values + 2 * leverage - drawn_from)
            weights = (1 - _WIDE_SHARE) * weights + _WIDE_SHARE * wide / 2
        broad, proposal = umbrella(pool, weights), batch.proposal.refitted(pool, weights)
        if len(places := self.unreached(batch, _HEAVY)):
            variances = np.diag(np.linalg.inv(broad.precisions[0]))
            proposal = proposal.joined(local_fits(self.view, places, variances, self._rng), _NEW_SHARE)
        return proposal.joined(broad, _UMBRELLA_SHARE) if len(proposal.shares) > 1 else proposal
