"""Gaussian errors whose correlation falls off exponentially in time."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from ..arrays import Array
from .normal import LOG_ROOT_TWO_PI, normal_distribution

_GAP_DIGITS = 9
"""Gaps that differ only by the round-off of a change of units count as one."""


def _earlier(z: Array) -> Array:
    """Each row's predecessor, along the second axis. The first row gets a stand-in, whose weight is always 0."""
    return np.roll(z, 1, axis=1)


class Steps:
    """The steps of a chain by their distinct gaps, of which a logger has few. Results are (batch or 1, gaps)."""

    def __init__(self, gaps: Array) -> None:
        """`gaps` (n,) are the times since the row before, and inf where a chain starts, as at the first row."""
        mantissas, exponents = np.frexp(gaps)
        rounded = np.ldexp(np.round(mantissas, _GAP_DIGITS), exponents)
        self.gaps, self.gap_of_row, self.counts = np.unique(rounded, return_inverse=True, return_counts=True)

    def at(self, tau: Array) -> tuple[Array, Array]:
        """rho and 1 - rho²."""
        ratios = self.gaps / tau
        return np.exp(-ratios), -np.expm1(-2 * ratios)

    def rho_slope(self, tau: Array) -> Array:
        return self.at(tau)[0] * np.where(np.isfinite(self.gaps), self.gaps, 0.0) / tau**2

    def information(self, tau: Array) -> tuple[Array, Array]:
        """On log scale and tau, and on tau alone, of a step of mean rho z and variance scale² (1 - rho²)."""
        rho, variance = self.at(tau)
        slope = self.rho_slope(tau)
        of_log_deviation = -rho * slope / variance
        return 2 * of_log_deviation, 2 * of_log_deviation**2 + slope**2 / variance


class Correlated:
    """A `Law` whose shape tau is the correlation time, for rows in the order of time.

    Such errors are a Markov chain at any spacing: z_i = rho_i z_(i-1) + sqrt(1 - rho_i²) e_i, with
    rho_i = exp(-gap_i / tau) and independent standard innovations e. So e = L z with a bidiagonal L,
    the precision Q = L'L is tridiagonal, and everything costs O(n).
    """

    def __init__(self, gaps: Array) -> None:
        self.steps = Steps(gaps)
        self._usual = int(np.argmax(self.steps.counts))
        self._unusual = np.union1d([0], np.flatnonzero(self.steps.gap_of_row != self._usual))

    def _by_row(self, by_gap: Array) -> Array:
        return np.take(by_gap, self.steps.gap_of_row, axis=1)

    def _factor(self, tau: Array) -> tuple[Array, Array]:
        """For each row, rho and the diagonal of L."""
        rho, variance = self.steps.at(tau)
        return self._by_row(rho), self._by_row(variance**-0.5)

    def scores(self, z: Array, shape: Array) -> Array:
        rho, diagonal = self._factor(shape)
        innovations = _earlier(z)
        innovations *= -rho
        innovations += z
        innovations *= diagonal
        return innovations

    def log_density(self, z: Array, shape: Array) -> Array:
        """The rows at the usual gap share one rho, so only the others need theirs looked up."""
        rho, variance = self.steps.at(shape)
        steps = z[:, :-1] * -rho[:, self._usual, None]
        steps += z[:, 1:]
        steps[:, self._unusual[1:] - 1] = 0
        gap = self.steps.gap_of_row[self._unusual]
        others = z[:, self._unusual] - rho[:, gap] * z[:, self._unusual - 1]
        misfit = np.vecdot(steps, steps) / variance[:, self._usual] + np.vecdot(others, others / variance[:, gap])
        log_determinant = np.vecdot(np.log(variance), self.steps.counts)
        return -0.5 * (misfit + log_determinant) - z.shape[1] * LOG_ROOT_TWO_PI

    def _pull(self, z: Array, tau: Array) -> tuple[Array, Array]:
        """(z_i - rho_i z_(i-1)) / (1 - rho_i²), and the precision times z."""
        rho, diagonal = self._factor(tau)
        weighted = (z - rho * _earlier(z)) * diagonal**2
        return weighted, weighted - np.roll(rho * weighted, -1, axis=1)

    def pointwise(self, z: Array, shape: Array) -> Array:
        """Given the others, z_i has the variance 1 / Q_ii, and misses its mean by (Qz)_i / Q_ii."""
        rho, diagonal = self._factor(shape)
        precision = diagonal**2 + np.roll((rho * diagonal) ** 2, -1, axis=1)
        pull = self._pull(z, shape)[1]
        return 0.5 * (np.log(precision) - pull**2 / precision) - LOG_ROOT_TWO_PI

    def slopes(self, z: Array, shape: Array) -> tuple[Array, Array]:
        weighted, pull = self._pull(z, shape)
        rho, variance = self.steps.at(shape)
        by_rho = weighted * (_earlier(z) - self._by_row(rho) * weighted) + self._by_row(rho / variance)
        return -pull, (by_rho * self._by_row(self.steps.rho_slope(shape))).sum(axis=1)

    def whiten(self, z: Array, shape: Array, changes: Array) -> Array:
        rho, diagonal = self._factor(shape)
        return (changes - rho[..., None] * _earlier(changes)) * diagonal[..., None]

    def information(self, shape: Array) -> tuple[Array, Array, Array]:
        on_both, on_shape = self.steps.information(shape)
        return np.full_like(shape, 2.0), self._by_row(on_both), self._by_row(on_shape)

    def distribution(self, z: Array, shape: Array) -> tuple[Array, Array]:
        return normal_distribution(z)

    def draw(self, size: tuple[int, ...], shape: Array, rng: np.random.Generator) -> Array:
        """The recursion of all the samples is one bidiagonal system, since each starts with rho = 0."""
        rho, diagonal = self._factor(shape)
        steps = rng.standard_normal(size) / diagonal
        below = -np.roll(np.broadcast_to(rho, size).ravel(), -1)
        errors, _ = dtbtrs(np.stack([np.ones_like(below), below]), steps.reshape(-1, 1), uplo="L")
        return errors.reshape(size)
