"""Where the posterior's mass may lie: its modes, found from many starts, and the ridges that leave them."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri, softmax

from ..arrays import Array
from ..errors import SolveError
from .effort import MOST_SCALARS
from .mixture import Mixture, square_root
from .optimise import maximise
from .target import Quadratic, Target

_NEGLIGIBLE = 1e-5  # share of the mass
_RIDGE_DEPTH = 8.0  # a walk ends this far below the top in log density
_RIDGE_STEPS = 60
_BEND = 2.0  # how far the log density may leave its quadratic model within one step

type _Fit = tuple[float, Array, Array]  # log mass up to a constant, centre, precision


@dataclass(frozen=True, eq=False)
class Landscape:
    modes: Mixture
    """A local Gaussian fit at each mode, the heaviest first."""
    cover: Mixture
    """The same, with a chain of narrower fits in place of the modes that lie on a curved ridge."""
    peaks: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """(k, d) every summit that the search reached, the highest first, however little mass it has."""


def _mixture(fits: list[_Fit]) -> Mixture:
    masses, centres, precisions = map(np.array, zip(*fits, strict=True))
    order = np.argsort(-masses, kind="stable")
    order = order[softmax(masses)[order] > _NEGLIGIBLE]
    return Mixture(softmax(masses[order]), centres[order], precisions[order])


def _fit(value: float, centre: Array, precision: Array) -> _Fit:
    return value - np.linalg.slogdet(square_root(precision))[1], centre, precision


def latin_hypercube(count: int, size: int, rng: np.random.Generator) -> Array:
    strata = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return ndtri((strata + rng.uniform(0.01, 0.99, strata.shape)) / count)


def _starts(target: Target, rng: np.random.Generator) -> Array:
    """The prior's median, draws spread over the prior, and for a cheap model the best of many more."""
    size, effort = target.prior.size, target.effort
    starts = target.prior.coefficients(np.vstack([np.zeros(size), latin_hypercube(effort.starts - 1, size, rng)]))
    if not effort.screened:
        return starts
    many = target.prior.coefficients(1.2 * latin_hypercube(effort.screened, size, rng))
    return np.vstack([starts, many[np.argsort(-target.smooth(many))[:16]]])


def _shadowed(points: Array, local: Quadratic, reach: float, *, settled: bool = False) -> Array:
    """Which points lie within `reach` standard deviations of a better one, if `settled` one near its summit."""
    fits = Mixture(local.value, points, local.precision)
    rank = np.argsort(np.argsort(-local.value, kind="stable"))
    near = (fits.distances(points) < reach**2) & (rank < rank[:, None])
    if settled:
        steps = np.linalg.pinv(local.precision, hermitian=True) @ local.gradient[..., None]
        near &= np.einsum("bd,bd->b", steps[..., 0], local.gradient) < 1
    return near.any(axis=1) | ~np.isfinite(local.value)


def find_modes(target: Target, starts: Array) -> list[_Fit]:
    merged = np.zeros(len(starts), dtype=bool)

    def stop(points: Array, local: Quadratic) -> Array:
        local.value[merged] = -np.inf  # a start that has joined a better one is no mode, wherever that one goes
        merged[:] = _shadowed(points, local, 1.0, settled=True)
        return merged | (target.evaluator.left <= 0)

    iterations = target.effort.climb_steps
    points, local = maximise(target.smooth, target.quadratic, starts, iterations=iterations, tolerance=1e-3, watch=stop)
    local.value[merged] = -np.inf
    if not np.isfinite(local.value).any():
        raise SolveError("the model fails at every start that was drawn from the prior. Narrow the priors.")
    distinct = np.flatnonzero(~_shadowed(points, local, 2.0))
    distinct = distinct[np.argsort(-local.value[distinct], kind="stable")]
    return [_fit(local.value[i], points[i], local.precision[i]) for i in distinct]


