"""The Gaussian covariance as a product over the axes, each factor F F' for a few smooth features F.

That is exact to round-off, and the number of features does not grow with the mesh.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array

FEATURES_A_LENGTH = 2.5  # the knots below lie 0.4 lengths apart


def axis_features(x: Array, weights: Array, span: Array, length: float, total: Callable) -> tuple[Array, Array]:
    """(cells, r) features that are orthogonal under `weights`, and their squared norms, largest first."""
    # exp(-(x - y)² / 2) is the integral over p of exp(-(x - p)²) exp(-(y - p)²), times a constant.
    knots = np.arange(-4.4, (span[1] - span[0]) / length + 4.8, 0.4)
    levels, index = np.unique(x, return_inverse=True)
    blocks = np.array_split(np.arange(len(levels)), len(levels) * len(knots) // 4_000_000 + 1)

    def bumps(rows: Array) -> Array:
        return np.exp(-(((levels[rows, None] - span[0]) / length - knots) ** 2)) * (0.32 / np.pi) ** 0.25

    marginal, gram = np.sqrt(np.bincount(index, weights)), np.zeros((len(knots), len(knots)))
    for rows in blocks:
        weighted = marginal[rows, None] * bumps(rows)
        gram += weighted.T @ weighted
    norms, vectors = np.linalg.eigh(total(gram))
    keep = np.flatnonzero(norms > 1e-14 * norms[-1])[::-1]
    return np.concatenate([bumps(rows) @ vectors[:, keep] for rows in blocks])[index], norms[keep]


class Products:
    """The matrix (cells, products of one feature from each axis), applied a block of cells at a time."""

    def __init__(self, features: list[Array]) -> None:
        self.first, self.others = features[0], features[1:]
        self.shape = tuple(part.shape[1] for part in features)
        count = len(self.first)
        self.blocks = np.array_split(np.arange(count), count * int(np.prod(self.shape[1:])) // 2_000_000 + 1)

    def _rest(self, rows: Array) -> Array:
        result = np.ones((len(rows), 1)) if not self.others else self.others[0][rows]
        for part in self.others[1:]:
            result = (result[:, :, None] * part[rows, None, :]).reshape(len(rows), -1)
        return result

    def times(self, vector: Array) -> Array:
        table = vector.reshape(self.shape[0], -1)
        return np.concatenate([np.einsum("ck,ck->c", self.first[r] @ table, self._rest(r)) for r in self.blocks])

    def transposed_times(self, values: Array) -> Array:
        return np.sum([(self.first[r].T * values[r]) @ self._rest(r) for r in self.blocks], axis=0).ravel()


class SeparableRoot:
    """A `Root` of the Gaussian correlation, whose variables are the coefficients of the products of features."""

    def __init__(self, points: Array) -> None:
        """`points` (cells, dimension) are in units of the lengths."""
        even = np.full(len(points), 1 / len(points))
        axes = [axis_features(x, even, np.array([x.min(), x.max()]), 1.0, lambda share: share) for x in points.T]
        self._products = Products([features for features, _ in axes])
        self.size = int(np.prod(self._products.shape))

    def colour(self, normal: Array) -> Array:
        return np.array([self._products.times(row) for row in normal])

    def transposed(self, values: Array) -> Array:
        return np.array([self._products.transposed_times(row) for row in values])
