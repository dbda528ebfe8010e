"""A jump along the curved ridge on which a scalar trades off against the other unknowns.

An order often has a long ridge or a second hump, which a Hamiltonian path crosses seldom. But all draws must change in
much the same way to make up for a change in it. With g(a) that curve, the jump from x, whose scalar is a, goes to

    x + g(a') - g(a),

with a' drawn afresh. That is a shear, which keeps volumes, so one solve accepts or refuses it whatever g is.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array
from .density import Density, Point
from .metric import Curvature
from .work import Work

_KNOTS = 8
_ITERATIONS = 3
_WIDENING = 1.2  # of the law of a' over the scalar's own deviation, so that it reaches the tails


@dataclass(frozen=True, eq=False)
class Ridge:
    column: int
    path: Array
    """(knots, size) g at increasing values of the scalar. It is straight between them, and beyond."""
    mean: float
    deviation: float
    """Both of the scalar, as the chains have found it."""

    @property
    def places(self) -> Array:
        return self.path[:, self.column]

    def at(self, values: Array, columns: Array | slice = slice(None)) -> Array:
        """g at the scalar's `values` (k,), as (k, columns)."""
        places, path = self.places, self.path[:, columns]
        left = np.clip(np.searchsorted(places, values) - 1, 0, len(places) - 2)
        share = (values - places[left]) / np.diff(places)[left]
        return path[left] + share[:, None] * (path[left + 1] - path[left])

    def moved(self, x: Array, value: float) -> Array:
        there, here = self.at(np.array([value, x[self.column]]))
        return x + there - here

    def jump(self, density: Density, start: Point, rng: np.random.Generator) -> Point:
        """One Metropolis-Hastings move."""
        width = _WIDENING * self.deviation
        score, score_back = rng.standard_normal(), (start.x[self.column] - self.mean) / width
        end = density.at(self.moved(start.x, self.mean + width * score))
        gain = end.log_posterior - start.log_posterior + (score**2 - score_back**2) / 2
        return end if np.log(rng.random()) < gain else start


def _mean_slope(density: Density, xs: Array, counts: Counter[str]) -> list[Array]:
    """The mean log posterior of the points and its mean gradient. A failed solve leaves the first at -inf."""
    counts.update(gradients=len(xs))
    height, slope = 0.0, np.zeros(xs.shape[1])
    for x in xs:
        point = density.at(x, derive=True)
        height += point.log_posterior
        if np.isfinite(height):
            slope += density.gradient(point) - x
    return [np.array(height / len(xs)), slope / len(xs)]


def fitted_ridge(
    density: Density, curvature: Curvature, work: Work, name: str, column: int, values: Array, draws: Array
) -> Ridge:
    """Over the range of the scalar's `values`, the curve that carries the `draws` (k, size) to the highest places.

    Each knot takes Newton steps on the mean log posterior of the draws that are moved there. The mean gradient at the
    draws themselves is zero but for chance, and is subtracted. A knot that has got worse goes half way back.
    """

    def at_knot(ridge: Ridge, knot: int, _: np.random.Generator, counts: Counter[str]) -> list[Array]:
        return _mean_slope(density, np.array([ridge.moved(x, ridge.places[knot]) for x in draws]), counts)

    places = np.linspace(values.min(), values.max(), _KNOTS)
    ridge = Ridge(column, np.outer(places, curvature.softest(column)), float(values.mean()), float(values.std()))
    ((_, chance),) = work.map(f"{name}/draws", lambda _, rng, counts: _mean_slope(density, draws, counts), 1)
    best, best_heights = ridge.path, np.full(_KNOTS, -np.inf)
    for iteration in range(_ITERATIONS):
        found = work.map(f"{name}/{iteration}", partial(at_knot, ridge), _KNOTS)
        heights, slopes = (np.array(part) for part in zip(*found, strict=True))
        is_better = (heights > best_heights)[:, None]
        best, best_heights = np.where(is_better, ridge.path, best), np.fmax(heights, best_heights)
        stepped = ridge.path + curvature.newton(slopes - chance, fixed=column)
        ridge = replace(ridge, path=np.where(is_better, stepped, (ridge.path + best) / 2))
    return ridge
