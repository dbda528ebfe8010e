"""Where the entries of a parameter vector go in the equation."""

from collections.abc import Mapping
from dataclasses import dataclass, field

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
class RegionalTerm:
    """The parameter in `column` replaces entry `term` of `ParameterMap.terms` where `inside`."""

    term: int
    inside: Array
    column: int


@dataclass(frozen=True, eq=False)
class ParameterMap:
    size: int
    terms: Array
    """The stated orders, then the weights, then if `tempered` the tempering rates."""
    unknown_terms: Array
    """Indices into `terms` ..."""
    term_columns: Array
    """... and the parameter that replaces each."""
    diffusivity: CoefficientMap
    reaction: CoefficientMap
    tempered: bool = False
    regional: tuple[RegionalTerm, ...] = ()
    named: Mapping[str, int] = field(default_factory=dict)
    """The column of each unknown parameter that the equation's expressions mention."""

    @property
    def stated_terms(self) -> list[Array]:
        """What `split_terms` gives with no unknowns, as a batch of one."""
        return np.split(self.terms[None], 3 if self.tempered else 2, axis=1)

    def split_terms(self, parameters: Array) -> list[Array]:
        """The orders, the weights and perhaps the rates, each (batch, terms): the arguments of a window's symbol."""
        terms = np.tile(self.terms, (len(parameters), 1))
        terms[:, self.unknown_terms] = parameters[:, self.term_columns]
        return np.split(terms, 3 if self.tempered else 2, axis=1)
