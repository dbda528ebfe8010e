"""Karhunen-Loève bases of a Gaussian covariance on any cells, with no cell-by-cell matrix.

The covariance is a product over the axes, and each factor is F F' for a few smooth features F, exact to
round-off. So the eigenproblem is posed on products of features, whose number does not grow with the mesh.
On a tensor grid those products are the eigenfunctions already.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from ..arrays import Array
from ..errors import InputError

_MOST_FEATURES = 6_000  # on one axis
_MOST_PRODUCTS = 20_000_000
_DENSE = 400
_REPEATED = 1e-7  # relative gap below which eigenvalues count as one
_SPARE = 12  # further modes, so that a repeated eigenvalue is seen whole


@dataclass(frozen=True, eq=False)
class Expansion:
    basis: Array
    """(cells, modes) eigenfunctions times the roots of their eigenvalues."""
    variance_kept: float


def _features(x: Array, weights: Array, span: Array, length: float, total: Callable) -> tuple[Array, Array]:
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


class _Products:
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


def karhunen_loeve(
    centres: Array,
    volumes: Array,
    bounds: Array,
    lengths: Sequence[float],
    std: float,
    modes: int,
    total: Callable = lambda share: share,
) -> Expansion:
    """`total` sums an array over the ranks that share the cells."""
    if np.max(np.ptp(bounds, axis=0) / lengths) * 2.5 > _MOST_FEATURES:
        raise InputError(
            f"length is under 1/{_MOST_FEATURES * 0.4:g} of the mesh's extent, where a few modes describe "
            "nothing. Check its units."
        )
    weights = volumes / total(volumes.sum())
    axes = [
        _features(x, weights, span, length, total) for x, span, length in zip(centres.T, bounds.T, lengths, strict=True)
    ]
    features = [axis[0] for axis in axes]
    products = _Products(features)
    size = int(np.prod(products.shape))
    if size > _MOST_PRODUCTS:
        raise InputError("length is too short for a mesh of this extent. Use a longer one.")
    wanted = min(modes + _SPARE, size)

    def gram(vector: Array) -> Array:
        return total(products.transposed_times(weights * products.times(vector)))

    diagonal = functools.reduce(np.multiply.outer, [axis[1] for axis in axes]).ravel()
    trial = np.random.default_rng(0).standard_normal(size)
    if np.linalg.norm(gram(trial) - diagonal * trial) <= 1e-11 * np.linalg.norm(diagonal * trial):
        leading = np.argsort(-diagonal, kind="stable")[:wanted]
        values, basis = diagonal[leading], np.ones((len(centres), wanted))
        for part, index in zip(features, np.unravel_index(leading, products.shape), strict=True):
            basis *= part[:, index]
    else:
        if size <= max(_DENSE, 3 * wanted):
            values, vectors = np.linalg.eigh(np.array([gram(unit) for unit in np.eye(size)]))
        else:
            operator = LinearOperator((size, size), gram, dtype=float)
            values, vectors = eigsh(operator, wanted, which="LA", v0=trial, ncv=min(size, 3 * wanted))
        leading = np.argsort(-values)[:wanted]
        values, basis = values[leading], np.column_stack([products.times(vectors[:, i]) for i in leading])
    available = int((values > 1e-12 * values[0]).sum())
    if available < modes:
        raise InputError(
            f"this covariance has only {available} modes on this mesh. Ask for fewer, or a shorter length."
        )
    _fix_order_and_sign(basis, values, (centres - bounds[0]) / np.ptp(bounds, axis=0), weights, total)
    return Expansion(std * basis[:, :modes], float(values[:modes].sum()))


def _fix_order_and_sign(basis: Array, values: Array, position: Array, weights: Array, total: Callable) -> None:
    """Turn each eigenspace to face fixed functions of no symmetry, so no solver's whim shows in the result."""
    starts = np.flatnonzero(-np.diff(values) > _REPEATED * values[1:]) + 1
    groups = np.split(np.arange(len(values)), starts)
    overlaps = np.empty((len(values), max(map(len, groups))))
    for j in range(overlaps.shape[1]):
        direction = np.sqrt(np.array([2.0, 3.0, 5.0]) * (j + 1) + j)[: position.shape[1]]
        phase = 0.7 + j + 11 * (position**2 @ direction) + 5 * position.prod(axis=1)
        overlaps[:, j] = total((weights * (np.cos(phase) + np.abs(position @ direction - 0.61))) @ basis)
    for group in groups:
        rotation, triangle = np.linalg.qr(overlaps[group, : len(group)])
        basis[:, group] = basis[:, group] @ (rotation * np.where(np.diag(triangle) < 0, -1, 1))
