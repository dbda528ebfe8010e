"""The priors that users choose from. A scalar one is a map from a standard normal coefficient."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array
from ..errors import InputError, finite, listed, positive, suggest, whole
from ..limits import check_limit


@dataclass(frozen=True)
class Gamma:
    """A hyperprior on the precision (the paper's lambda) of Gaussian coefficients.

    All unknowns that are given equal Gammas share one precision.
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        if positive("shape", self.shape) <= 0.5:
            raise InputError("shape must exceed 0.5, or the joint density may have no maximum.")
        positive("rate", self.rate)


def _describe(prior: Any) -> str:
    """The call that makes a prior, without the arguments that are None."""
    given = ((field.name, getattr(prior, field.name)) for field in fields(prior))
    return f"{type(prior).__name__}({', '.join(f'{name}={value!r}' for name, value in given if value is not None)})"


def _check_hyperprior(hyperprior: object) -> None:
    if not isinstance(hyperprior, Gamma | None):
        raise InputError(f"hyperprior must be a Gamma, not {hyperprior!r}.")


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    def __post_init__(self) -> None:
        if finite("low", self.low) >= finite("high", self.high):
            raise InputError(f"low ({self.low:g}) must be smaller than high ({self.high:g}).")

    @property
    def _support(self) -> tuple[float, float]:
        return self.low, self.high

    def _value(self, c: Array) -> Array:
        return self.low + (self.high - self.low) * ndtr(np.maximum(c, -20))

    def _slope(self, c: Array) -> Array:
        return (self.high - self.low) * np.exp(-c * c / 2) / np.sqrt(2 * np.pi)

    def _coefficient(self, value: float) -> float:
        return ndtri((value - self.low) / (self.high - self.low))


@dataclass(frozen=True)
class LogNormal:
    """`std` is that of the natural logarithm."""

    median: float
    std: float
    _support = (0.0, np.inf)

    def __post_init__(self) -> None:
        positive("median", self.median)
        if positive("std", self.std) > 20:
            raise InputError(f"std is that of the natural logarithm, so {self.std:g} is beyond use. Give at most 20.")

    def _value(self, c: Array) -> Array:
        return self.median * np.exp(self.std * c)

    def _slope(self, c: Array) -> Array:
        return self.std * self._value(c)

    def _coefficient(self, value: float) -> float:
        return np.log(value / self.median) / self.std


@dataclass(frozen=True, kw_only=True)
class Arctan:
    """The paper's prior for an order: 1/2 + arctan(mean + std c) / pi, with a Gaussian c."""

    mean: float = 0.0
    std: float = 1.0
    hyperprior: Gamma | None = None
    _support = (0.0, 1.0)
    __repr__ = _describe

    def __post_init__(self) -> None:
        finite("mean", self.mean)
        positive("std", self.std)
        _check_hyperprior(self.hyperprior)

    def _value(self, c: Array) -> Array:
        return np.arctan2(1.0, -(self.mean + self.std * c)) / np.pi

    def _slope(self, c: Array) -> Array:
        return self.std / (np.pi * (1 + (self.mean + self.std * c) ** 2))

    def _coefficient(self, value: float) -> float:
        return (np.tan(np.pi * (value - 0.5)) - self.mean) / self.std


@dataclass(frozen=True, kw_only=True)
class Field:
    """log c = log c0 + Phi v, where c0 is the problem's coefficient and Phi a Karhunen-Loève basis.

    The covariance is std² exp(-sum_j dx_j² / (2 length_j²)). The `modes` coefficients v are standard normal,
    or with coefficients="laplace" have the density rate/2 exp(-rate |v|).
    """

    modes: int
    length: float | Sequence[float]
    std: float
    coefficients: Literal["gaussian", "laplace"] = "gaussian"
    rate: float | None = None
    hyperprior: Gamma | None = None
    __repr__ = _describe

    def __post_init__(self) -> None:
        check_limit("modes", whole("modes", self.modes))
        object.__setattr__(self, "length", tuple(positive("length", v) for v in listed(self.length)))
        positive("std", self.std)
        _check_hyperprior(self.hyperprior)
        if self.coefficients not in ("gaussian", "laplace"):
            raise InputError(f"unknown coefficients. {suggest(self.coefficients, ['gaussian', 'laplace'])}")
        if self.coefficients == "gaussian":
            if self.rate is not None:
                raise InputError("rate belongs to coefficients = 'laplace'. Set that, or remove it.")
        elif self.hyperprior is not None:
            raise InputError("a hyperprior belongs to Gaussian coefficients, not to Laplace ones.")
        elif self.rate is None:
            raise InputError("Laplace coefficients need a rate; 1.414 gives them unit variance.")
        else:
            positive("rate", self.rate)


type Scalar = Uniform | LogNormal | Arctan
type Prior = Scalar | Field
