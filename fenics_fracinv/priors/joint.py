"""The prior of all unknowns: standard normal variables x -> coefficients c -> physical parameters.

Arrays are (batch, size). A coefficient is standard normal itself unless it has one of the `laws`.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from .laws import Hierarchical, Laplace, log_standard_normal
from .specs import Field, Prior, Scalar, coefficient_of, entries_of, slope_at, support_of, value_at

type Law = Laplace | Hierarchical


class Joint:
    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors = dict(priors)
        self.columns: dict[str, Array] = {}
        self.scalars: dict[int, Scalar] = {}
        self.laws: dict[Law, Array] = {}
        self._blocks: list[tuple[Scalar, slice]] = []
        self.size = 0
        for name, prior in priors.items():
            columns = self.columns[name] = self.size + np.arange(entries_of(prior))
            if not isinstance(prior, Field):
                self.scalars |= dict.fromkeys(columns.tolist(), prior)
                self._blocks.append((prior, slice(self.size, self.size + len(columns))))
            self.size += len(columns)
            law: Law | None = None
            if hyperprior := getattr(prior, "hyperprior", None):
                law = Hierarchical(hyperprior.shape, hyperprior.rate)
            elif isinstance(prior, Field) and prior.rate:
                law = Laplace(prior.rate)
            if law:
                self.laws[law] = np.append(self.laws.get(law, columns[:0]), columns)
        self._normal = np.setdiff1d(np.arange(self.size), [c for part in self.laws.values() for c in part])

    def _by_law(self, normal: Array, values: Array, job: Callable[[Law, Array], Array]) -> Array:
        result = np.array(normal, dtype=float)
        for law, columns in self.laws.items():
            result[:, columns] = job(law, values[:, columns])
        return result

    def coefficients(self, x: Array) -> Array:
        return self._by_law(x, x, lambda law, part: law.coefficients(part))

    def standardise(self, c: Array) -> Array:
        return self._by_law(c, c, lambda law, part: law.standardise(part))

    def with_best_lambda(self) -> "Joint":
        """The paper's functional takes the best lambda instead of integrating over it, which lowers shape by 1."""
        other = copy.copy(self)
        other.laws = {
            replace(law, shape=law.shape - 1) if isinstance(law, Hierarchical) else law: columns
            for law, columns in self.laws.items()
        }
        return other

    def physical(self, c: Array) -> Array:
        values = c.copy()
        for prior, block in self._blocks:
            values[:, block] = value_at(prior, c[:, block])
        return values

    def physical_slopes(self, c: Array) -> Array:
        """d physical / dc, which is diagonal."""
        slopes = np.ones_like(c)
        for prior, block in self._blocks:
            slopes[:, block] = slope_at(prior, c[:, block])
        return slopes

    def supports(self, values: Array) -> Array:
        """(batch,) whether the prior allows these physical values."""
        inside = np.isfinite(values).all(axis=1)
        for prior, block in self._blocks:
            low, high = support_of(prior)
            inside &= ((low < values[:, block]) & (values[:, block] < high)).all(axis=1)
        return inside

    def from_physical(self, values: Array) -> Array:
        """The inverse of `physical`, for values that the prior supports."""
        c = np.array(values, dtype=float)
        for prior, block in self._blocks:
            c[:, block] = coefficient_of(prior, values[:, block])
        return c

    def physical_log_density(self, values: Array) -> Array:
        """(batch,) the normalised log density of physical values; -inf outside the support."""
        inside = self.supports(values)
        c = self.from_physical(values[inside])
        density = np.full(len(values), -np.inf)
        density[inside] = self.log_density(c) - np.log(self.physical_slopes(c)).sum(axis=1)
        return density

    def values(self, x: Array) -> Array:
        return self.physical(self.coefficients(x))

    def pull(self, x: Array, gradient: Array) -> Array:
        """A gradient by the physical values, as one by the standard normal variables."""
        pulled = gradient * self.physical_slopes(self.coefficients(x))
        for law, columns in self.laws.items():
            pulled[:, columns] = law.pull(x[:, columns], pulled[:, columns])
        return pulled

    def log_density(self, c: Array) -> Array:
        others = sum(law.log_density(c[:, columns]) for law, columns in self.laws.items())
        return log_standard_normal(c[:, self._normal]) + others

    def slope(self, c: Array) -> Array:
        """The gradient of the log density."""
        return self._by_law(-c, c, lambda law, part: law.slope(part))

    def penalty(self, c: Array, smoothing: float) -> Array:
        others = sum(law.penalty(c[:, columns], smoothing) for law, columns in self.laws.items())
        return (c[:, self._normal] ** 2).sum(axis=-1) / 2 + others

    def precision(self, c: Array, smoothing: float) -> Array:
        """The penalty's gradient is precision * c."""
        return self._by_law(np.ones_like(c), c, lambda law, part: law.precision(part, smoothing))
