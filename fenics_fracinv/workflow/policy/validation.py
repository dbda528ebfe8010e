"""A coarse model's error at the posterior draws: measuring it, and removing it by weights."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ...arrays import Array
from ...inference.diagnostics import kl_divergence, resample
from ...inference.draws import Draws
from ...inference.evidence import from_weights
from ...inference.target import Target
from ...inference.verdict import LARGEST_MODEL_ERROR
from .correction import Search
from .costs import Allowance

_RISK = 0.01  # that normal errors have a deviation beyond their bounds
_POOL = 256  # draws from which those to check are taken
_TRIALS = 16
_FEW = 32  # fewer draws than this might all miss the rim of the posterior
_MOST_REWEIGHTED = 8_000  # draws of a chain


@dataclass(frozen=True, eq=False)
class Check:
    errors: Array
    """The fine log likelihood less the coarse one, at some draws."""

    @property
    def deviation(self) -> float:
        return float(self.errors.std(ddof=1)) if np.isfinite(self.errors).all() else float("inf")

    @property
    def bounds(self) -> tuple[float, float]:
        freedom = len(self.errors) - 1
        low, high = self.deviation * np.sqrt(freedom / chdtri(freedom, [_RISK, 1 - _RISK]))
        return float(low), float(high)

    @property
    def passed(self) -> bool:
        return self.bounds[1] <= LARGEST_MODEL_ERROR

    @property
    def error(self) -> float:
        """The deviation; or its upper bound, if the draws are too few to show that it is small enough."""
        return self.deviation if self.passed or self.deviation > LARGEST_MODEL_ERROR else self.bounds[1]

    @property
    def divergence(self) -> float:
        return kl_divergence(np.full(len(self.errors), 1 / len(self.errors)), self.errors)

    def with_evidence(self, draws: Draws) -> Draws:
        """Carry the evidence over to the fine model."""
        if draws.evidence is None:
            return draws
        change, error = from_weights(self.errors)
        return replace(draws, evidence=(draws.evidence[0] + change, float(np.hypot(draws.evidence[1], error))))


def once_each(solve: Callable[[Array], Array], points: Array) -> Array:
    """`solve(points)`, for resampled draws, which repeat where they are few or their weights uneven."""
    _, first, inverse = np.unique(points, axis=0, return_index=True, return_inverse=True)
    kept = np.sort(first)
    return solve(points[kept])[np.searchsorted(kept, first[inverse.ravel()])]


def _outermost_first(points: Array, count: int) -> Array:
    """Reordered so that each of the first `count` is the farthest from the centre and from those before it."""
    scaled = (points - points.mean(axis=0)) / (points.std(axis=0) + 1e-300)
    distances, chosen = np.linalg.norm(scaled, axis=1), []
    for _ in range(count):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(scaled - scaled[chosen[-1]], axis=1))
    return np.vstack([points[chosen], np.delete(points, chosen, axis=0)])


def check(coarse: Target, fine: Target, draws: Draws, allowance: Allowance, rng: np.random.Generator) -> Check:
    """Solve at twice as many draws each time, until the error is clearly small or clearly not, or the allowance ends.

    The error grows away from the anchor, so where only a few solves are allowed they go to the outermost draws.
    """
    pool = resample(draws.weights, max(_POOL, allowance.whole_check), rng)
    points = draws.points[rng.permutation(pool)]
    if allowance.first_check < _FEW:
        points = _outermost_first(points, allowance.first_check)
    errors, count = np.zeros(0), allowance.first_check
    with fine.evaluator.progress.stage("checking on the fine grid"), np.errstate(invalid="ignore"):
        while True:
            more = points[len(errors) : count]
            errors = np.append(errors, once_each(fine.log_likelihood, more) - coarse.log_likelihood(more))
            found = Check(errors)
            if found.passed or found.bounds[0] > LARGEST_MODEL_ERROR or count >= allowance.whole_check:
                return found
            count = min(2 * count, allowance.whole_check)


def trial_error(found: Search, fine: Target, rng: np.random.Generator) -> float:
    """A forecast of the deviation, before any sampling, from draws of the local fits.

    Those lie off the data, so their log likelihoods would overstate it. At a posterior draw the whitened residuals r
    are standard normal, and a whitened error e changes the log likelihood by r.e, whose deviation is the norm of e.
    """
    points = found.landscape.cover.draw(_TRIALS, rng, tails=False)
    with fine.evaluator.progress.stage("checking on the fine grid"), np.errstate(all="ignore"):
        exact = fine.predict(points)
        errors = fine.likelihood.whiten(
            fine.prior.physical(points), exact, (exact - found.target.predict(points))[..., None]
        )
        return float(np.median(np.nan_to_num(np.linalg.norm(errors[..., 0], axis=1), nan=np.inf)))


def reweighted(draws: Draws, coarse: Target, fine: Target) -> Draws:
    if draws.chains:
        thinned = draws.by_chain[:, :: len(draws.points) // _MOST_REWEIGHTED + 1]
        draws = replace(draws, points=thinned.reshape(-1, thinned.shape[2]))
    alive = draws.weights > 0  # a draw with no weight needs no solve
    errors = np.full(len(alive), -np.inf)
    with (
        fine.evaluator.progress.stage("reweighting on the fine grid", 2 * int(alive.sum())),
        np.errstate(invalid="ignore"),
    ):
        differences = fine.log_likelihood(draws.points[alive]) - coarse.log_likelihood(draws.points[alive])
    errors[alive] = np.where(np.isfinite(differences), differences, -np.inf)
    if draws.log_weights is None:
        return replace(draws, log_weights=errors)
    return replace(draws, log_weights=draws.log_weights + errors, evidence=from_weights(draws.log_weights + errors))
