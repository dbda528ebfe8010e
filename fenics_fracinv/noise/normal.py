"""Independent normal errors, as the `Law` of a noise level that is a formula."""

import numpy as np
from scipy.special import ndtr

from ..arrays import Array

LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def normal_distribution(z: Array) -> tuple[Array, Array]:
    """The standard distribution function and density."""
    return ndtr(z), np.exp(-(z**2) / 2 - LOG_ROOT_TWO_PI)


class Normal:
    """A `Law` that has no use for its shape."""

    def log_density(self, z: Array, shape: Array) -> Array:
        return -0.5 * np.vecdot(z, z) - z.shape[1] * LOG_ROOT_TWO_PI

    def pointwise(self, z: Array, shape: Array) -> Array:
        return -0.5 * z**2 - LOG_ROOT_TWO_PI

    def slopes(self, z: Array, shape: Array) -> tuple[Array, Array]:
        return -z, np.zeros(len(z))

    def whiten(self, z: Array, shape: Array, changes: Array) -> Array:
        return changes

    def information(self, shape: Array) -> tuple[Array, Array, Array]:
        return np.full_like(shape, 2.0), np.zeros_like(shape), np.zeros_like(shape)

    def scores(self, z: Array, shape: Array) -> Array:
        return z

    def distribution(self, z: Array, shape: Array) -> tuple[Array, Array]:
        return normal_distribution(z)

    def draw(self, size: tuple[int, ...], shape: Array, rng: np.random.Generator) -> Array:
        return rng.standard_normal(size)
