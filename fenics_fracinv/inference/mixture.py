"""A heavy-tailed mixture to draw from. Each component is nearly Gaussian, with a tenth in a wide Student law."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ..arrays import Array

_TAIL_SHARE, _TAIL_FREEDOM, _TAIL_SCALE = 0.1, 3.0, 1.5


def square_root(precision: Array) -> Array:
    """R with R R' = precision, also where round-off has made an eigenvalue negative."""
    values, vectors = np.linalg.eigh(precision)
    roots = np.sqrt(np.maximum(values, 1e-16 * values[..., -1:]))
    return (vectors * roots[..., None, :]) @ vectors.swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class Mixture:
    shares: Array
    """(k,) summing to 1."""
    centres: Array
    """(k, d)"""
    precisions: Array
    """(k, d, d)"""

    @cached_property
    def _roots(self) -> Array:
        return square_root(self.precisions)

    @cached_property
    def log_heights(self) -> Array:
        """Half the log determinant of each precision."""
        return np.linalg.slogdet(self._roots)[1]

    @cached_property
    def _laws(self) -> list[tuple[float, float, float]]:
        """(share, degrees of freedom, scale) of the core and of the tail."""
        return [
            (1 - _TAIL_SHARE, 4.0 * self.centres.shape[1] + 10, 1.0),
            (_TAIL_SHARE, _TAIL_FREEDOM, _TAIL_SCALE),
        ]

    def distances(self, x: Array) -> Array:
        """Squared Mahalanobis distances, (points, k)."""
        count, size = self.centres.shape
        scaled = (x @ self._roots.swapaxes(0, 1).reshape(size, -1)).reshape(len(x), count, size)
        scaled -= np.einsum("kd,kde->ke", self.centres, self._roots)
        return np.einsum("nkd,nkd->nk", scaled, scaled)

    def _blocks(self, x: Array) -> list[Array]:
        return np.array_split(x, len(x) * self.centres.size // 200_000 + 1)

    def _log_parts(self, distances: Array) -> Array:
        """(2, points, k) the core's and the tail's term of each component."""
        size, parts = self.centres.shape[1], []
        for share, freedom, scale in self._laws:
            width, power = freedom * scale**2, (freedom + size) / 2
            constant = np.log(share) + gammaln(power) - gammaln(freedom / 2) - size / 2 * np.log(np.pi * width)
            parts.append(constant - power * np.log1p(distances / width))
        return np.array(parts) + np.log(self.shares) + self.log_heights

    def _responsibilities(self, distances: Array) -> tuple[Array, Array]:
        parts = self._log_parts(distances)
        top = parts.max(axis=(0, 2))
        parts = np.exp(parts - top[:, None])
        totals = parts.sum(axis=(0, 2))
        return top + np.log(totals), parts / totals[:, None]

    def log_density(self, x: Array) -> Array:
        return np.concatenate([self._responsibilities(self.distances(block))[0] for block in self._blocks(x)])

    def _memberships(self, block: Array) -> Array:
        return self._responsibilities(self.distances(block))[1].sum(axis=0)

    def nearest(self, x: Array) -> Array:
        """The component that is most likely to have given each point."""
        return np.concatenate([self._memberships(block).argmax(axis=1) for block in self._blocks(x)])

    def gradient(self, x: Array) -> tuple[Array, Array]:
        """The log density and its gradient."""
        distances = self.distances(x)
        value, shares = self._responsibilities(distances)
        _, freedom, scale = np.array(self._laws).T[..., None, None]
        pull = (shares * (freedom + x.shape[1]) / (freedom * scale**2 + distances)).sum(axis=0)
        gradient = np.zeros_like(x)
        for k, (centre, precision) in enumerate(zip(self.centres, self.precisions, strict=True)):
            gradient -= pull[:, k, None] * ((x - centre) @ precision)
        return value, gradient

    def draw(self, count: int, rng: np.random.Generator, *, tails: bool = True) -> Array:
        """Implicit sampling's linear map, centre + L' xi, from a component picked at random for each draw."""
        picks = rng.choice(len(self.shares), count, p=self.shares)
        x = rng.standard_normal((count, self.centres.shape[1]))
        if tails:
            _, freedom, scale = np.array(self._laws)[(rng.random(count) < _TAIL_SHARE).astype(int)].T
            x *= (scale * np.sqrt(freedom / rng.chisquare(freedom)))[:, None]
        for k, (centre, root) in enumerate(zip(self.centres, self._roots, strict=True)):
            x[picks == k] = centre + np.linalg.solve(root, x[picks == k].T).T
        return x

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        return Mixture(
            np.append((1 - share) * self.shares, share * other.shares),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.precisions, other.precisions]),
        )

    def refitted(self, x: Array, weights: Array, rounds: int = 3) -> "Mixture":
        """Weighted EM steps, each shrunk towards this mixture as far as its effective sample is small."""
        size, fit = x.shape[1], self
        counts = weights > 1e-4 * weights.mean()
        x, weights = x[counts], weights[counts] / weights.sum()
        covariances = np.linalg.inv(self._roots)
        covariances = covariances @ covariances
        for _ in range(rounds):
            shares = np.vstack([fit._memberships(block) for block in fit._blocks(x)]) * weights[:, None]
            mass = shares.sum(axis=0) + 1e-150
            centres, precisions = [], []
            for k, share in enumerate(np.ascontiguousarray((shares / mass).T)):
                effective = share.sum() ** 2 / ((share**2).sum() + 1e-300)
                mean = share @ x
                centres.append(self.centres[k] + (mean - self.centres[k]) * effective / (effective + size + 2))
                trust = effective / (effective + size**2 / 4 + 10)
                offsets = x - centres[-1]
                precisions.append(np.linalg.inv(trust * (offsets.T * share) @ offsets + (1 - trust) * covariances[k]))
            # A component keeps a small share whatever the weights say, so that a mode is never dropped by chance.
            fit = Mixture(0.95 * mass / mass.sum() + 0.05 / len(mass), np.array(centres), np.array(precisions))
        return fit
