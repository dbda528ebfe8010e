"""Laws of coefficients that are not standard normal, each with its map from standard normal variables.

Arrays are (batch, size). `penalty` and `precision` are the paper's regularisation term and its weights.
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

    def chain(self, x: Array, rows: Array) -> Array:
        """`rows` (batch, k, size) times dc/dx."""
        return rows * (np.sqrt(2 / np.pi) / (self.rate * special.erfcx(np.abs(x) / np.sqrt(2))))[:, None]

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

    def _radii(self, x: Array) -> tuple[Array, Array]:
        """|x| and |c|, with |x| kept where the distribution function does not underflow."""
        half = x.shape[-1] / 2
        least, most = max(special.gammaincinv(half, 1e-100), 1e-14), special.gammainccinv(half, 1e-100)
        square = np.clip((x * x).sum(axis=-1, keepdims=True) / 2, least, most)
        below = special.betaincinv(half, self.shape, special.gammainc(half, square))
        above = special.betaincinv(self.shape, half, special.gammaincc(half, square))
        ratio = np.where(below < 0.5, below, 1 - above) / np.where(below < 0.5, 1 - below, above)
        return np.sqrt(2 * square), np.sqrt(2 * self.rate * ratio)

    def coefficients(self, x: Array) -> Array:
        before, after = self._radii(x)
        return x * after / before

    def standardise(self, c: Array) -> Array:
        half, ratio = (
            c.shape[-1] / 2,
            np.maximum((c * c).sum(axis=-1, keepdims=True) / (2 * self.rate), 1e-300),
        )
        below = special.betainc(half, self.shape, ratio / (1 + ratio))
        above = special.betainc(self.shape, half, 1 / (1 + ratio))
        square = np.where(below < 0.5, special.gammaincinv(half, below), special.gammainccinv(half, above))
        return c * np.sqrt(square / (self.rate * ratio))

    def chain(self, x: Array, rows: Array) -> Array:
        before, after = self._radii(x)
        size, across, unit = x.shape[-1], after / before, x / before
        normal = -(before**2) / 2 - size / 2 * np.log(2 * np.pi)
        along = np.exp(normal - self._log_density(after**2, size) - (size - 1) * np.log(across))
        return across[:, None] * rows + (rows @ unit[..., None]) * ((along - across) * unit)[:, None]

    def _log_density(self, square: Array, size: int) -> Array:
        power = self.shape + size / 2
        constant = special.gammaln(power) - special.gammaln(self.shape) - size / 2 * np.log(2 * np.pi * self.rate)
        return constant - power * np.log1p(square / (2 * self.rate))

    def log_density(self, c: Array) -> Array:
        return self._log_density((c * c).sum(axis=-1), c.shape[-1])

    def penalty(self, c: Array, smoothing: float) -> Array:
        """The paper's functional at its best lambda, up to a constant."""
        return (c.shape[-1] / 2 + self.shape - 1) * np.log((c * c).sum(axis=-1) / 2 + self.rate)

    def precision(self, c: Array, smoothing: float) -> Array:
        best = (c.shape[-1] / 2 + self.shape - 1) / ((c * c).sum(axis=-1, keepdims=True) / 2 + self.rate)
        return np.broadcast_to(best, c.shape)
