"""Independent errors that follow Student's t, whose tails leave room for outliers."""

import numpy as np
from scipy.special import betaln, digamma, ndtri, polygamma, stdtr

from ..arrays import Array

_SMALLEST_TAIL = 1e-300
"""Keeps the score of a wild row finite."""


def _log_constant(nu: Array) -> Array:
    return -betaln(nu / 2, 0.5) - np.log(nu) / 2


class Student:
    """A `Law` whose shape nu is the degrees of freedom: p(z) = (1 + z²/nu)^(-(nu+1)/2) / (sqrt(nu) B(nu/2, 1/2))."""

    def log_density(self, z: Array, shape: Array) -> Array:
        tails = np.square(z)
        tails /= shape
        total = np.log1p(tails, out=tails).sum(axis=1, keepdims=True)
        return (z.shape[1] * _log_constant(shape) - (shape + 1) / 2 * total)[:, 0]

    def pointwise(self, z: Array, shape: Array) -> Array:
        return _log_constant(shape) - (shape + 1) / 2 * np.log1p(z**2 / shape)

    def slopes(self, z: Array, shape: Array) -> tuple[Array, Array]:
        squares = z**2
        weights = (shape + 1) / (shape + squares)
        of_constant = digamma((shape + 1) / 2) - digamma(shape / 2) - 1 / shape
        by_shape = (of_constant - np.log1p(squares / shape) + weights * squares / shape) / 2
        return -weights * z, by_shape.sum(axis=1)

    def whiten(self, z: Array, shape: Array, changes: Array) -> Array:
        """The weights of reweighted least squares, scaled so that their mean is the Fisher information."""
        weights = (shape + 1) / (shape + z**2) * (shape + 1) / (shape + 3)
        return changes * np.sqrt(weights)[..., None]

    def information(self, shape: Array) -> tuple[Array, Array, Array]:
        """As in Lange, Little and Taylor, Robust statistical modeling using the t distribution."""
        product = (shape + 1) * (shape + 3)
        on_scale = 2 * shape / (shape + 3)
        on_both = -2 / product
        trigammas = polygamma(1, shape / 2) - polygamma(1, (shape + 1) / 2)
        on_shape = trigammas / 4 - (shape + 5) / (2 * shape * product)
        return on_scale, on_both, np.maximum(on_shape, on_both**2 / on_scale)  # positive despite round-off

    def scores(self, z: Array, shape: Array) -> Array:
        tail = np.maximum(stdtr(shape, -np.abs(z)), _SMALLEST_TAIL)
        return -np.sign(z) * ndtri(tail)

    def distribution(self, z: Array, shape: Array) -> tuple[Array, Array]:
        return stdtr(shape, z), np.exp(self.pointwise(z, shape))

    def draw(self, size: tuple[int, ...], shape: Array, rng: np.random.Generator) -> Array:
        return rng.standard_t(shape, size)