def _ridge_axis(target: Target, centre: Array, precision: Array) -> int | None:
    """The least determined scalar unknown along whose profile the posterior is far from Gaussian."""
    axes = np.array(list(target.prior.scalars), dtype=int)
    if not 0 < len(axes) <= MOST_SCALARS or target.prior.size == 1:
        return None
    covariance = np.linalg.inv(precision)
    deviations = np.sqrt(np.abs(np.diag(covariance)))[axes]
    reach = 2 * covariance[axes] / deviations[:, None]
    values = target.smooth(np.vstack([centre, centre + reach, centre - reach]))
    bent = (np.abs(values[0] - 2 - values[1:]).reshape(2, -1) > _BEND).any(axis=0)
    return int(axes[np.argmax(deviations * bent)]) if bent.any() else None


def _tangent(precision: Array, axis: int) -> Array:
    """How the best values of the other unknowns move with this one."""
    others, tangent = np.arange(len(precision)) != axis, np.ones(len(precision))
    tangent[others] = -np.linalg.lstsq(precision[np.ix_(others, others)], precision[others, axis])[0]
    return tangent


def _covered(point: Array, fits: list[_Fit], reach: float) -> bool:
    return any((point - centre) @ precision @ (point - centre) < reach**2 for _, centre, precision in fits)


def _walk(
    target: Target, point: Array, local: Array, axis: int, sign: float, floor: float, known: list[_Fit]
) -> list[_Fit]:
    """Step along an axis and climb back onto the ridge in the others, with a fit at each stop.

    The axis is chosen anew at each stop, since a ridge may turn back on any one of them.
    """
    fits: list[_Fit] = []
    scalars, gradient = np.array(list(target.prior.scalars)), np.zeros(len(point))
    for _ in range(_RIDGE_STEPS):
        heading = sign * _tangent(local, axis)
        axis = scalars[np.abs(heading[scalars]).argmax()]
        sign, others, tangent = np.sign(heading[axis]), np.arange(len(point)) != axis, _tangent(local, axis)
        curvature = max(float(tangent @ local @ tangent), 1.0)
        steps = sign * np.append(0.0, 0.5 ** np.arange(8)) / np.sqrt(curvature)
        values = target.smooth(point + steps[:, None] * tangent)
        if not np.isfinite(values[0]):
            break
        straight = np.abs(values[0] + gradient @ tangent * steps - curvature * steps**2 / 2 - values)[1:] <= _BEND
        step, across = steps[1:][np.argmax(straight)] if straight.any() else steps[-1], np.ix_(others, others)
        mass = values[0] + np.log(abs(step) / np.sqrt(2 * np.pi)) - np.linalg.slogdet(local[across])[1] / 2
        fits.append((mass, point, local + np.diag(~others / (0.7 * step) ** 2)))
        point = point + step * tangent
        if values[0] < floor or target.evaluator.left <= 0 or _covered(point, known + fits[:-4], 0.7):
            break
        there = target.quadratic(point[None])
        local, climb = there.precision[0], np.zeros(len(point))
        climb[others] = np.linalg.lstsq(local[across], there.gradient[0, others])[0]
        point, gradient = point + climb, there.gradient[0] - local @ climb
    return fits


def survey(target: Target, rng: np.random.Generator, mirrors: list[Array] | None = None) -> Landscape:
    """`mirrors` are permutations of the unknowns that leave the posterior as it is."""
    summits = find_modes(target, _starts(target, rng))
    found = _mixture(summits)
    starts = np.vstack([found.centres, *(found.centres[:, mirror] for mirror in mirrors or [])])
    modes = _mixture(find_modes(target, starts)) if mirrors else found
    heights = target.smooth(modes.centres)
    fits: list[_Fit] = []
    for height, centre, precision in zip(heights, modes.centres, modes.precisions, strict=True):
        if _covered(centre, fits, 3.0):
            continue
        axis = _ridge_axis(target, centre, precision) if len(fits) < target.effort.ridge_fits else None
        if axis is None:
            fits.append(_fit(height, centre, precision))
            continue
        floor = heights.max() - _RIDGE_DEPTH
        onward = _walk(target, centre, precision, axis, 1, floor, fits)
        fits += onward + _walk(target, centre, precision, axis, -1, floor, fits + onward[4:])[1:]
    return Landscape(modes, _mixture(fits), np.array([centre for _, centre, _ in summits]))
