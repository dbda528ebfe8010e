"""Extending a mixture to mass that it covers too thinly."""

import numpy as np

from ..arrays import Array
from .landscape import latin_hypercube
from .mixture import Mixture, square_root
from .optimise import maximise
from .target import Quadratic, Target
from .views import View

_SCOUT_DEPTH = 7.0  # below the draws' median in log density, a place holds no mass that matters
_SCOUT_STEPS = 20
_SCOUT_SPREAD = 1.5  # times the prior's
_ARRIVED = 0.1  # quantile of the draws' likelihood
_STRAIGHT = 0.7  # error of the quadratic model in the log density
_NARROWINGS = 4.0 ** np.arange(1, 7)


def scouts(target: Target, typical: Array, values: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points of high density all over the posterior, found without the proposal, and their log densities.

    Where the data fix only some combinations of the unknowns, the posterior is a thin sheet, and the weights
    cannot show how far it runs on. Prior draws that climb the likelihood alone land on it near where they began.
    Each stops once it fits as well as the `typical` draws do, whose log posteriors are `values`.
    """

    def quadratic(c: Array) -> Quadratic:
        local = target.likelihood_quadratic(c)
        return Quadratic(local.value, local.gradient, local.precision + np.eye(c.shape[1]))

    starts = target.prior.coefficients(_SCOUT_SPREAD * latin_hypercube(target.effort.scouts, target.prior.size, rng))
    level = np.quantile(values - target.prior.log_density(typical), _ARRIVED)
    points, local = maximise(
        target.log_likelihood,
        quadratic,
        starts,
        iterations=_SCOUT_STEPS,
        tolerance=0.3,
        watch=lambda _, local: (local.value > level) | (target.evaluator.left <= 0),
    )
    found = local.value + target.prior.log_density(points)
    high = found > np.median(values) - _SCOUT_DEPTH
    return points[high], found[high]


def local_fits(view: View, points: Array, variances: Array, rng: np.random.Generator) -> Mixture:
    """A component at each point, narrowed from `variances` until the posterior hardly bends within it."""
    local, (count, size) = view.quadratic(points), points.shape
    precisions = local.precision[:, None] + _NARROWINGS[:, None, None] * np.diag(1 / variances)
    normal = rng.standard_normal((size, 6))
    offsets = np.linalg.solve(square_root(precisions), normal).swapaxes(-1, -2)
    curvature = np.einsum("bnkd,bde,bnke->bnk", offsets, local.precision, offsets)
    expected = local.value[:, None, None] + np.einsum("bnkd,bd->bnk", offsets, local.gradient) - curvature / 2
    found = view.smooth((points[:, None, None] + offsets).reshape(-1, size)).reshape(expected.shape)
    with np.errstate(invalid="ignore"):
        straight = np.median(np.abs(found - expected), axis=-1) < _STRAIGHT
    straight[:, -1] = True
    chosen = precisions[np.arange(count), straight.argmax(axis=1)]
    centres = points + np.linalg.solve(chosen, local.gradient[..., None])[..., 0] / 2
    return Mixture(np.full(count, 1 / count), centres, chosen)


def umbrella(points: Array, weights: Array) -> Mixture:
    """One broad component over all the others, for the gaps between them and the mass beyond."""
    centre = np.average(points, axis=0, weights=weights)
    covariance = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0))
    covariance += np.diag(1e-3 * np.diag(covariance) + 1e-24)
    return Mixture(np.ones(1), centre[None], np.linalg.inv((1 + 2 / points.shape[1]) * covariance)[None])
