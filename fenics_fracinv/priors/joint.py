"""The prior of all unknowns: standard normal variables x -> coefficients c -> physical parameters.

Arrays are (batch, size). A coefficient is standard normal itself unless it has one of the `laws`.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from .laws import Hierarchical, Laplace, log_standard_normal
from .specs import Field, Prior, Scalar

type Law = Laplace | Hierarchical


class Joint:
    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors = dict(priors)
        self.columns: dict[str, Array] = {}
        self.scalars: dict[int, Scalar] = {}
        self.laws: dict[Law, Array] = {}
        self.size = 0
        for name, prior in priors.items():
            count = prior.modes if isinstance(prior, Field) else 1
            columns = self.columns[name] = self.size + np.arange(count)
            if not isinstance(prior, Field):
                self.scalars[self.size] = prior
            self.size += count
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
        for column, prior in self.scalars.items():
            values[:, column] = prior._value(c[:, column])
        return values

    def physical_slopes(self, c: Array) -> Array:
        """d physical / dc, which is diagonal."""
        slopes = np.ones_like(c)
        for column, prior in self.scalars.items():
            slopes[:, column] = prior._slope(c[:, column])
        return slopes

    def values(self, x: Array) -> Array:
        return self.physical(self.coefficients(x))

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
