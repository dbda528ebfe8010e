"""Where the entries of a parameter vector go in the equation."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class CoefficientMap:
    """coefficient = base exp(basis v). v is a parameter itself (a field's mode) or, if `logged`, its log."""

    base: Array
    basis: Array
    """(cells, len(columns))"""
    columns: Array
    logged: Array
    is_scalar: bool = False
    """Whether one parameter multiplies every cell, and nothing else is unknown."""

    @classmethod
    def known(cls, values: Array) -> "CoefficientMap":
        return cls(values, np.zeros((len(values), 0)), np.zeros(0, dtype=int), np.zeros(0, dtype=bool))

    def exponents(self, parameters: Array) -> Array:
        exponents = parameters[:, self.columns]
        exponents[:, self.logged] = np.log(exponents[:, self.logged])
        return exponents

    def slopes(self, parameters: Array) -> Array:
        """d exponents / d parameters, which is diagonal: (batch, len(columns))."""
        return 1 / np.where(self.logged, parameters[:, self.columns], 1.0)

    def values(self, parameters: Array) -> Array:
        """(batch, parameters) -> (cells, batch)"""
        if not len(self.columns):
            return np.repeat(self.base[:, None], len(parameters), axis=1)
        return self.base[:, None] * np.exp(self.basis @ self.exponents(parameters).T)


@dataclass(frozen=True, eq=False)
class ParameterMap:
    size: int
    terms: Array
    """The orders, then the weights, as the equation gives them."""
    unknown_terms: Array
    """Indices into `terms` ..."""
    term_columns: Array
    """... and the parameter that replaces each."""
    diffusivity: CoefficientMap
    reaction: CoefficientMap

    def orders_and_weights(self, parameters: Array) -> list[Array]:
        terms = np.tile(self.terms, (len(parameters), 1))
        terms[:, self.unknown_terms] = parameters[:, self.term_columns]
        return np.split(terms, 2, axis=1)
