"""The priors that users choose from. A scalar one is a map from a standard normal coefficient."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array
from ..errors import InputError, finite, listed, positive, suggest, whole
from ..limits import check_limit

_SMOOTHEST = 50  # a Matérn covariance is Gaussian to 1% there, and its Bessel function overflows beyond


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


def _describe(prior: "Prior") -> str:
    """The call that makes a prior, without the options that are not in use. Checkpoints hash it."""
    given = [(field.name, getattr(prior, field.name)) for field in fields(prior)]
    used = [(name, value) for name, value in given if value is not None and (name, value) != ("covariance", "gaussian")]
    # A function's own repr holds its address, which differs between ranks and between runs.
    arguments = [f"{name}={'<function>' if callable(value) else repr(value)}" for name, value in used]
    return f"{type(prior).__name__}({', '.join(arguments)})"


def _check_size(size: object) -> None:
    if size is not None:
        check_limit("stored values (samples times unknowns)", whole("size", size))


def _check_hyperprior(hyperprior: object) -> None:
    if not isinstance(hyperprior, Gamma | None):
        raise InputError(f"hyperprior must be a Gamma, not {hyperprior!r}.")


@dataclass(frozen=True)
class Uniform:
    """Even between `low` and `high`. On any scalar prior, `size=n` stands for n independent entries."""

    low: float
    high: float
    _: KW_ONLY
    size: int | None = None
    __repr__ = _describe

    def __post_init__(self) -> None:
        _check_size(self.size)
        if finite("low", self.low) >= finite("high", self.high):
            raise InputError(f"low ({self.low:g}) must be smaller than high ({self.high:g}).")

    @property
    def _support(self) -> tuple[float, float]:
        return self.low, self.high

    def _value(self, c: Array) -> Array:
        return self.low + (self.high - self.low) * ndtr(np.maximum(c, -20))

    def _slope(self, c: Array) -> Array:
        return (self.high - self.low) * np.exp(-c * c / 2) / np.sqrt(2 * np.pi)

    def _coefficient(self, value: Array) -> Array:
        return ndtri((value - self.low) / (self.high - self.low))


@dataclass(frozen=True)
class LogNormal:
    """`std` is that of the natural logarithm."""

    median: float
    std: float
    _: KW_ONLY
    size: int | None = None
    _support = (0.0, np.inf)
    __repr__ = _describe

    def __post_init__(self) -> None:
        _check_size(self.size)
        positive("median", self.median)
        if positive("std", self.std) > 20:
            raise InputError(f"std is that of the natural logarithm, so {self.std:g} is beyond use. Give at most 20.")

    def _value(self, c: Array) -> Array:
        return self.median * np.exp(self.std * c)

    def _slope(self, c: Array) -> Array:
        return self.std * self._value(c)

    def _coefficient(self, value: Array) -> Array:
        return np.log(value / self.median) / self.std


@dataclass(frozen=True)
class Normal:
    """A Gaussian, for a parameter that may have either sign."""

    mean: float
    std: float
    _: KW_ONLY
    size: int | None = None
    _support = (-np.inf, np.inf)
    __repr__ = _describe

    def __post_init__(self) -> None:
        _check_size(self.size)
        finite("mean", self.mean)
        positive("std", self.std)

    def _value(self, c: Array) -> Array:
        return self.mean + self.std * c

    def _slope(self, c: Array) -> Array:
        return np.full(np.shape(c), float(self.std))

    def _coefficient(self, value: Array) -> Array:
        return (value - self.mean) / self.std


@dataclass(frozen=True, kw_only=True)
class Arctan:
    """The paper's prior for an order: 1/2 + arctan(mean + std c) / pi, with a Gaussian c."""

    mean: float = 0.0
    std: float = 1.0
    hyperprior: Gamma | None = None
    size: int | None = None
    _support = (0.0, 1.0)
    __repr__ = _describe

    def __post_init__(self) -> None:
        _check_size(self.size)
        finite("mean", self.mean)
        positive("std", self.std)
        _check_hyperprior(self.hyperprior)

    def _value(self, c: Array) -> Array:
        return np.arctan2(1.0, -(self.mean + self.std * c)) / np.pi

    def _slope(self, c: Array) -> Array:
        return self.std / (np.pi * (1 + (self.mean + self.std * c) ** 2))

    def _coefficient(self, value: Array) -> Array:
        return (np.tan(np.pi * (value - 0.5)) - self.mean) / self.std


