"""The Gaussian that stands for the posterior in Hamiltonian moves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..arrays import Array

_LEAST_CURVATURE = 0.05  # of the prior's; weaker directions are left to the prior
_WIDEST = 3  # directions
_FREE_STIFFNESS = 4.0  # that the scalars may add even where the field's sheet is flat


def _scaled_along(directions: Array, factors: Array, vectors: Array) -> Array:
    """A vector, or each row, multiplied by `factors` along orthonormal `directions` and left alone across them."""
    return vectors + ((factors - 1) * (vectors @ directions.T)) @ directions


@dataclass(frozen=True, eq=False)
class Metric:
    """Its precision M is the prior's I, but for `masses` along a few directions."""

    directions: Array
    """(r, size) orthonormal."""
    masses: Array
    centre: Array

    def power(self, vectors: Array, exponent: float) -> Array:
        """M^exponent times a vector, or times each row."""
        return _scaled_along(self.directions, self.masses**exponent, vectors)

    def widest(self, draws: Array) -> float:
        """The deviation of the draws over the Gaussian's, in the few directions where that ratio is largest.

        Chance alone makes some direction look wide. So each half of the draws finds them, and the other measures them.
        """
        scores = (draws - draws.mean(axis=0)) @ self.directions.T * np.sqrt(self.masses)
        if not scores.size or len(scores) < 2 * _WIDEST:
            return 1.0
        halves = np.array_split(scores, 2)
        axes = [np.linalg.svd(half, full_matrices=False)[2][:_WIDEST] for half in halves]
        variances = [np.mean((half @ other.T) ** 2) for half, other in zip(halves, axes[::-1], strict=True)]
        return float(np.sqrt(np.mean(variances)))


class Curvature:
    """The Hessians H = I + G'G at several draws, in the few directions where they are not the prior's.

    The posterior is a curved sheet, so its stiff directions turn from draw to draw. The mean A of H is stiff in each
    direction that is ever stiff, and makes moves slow. The mean of H^-1 is like the covariance, and makes steps
    short. The metric takes the geometric mean of A^-1 and that.
    """

    def __init__(self, roots: Sequence[Array]) -> None:
        """From each draw's rows G (any, size)."""
        stacked, count = np.vstack(roots), len(roots)
        values, vectors = np.linalg.eigh(stacked @ stacked.T)
        kept = values > _LEAST_CURVATURE * count
        values, vectors = values[kept], vectors[:, kept]
        self._basis = (vectors / np.sqrt(values)).T @ stacked
        self._stiffness = 1 + values / count  # A, which is diagonal in that basis
        inverse = np.eye(len(values))
        for rows in np.split(vectors * np.sqrt(values), np.cumsum([len(root) for root in roots])[:-1]):
            inverse -= rows.T @ np.linalg.solve(rows @ rows.T + np.eye(len(rows)), rows) / count
        root = np.sqrt(self._stiffness)
        ratios, turn = np.linalg.eigh(root[:, None] * inverse * root)
        ratios = np.sqrt(ratios.clip(1))
        self._covariance = (turn * ratios) @ turn.T / np.outer(root, root)
        self.stiffness = float(ratios.max(initial=1))
        """The largest mean squared frequency under the metric. It limits the step."""

    def _solve(self, vectors: Array) -> Array:
        """A^-1 times a vector, or times each row."""
        return _scaled_along(self._basis, 1 / self._stiffness, vectors)

    def softest(self, column: int) -> Array:
        """Of the directions that raise the variable `column` by 1, the one that is least stiff under A."""
        direction = self._solve(np.eye(1, self._basis.shape[1], column)[0])
        return direction / direction[column]

    def newton(self, slopes: Array, *, fixed: int) -> Array:
        """For each row, the step to the top of a quadratic with the Hessian A, if one variable may not move."""
        steps = self._solve(slopes)
        return steps - np.outer(steps[:, fixed], self.softest(fixed))

    def metric(self, mean: Array, scalars: Array, spread: Array | None) -> Metric:
        """About `mean`. `spread` is the covariance of the variables `scalars`, as the chains have found it.

        Scalars often lie on a ridge that is far longer than any Hessian shows. The metric is stretched along it, in
        the direction that is least stiff, and no further than would shorten the step.
        """
        covariance = self._covariance
        if spread is not None and len(scalars):
            axes = self._basis[:, scalars]
            outside = np.eye(len(scalars)) - axes.T @ axes
            ridges = axes / self._stiffness[:, None]
            missing = spread - outside - axes.T @ covariance @ axes
            excess, mixtures = linalg.eigh(missing, outside + axes.T @ ridges)
            stretches = ridges @ mixtures * np.sqrt(excess.clip(0, self.stiffness + _FREE_STIFFNESS))
            covariance = covariance + stretches @ stretches.T
        variances, turn = np.linalg.eigh(covariance)
        kept = np.abs(np.log(variances)) > _LEAST_CURVATURE
        directions = turn[:, kept].T @ self._basis
        return Metric(directions, 1 / variances[kept], (self._basis @ mean) @ self._basis)
