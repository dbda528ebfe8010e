"""The posterior of a few scalars whose log-likelihood is smooth and dear.

It is interpolated between exact values, which are added where the interpolant puts the mass until new ones confirm it.
The interpolant then weights thousands of points of a heavy-tailed proposal, for next to nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array
from ..inference import diagnostics
from ..inference.draws import Draws
from ..priors.laws import log_standard_normal

MOST_SCALARS = 3
_SEARCHES = 2  # from the best points of the survey
_SURVEY = 8  # points of the prior, for each scalar
_DIFFERENCE = 1e-4  # in prior deviations; the model's round-off forbids less
_APART = 4.0  # deviations between two maxima that are not one mode
_NEGLIGIBLE = 8.0  # fall of the log density
_POINTS = 8192
_FREEDOM = 4.0  # of the Student proposal
_NODES = 12  # a round, for each scalar
_ROUNDS = 8
_SPREAD = 3.0  # nodes follow the posterior to the power 1 / this, so as to pin down its flanks
_DEPTH = 15.0  # below the top, from where log densities are squeezed so that far nodes do not bend the interpolant
_CONFIRMED = 0.03  # error of the log density at new nodes
_LEAST_ESS = 1500


@dataclass(frozen=True, eq=False)
class Peak:
    centre: Array
    root: Array
    """Of the covariance."""


def _even_normals(count: int, size: int, rng: np.random.Generator) -> Array:
    """A randomly shifted Kronecker sequence, as standard normal points."""
    steps = np.sqrt([2.0, 3.0, 7.0, 11.0][:size])
    return special.ndtri(((rng.random(size) + np.outer(np.arange(count), steps)) % 1).clip(1e-12, 1 - 1e-12))


def find_peak(log_likelihood: Callable[[Array], float], size: int, rng: np.random.Generator) -> Peak | None:
    """The mode and the curvature there, or None if there are several modes."""
    from scipy import optimize  # slow to import

    def depth(x: Array) -> float:
        return min(1e100, x @ x / 2 - log_likelihood(x))

    survey = _even_normals(_SURVEY * size, size, rng)
    starts = survey[np.argsort([depth(x) for x in survey])[:_SEARCHES]]
    options = {"eps": _DIFFERENCE, "ftol": 1e-6, "maxiter": 30}
    found = [optimize.minimize(depth, x, method="L-BFGS-B", bounds=[(-7, 7)] * size, options=options) for x in starts]
    best = min(found, key=lambda result: result.fun)
    root = 0.05 * np.eye(size)
    for _ in range(2):  # the second differences are taken over a deviation, as the first ones give it
        ahead, behind = (np.array([depth(best.x + sign * axis) - best.fun for axis in root.T]) for sign in (1, -1))
        hessian = np.diag(ahead + behind)
        for i, j in zip(*np.triu_indices(size, 1), strict=True):
            hessian[i, j] = hessian[j, i] = depth(best.x + root[:, i] + root[:, j]) - best.fun - ahead[i] - ahead[j]
        inverse = np.linalg.inv(root)
        values, vectors = np.linalg.eigh(inverse.T @ hessian @ inverse)
        root = vectors / np.sqrt(values.clip(1, 1e14))
    for other in found:
        if other.fun < best.fun + _NEGLIGIBLE and np.linalg.norm(np.linalg.solve(root, other.x - best.x)) > _APART:
            return None
    return Peak(best.x, root)


def _proposed(peak: Peak, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points of a Student law about the peak, and their log density."""
    size = len(peak.centre)
    normal = _even_normals(_POINTS, size + 1, rng)
    student = normal[:, 1:] / np.sqrt(special.chdtri(_FREEDOM, special.ndtr(normal[:, :1])) / _FREEDOM)
    power = (_FREEDOM + size) / 2
    constant = special.gammaln(power) - special.gammaln(_FREEDOM / 2) - size / 2 * np.log(_FREEDOM * np.pi)
    density = constant - power * np.log1p((student**2).sum(axis=1) / _FREEDOM) - np.linalg.slogdet(peak.root)[1]
    return peak.centre + student @ peak.root.T, density


def _interpolated(nodes: Array, values: Array, peak: Peak, points: Array) -> Array:
    from scipy.interpolate import RBFInterpolator  # slow to import

    top, scale = values.max(), np.linalg.inv(peak.root).T
    falls = (top - values).clip(max=1e12)
    squeezed = np.where(falls > _DEPTH, _DEPTH * (1 + np.log(falls.clip(_DEPTH) / _DEPTH)), falls)
    interpolant = RBFInterpolator((nodes - peak.centre) @ scale, squeezed, kernel="quintic", degree=2, smoothing=1e-9)
    return top - interpolant((points - peak.centre) @ scale)


def spread_over(points: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """The indices of `count` points that follow the weights, evenly along the first axis."""
    order = np.argsort(points[:, 0])
    return order[diagnostics.resample(weights[order], count, rng)]


def fitted_to(points: Array, weights: Array) -> Peak:
    mean = weights @ points
    covariance = ((points - mean).T * weights) @ (points - mean)
    return Peak(mean, np.linalg.cholesky(covariance + 1e-14 * np.eye(len(mean))))


def marginal_draws(
    log_likelihoods: Callable[[int, Array], Array], peak: Peak, rng: np.random.Generator
) -> Draws | None:
    """Weighted draws with their evidence, or None if the interpolant is not confirmed.

    `log_likelihoods` takes a round's number and its nodes.
    """
    size = len(peak.centre)
    nodes = peak.centre + np.sqrt(_SPREAD) * _even_normals(_NODES * size, size, rng) @ peak.root.T
    values = log_likelihoods(0, nodes) + log_standard_normal(nodes)
    for number in range(1, _ROUNDS):
        points, proposal = _proposed(peak, rng)
        expected = _interpolated(nodes, values, peak, points)
        chosen = np.unique(
            spread_over(points, diagnostics.normalised(expected / _SPREAD - proposal), _NODES * size, rng)
        )
        exact = log_likelihoods(number, points[chosen]) + log_standard_normal(points[chosen])
        importance = diagnostics.normalised(np.maximum(exact, expected[chosen]) - expected[chosen] / _SPREAD)
        error = float(np.sqrt(importance @ (exact - expected[chosen]).clip(-1e3, 1e3) ** 2))
        nodes, values = np.vstack([nodes, points[chosen]]), np.append(values, exact)
        log_weights = _interpolated(nodes, values, peak, points) - proposal
        ess = diagnostics.weight_ess(log_weights)
        evidence = (
            float(special.logsumexp(log_weights) - np.log(_POINTS)),
            float(np.hypot(error, np.sqrt(1 / ess - 1 / _POINTS))),
        )
        draws = Draws("marginal", points, log_weights, evidence=evidence, details={"interpolation_error": error})
        if error <= _CONFIRMED and ess >= _LEAST_ESS and not draws.heavy_tailed:
            return draws
        if ess > 10 * size:
            peak = fitted_to(points, draws.weights)
    return None