@dataclass(frozen=True, kw_only=True)
class Field:
    """A random field f with mean 0. A coefficient is multiplied by exp(f); to a source or an initial state f is added.

    With r² = sum_j dx_j² / length_j², the covariance is std² times exp(-r² / 2) ("gaussian"), exp(-r)
    ("exponential"), or Matérn's function of sqrt(2 smoothness) r ("matern"). With `modes`, f = Phi v for a
    Karhunen-Loève basis Phi. The coefficients v are standard normal, or with coefficients="laplace" have the density
    rate/2 exp(-rate |v|). A source's field is multiplied by `profile`, an expression in t.
    """

    modes: int | None = None
    length: float | Sequence[float]
    std: float
    coefficients: Literal["gaussian", "laplace"] = "gaussian"
    rate: float | None = None
    hyperprior: Gamma | None = None
    covariance: Literal["gaussian", "exponential", "matern"] = "gaussian"
    smoothness: float | None = None
    profile: str | float | Callable[[Array], Array] | None = None
    __repr__ = _describe

    def __post_init__(self) -> None:
        if self.modes is not None:
            check_limit("modes", whole("modes", self.modes))
        object.__setattr__(self, "length", tuple(positive("length", v) for v in listed(self.length)))
        positive("std", self.std)
        self._check_covariance()
        self._check_coefficients()
        if not (self.profile is None or isinstance(self.profile, str) or callable(self.profile)):
            finite("profile, unless it is an expression in t,", self.profile)

    def _check_covariance(self) -> None:
        known = ["gaussian", "exponential", "matern"]
        if self.covariance not in known:
            raise InputError(f"unknown covariance {self.covariance!r}. {suggest(self.covariance, known)}")
        if self.covariance != "matern":
            if self.smoothness is not None:
                raise InputError("smoothness belongs to covariance = 'matern'. Set that, or remove it.")
        elif self.smoothness is None:
            raise InputError("a Matérn covariance needs a smoothness, such as 1.5.")
        elif positive("smoothness", self.smoothness) > _SMOOTHEST:
            raise InputError(f"a smoothness over {_SMOOTHEST} is a Gaussian covariance. Use covariance = 'gaussian'.")

    def _check_coefficients(self) -> None:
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
        if self.modes is None and (self.hyperprior is not None or self.coefficients != "gaussian"):
            raise InputError("a hyperprior and Laplace coefficients are laws of a field's modes. Give modes.")


type Scalar = Uniform | LogNormal | Normal | Arctan
type Prior = Scalar | Field
PRIORS = (Uniform, LogNormal, Normal, Arctan, Field)


def support_of(prior: Scalar) -> tuple[float, float]:
    """The open interval that holds the physical value."""
    return prior._support


def value_at(prior: Scalar, coefficient: Array) -> Array:
    return prior._value(coefficient)


def slope_at(prior: Scalar, coefficient: Array) -> Array:
    """d value / d coefficient."""
    return prior._slope(coefficient)


def coefficient_of(prior: Scalar, value: Array | float) -> Array:
    """The inverse of `value_at`, inside the support."""
    return prior._coefficient(np.asarray(value))


def entries_of(prior: Prior) -> int:
    """The number of coefficients. A whole field has none that are listed."""
    return (prior.modes or 0) if isinstance(prior, Field) else (prior.size or 1)
