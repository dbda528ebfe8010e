"""Karhunen-Loève bases: the leading eigenfunctions of a covariance, under the cells' volumes."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from ..arrays import Array
from ..errors import InputError
from .separable import FEATURES_A_LENGTH, Products, axis_features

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


def karhunen_loeve(
    centres: Array,
    volumes: Array,
    bounds: Array,
    lengths: Sequence[float],
    std: float,
    modes: int,
    total: Callable = lambda share: share,
) -> Expansion:
    """For the Gaussian covariance. `total` sums an array over the ranks that share the cells.

    The eigenproblem is posed on products of the axes' features, which on a tensor grid solve it already.
    """
    if np.max(np.ptp(bounds, axis=0) / lengths) * FEATURES_A_LENGTH > _MOST_FEATURES:
        raise InputError(
            f"length is under 1/{_MOST_FEATURES / FEATURES_A_LENGTH:g} of the mesh's extent, where a few modes "
            "describe nothing. Check its units."
        )
    weights = volumes / total(volumes.sum())
    axes = [
        axis_features(x, weights, span, length, total)
        for x, span, length in zip(centres.T, bounds.T, lengths, strict=True)
    ]
    features = [axis[0] for axis in axes]
    products = Products(features)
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
        values, vectors = _leading(gram, size, wanted)
        basis = np.column_stack([products.times(vector) for vector in vectors.T])
    position = (centres - bounds[0]) / np.ptp(bounds, axis=0)
    return _expansion(basis, values, position, weights, std, modes, total)


def leading_modes(
    correlate: Callable[[Array], Array], centres: Array, volumes: Array, bounds: Array, std: float, modes: int
) -> Expansion:
    """For any covariance, on all the cells. `correlate` multiplies a vector (cells,) by the correlation matrix."""
    weights = volumes / volumes.sum()
    root = np.sqrt(weights)
    values, vectors = _leading(lambda vector: root * correlate(root * vector), len(root), modes + _SPARE)
    basis = vectors * np.sqrt(values.clip(0)) / root[:, None]
    position = (centres - bounds[0]) / np.ptp(bounds, axis=0)
    return _expansion(basis, values, position, weights, std, modes, lambda share: share)


def _leading(times: Callable[[Array], Array], size: int, wanted: int) -> tuple[Array, Array]:
    """The largest eigenvalues of a symmetric operator, falling, and their vectors as columns."""
    if size <= max(_DENSE, 3 * wanted):
        values, vectors = np.linalg.eigh(np.array([times(unit) for unit in np.eye(size)]))
    else:
        operator = LinearOperator((size, size), times, dtype=float)
        start = np.random.default_rng(0).standard_normal(size)
        values, vectors = eigsh(operator, wanted, which="LA", v0=start, ncv=min(size, 3 * wanted))
    leading = np.argsort(-values)[:wanted]
    return values[leading], vectors[:, leading]


def _expansion(
    basis: Array, values: Array, position: Array, weights: Array, std: float, modes: int, total: Callable
) -> Expansion:
    available = int((values > 1e-12 * values[0]).sum())
    if available < modes:
        raise InputError(
            f"this covariance has only {available} modes on this mesh. Ask for fewer, or a shorter length."
        )
    _fix_order_and_sign(basis, values, position, weights, total)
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
