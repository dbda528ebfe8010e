"""Laws of coefficients that are not standard normal, each with its map from standard normal variables.

Arrays are (batch, size). `slope` is the gradient of the log density. `penalty` is minus the log density, up to a
constant and with its kinks rounded by `smoothing`; its gradient is `precision` times c. `pull` turns a gradient by c
into one by the standard normal variables x.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array


def log_standard_normal(x: Array) -> Array:
    return -0.5 * (x * x).sum(axis=-1) - 0.5 * x.shape[-1] * np.log(2 * np.pi)


@dataclass(frozen=True)
class Laplace:
    rate: float

    def coefficients(self, x: Array) -> Array:
        return -np.sign(x) * (np.log(2) + special.log_ndtr(-np.abs(x))) / self.rate

    def standardise(self, c: Array) -> Array:
        return -np.sign(c) * special.ndtri_exp(-self.rate * np.abs(c) - np.log(2))

    def pull(self, x: Array, gradient: Array) -> Array:
        c = self.coefficients(x)
        return gradient * np.exp(self.rate * np.abs(c) - x * x / 2) * np.sqrt(2 / np.pi) / self.rate

    def slope(self, c: Array) -> Array:
        return -self.rate * np.sign(c)

    def log_density(self, c: Array) -> Array:
        return (np.log(self.rate / 2) - self.rate * np.abs(c)).sum(axis=-1)

    def penalty(self, c: Array, smoothing: float) -> Array:
        return np.hypot(self.rate * c, smoothing).sum(axis=-1)

    def precision(self, c: Array, smoothing: float) -> Array:
        return self.rate**2 / np.hypot(self.rate * c, smoothing)


@dataclass(frozen=True)
class Hierarchical:
    """c ~ N(0, 1 / lambda), lambda ~ Gamma(shape, rate). With lambda integrated out that is a Student law.

    The map only stretches the radius, so it needs no variable for lambda and has no funnel.
    """

    shape: float
    rate: float

    def coefficients(self, x: Array) -> Array:
        half = x.shape[-1] / 2
        least, most = max(special.gammaincinv(half, 1e-100), 1e-14), special.gammainccinv(half, 1e-100)
        square = np.clip((x * x).sum(axis=-1, keepdims=True) / 2, least, most)  # beyond, the tails underflow
        below = special.betaincinv(half, self.shape, special.gammainc(half, square))
        above = special.betaincinv(self.shape, half, special.gammaincc(half, square))
        ratio = np.where(below < 0.5, below, 1 - above) / np.where(below < 0.5, 1 - below, above)
        return x * np.sqrt(self.rate * ratio / square)

    def standardise(self, c: Array) -> Array:
        half, ratio = (
            c.shape[-1] / 2,
            np.maximum((c * c).sum(axis=-1, keepdims=True) / (2 * self.rate), 1e-300),
        )
        below = special.betainc(half, self.shape, ratio / (1 + ratio))
        above = special.betainc(self.shape, half, 1 / (1 + ratio))
        square = np.where(below < 0.5, special.gammaincinv(half, below), special.gammainccinv(half, above))
        return c * np.sqrt(square / (self.rate * ratio))

    def pull(self, x: Array, gradient: Array) -> Array:
        """Across the radius the map stretches by |c| / |x|. Along it, by what the ratio of the densities leaves."""
        x = np.where((x * x).sum(axis=-1, keepdims=True) > 1e-12, x, 1e-6)
        c, radius = self.coefficients(x), np.linalg.norm(x, axis=-1, keepdims=True)
        across = np.linalg.norm(c, axis=-1, keepdims=True) / radius
        log_determinant = (log_standard_normal(x) - self.log_density(c))[..., None]
        along = np.exp(log_determinant - (x.shape[-1] - 1) * np.log(across))
        return across * gradient + (along - across) * x * (x * gradient).sum(axis=-1, keepdims=True) / radius**2

    def _power(self, c: Array) -> float:
        return self.shape + c.shape[-1] / 2

    def slope(self, c: Array) -> Array:
        return -self.precision(c, 0.0) * c

    def log_density(self, c: Array) -> Array:
        constant = special.gammaln(self._power(c)) - special.gammaln(self.shape)
        return constant - c.shape[-1] / 2 * np.log(2 * np.pi * self.rate) - self.penalty(c, 0.0)

    def penalty(self, c: Array, smoothing: float) -> Array:
        return self._power(c) * np.log1p((c * c).sum(axis=-1) / (2 * self.rate))

    def precision(self, c: Array, smoothing: float) -> Array:
        return np.broadcast_to(self._power(c) / ((c * c).sum(axis=-1, keepdims=True) / 2 + self.rate), c.shape)
