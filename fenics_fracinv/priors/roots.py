"""A field's correlation matrix C on the cells, in forms that never hold it for a large mesh."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..arrays import Array
from .covariance import correlation_of
from .separable import FEATURES_A_LENGTH, SeparableRoot
from .specs import Field
from .vecchia import ALL_EXACT, VecchiaRoot, distances

_MOST_DENSE = 4096  # cells whose matrix, 134 MB, is formed to find its modes
_MOST_PRODUCTS = 40_000  # of features; each costs a multiplication in every cell


class Root(Protocol):
    """A matrix R (cells, size) with R R' = C."""

    size: int

    def colour(self, normal: Array) -> Array:
        """R times each row: (batch, size) -> (batch, cells)."""

    def transposed(self, values: Array) -> Array:
        """R' times each row: (batch, cells) -> (batch, size)."""


def root_of(prior: Field, centres: Array) -> Root:
    points = centres / np.asarray(prior.length)
    products = np.prod(np.ptp(points, axis=0) * FEATURES_A_LENGTH + 1)
    if prior.covariance == "gaussian" and len(points) > ALL_EXACT and products <= _MOST_PRODUCTS:
        return SeparableRoot(points)
    return VecchiaRoot(points, correlation_of(prior))


def correlator_of(prior: Field, centres: Array, shape: tuple[int, ...] | None) -> Callable[[Array], Array]:
    """C times a vector (cells,). `shape` is that of the tensor grid that the centres run through, if they do."""
    points = centres / np.asarray(prior.length)
    if shape and (spacings := _even_spacings(points, shape)):
        return _convolution(prior, shape, spacings)
    if len(points) <= _MOST_DENSE:
        correlation, matrix = correlation_of(prior), distances(points)
        for row in matrix:
            row[:] = correlation(row)
        return lambda vector: matrix @ vector
    root = root_of(prior, centres)
    return lambda vector: root.colour(root.transposed(vector[None]))[0]


def _even_spacings(points: Array, shape: tuple[int, ...]) -> list[float] | None:
    """Along each axis of `shape`, on which x runs last; None if the grid is graded."""
    spacings = []
    for axis, x in enumerate(points.T[::-1]):
        steps = np.diff(x.reshape(shape), axis=axis)
        if steps.size and np.ptp(steps) > 1e-8 * steps.max():
            return None
        spacings.append(float(steps.mean()) if steps.size else 0.0)
    return spacings


def _convolution(prior: Field, shape: tuple[int, ...], spacings: list[float]) -> Callable[[Array], Array]:
    """On an even grid C is a corner of a circulant matrix of twice the size, which the FFT applies exactly."""
    from scipy import fft  # slow to import

    padded = [fft.next_fast_len(2 * count - 1, real=True) for count in shape]
    lags = [np.minimum(np.arange(n), n - np.arange(n)) * h for n, h in zip(padded, spacings, strict=True)]
    apart = np.sqrt(sum(lag**2 for lag in np.meshgrid(*lags, indexing="ij", sparse=True)))
    spectrum = fft.rfftn(correlation_of(prior)(apart)).real
    corner = tuple(slice(count) for count in shape)
    return lambda vector: fft.irfftn(spectrum * fft.rfftn(vector.reshape(shape), padded), padded)[corner].ravel()
