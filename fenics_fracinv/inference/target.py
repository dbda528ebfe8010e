"""The posterior that optimisers and samplers see: a prior, a forward model and a likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..priors.joint import Joint
from .condensed import RotatedGaussian, condensed
from .effort import Effort, effort_for
from .evaluator import Evaluator, ForwardModel
from .likelihood import Likelihood

type Law = Likelihood | RotatedGaussian

SMOOTHING = 2.0
"""Of a Laplace prior's kink, in local fits. A coefficient that the data do not see then gets its prior variance."""


@dataclass(eq=False)
class Quadratic:
    """A log density near each point: value (batch,), gradient (batch, d), Gauss-Newton precision (batch, d, d)."""

    value: Array
    gradient: Array
    precision: Array


@dataclass(frozen=True, eq=False)
class Target:
    """Points are the prior's coefficients c, in which the model is closer to linear than in normal variables.

    Densities keep their constants, so the posterior integrates to the evidence. A failed solve gives -inf.
    """

    model: ForwardModel
    prior: Joint
    likelihood: Likelihood
    evaluator: Evaluator
    exponents: Array | None = None
    """(any, d) a hint for the emulator: predictions are nearly linear in exp(exponents p)."""
    guide: ForwardModel | None = None
    """A quicker model, too poor to stand for `model`. It may steer moves, which `model` accepts or refuses."""

    @property
    def effort(self) -> Effort:
        return effort_for(self.model, self.prior.size, len(self.prior.scalars))

    @property
    def data(self) -> Array:
        return self.likelihood.data

    @cached_property
    def _condensed(self) -> tuple[ForwardModel, Law]:
        return condensed(self.model, self.likelihood)

    def predict(self, c: Array) -> Array:
        return self.evaluator.run(
            self.model, "predictions", lambda part: self.model.predict(self.prior.physical(part)), c
        )

    def log_likelihood_of(self, c: Array, predicted: Array) -> Array:
        return _or_impossible(_log_density(self.likelihood, self.prior.physical(c), predicted))

    def log_likelihood(self, c: Array) -> Array:
        model, law = self._condensed

        def job(chunk: Array) -> Array:
            parameters = self.prior.physical(chunk)
            return _log_density(law, parameters, model.predict(parameters))[:, None]

        return _or_impossible(self.evaluator.run(model, "solves", job, c)[:, 0])

    def likelihood_quadratic(self, c: Array) -> Quadratic:
        model, law = self._condensed

        def job(chunk: Array) -> Array:
            parameters, slopes = self.prior.physical(chunk), self.prior.physical_slopes(chunk)
            predicted, jacobian = model.jacobian(parameters)
            value = _log_density(law, parameters, predicted)
            by_predicted, by_own = law.gradient(parameters, predicted)
            gradient = np.einsum("bn,bnd->bd", by_predicted, jacobian)
            gradient[:, law.columns] += by_own
            whitened = law.whiten(parameters, predicted, jacobian)
            precision = whitened.swapaxes(1, 2) @ whitened
            precision[:, law.columns[:, None], law.columns] += law.curvature(parameters, predicted)
            precision *= slopes[:, :, None] * slopes[:, None]
            return np.column_stack([value, gradient * slopes, precision.reshape(len(chunk), -1)])

        value, rest = _split(self.evaluator.run(model, "jacobians", job, c))
        size = self.prior.size
        return Quadratic(value, rest[:, :size], rest[:, size:].reshape(-1, size, size))

    def log_posterior(self, c: Array) -> Array:
        return self.log_likelihood(c) + self.prior.log_density(c)

    def gradient(self, c: Array) -> tuple[Array, Array]:
        """The log posterior and its gradient, by the adjoint."""
        model, law = self._condensed

        def job(chunk: Array) -> Array:
            parameters = self.prior.physical(chunk)
            predicted, pull = model.pullback(parameters)
            value = _log_density(law, parameters, predicted)
            by_predicted, by_own = law.gradient(parameters, predicted)
            gradient = pull(by_predicted)
            gradient[:, law.columns] += by_own
            return np.column_stack([value, gradient * self.prior.physical_slopes(chunk)])

        value, gradient = _split(self.evaluator.run(model, "gradients", job, c))
        return value + self.prior.log_density(c), gradient + self.prior.slope(c)

    def smooth(self, c: Array, smoothing: float = SMOOTHING) -> Array:
        """The log posterior as optimisers see it: up to a constant, and with no kinks."""
        return self.log_likelihood(c) - self.prior.penalty(c, smoothing)

    def quadratic(self, c: Array, smoothing: float = SMOOTHING) -> Quadratic:
        """The local model of `smooth`."""
        local, weights = self.likelihood_quadratic(c), self.prior.precision(c, smoothing)
        return Quadratic(
            local.value - self.prior.penalty(c, smoothing),
            local.gradient - weights * c,
            local.precision + weights[:, None] * np.eye(c.shape[1]),
        )


def _log_density(law: Law, parameters: Array, predicted: Array) -> Array:
    """NaN for a failed solve, which the evaluator counts."""
    value = _or_impossible(law.log_density(parameters, predicted))
    return np.where(np.isfinite(predicted).all(axis=1), value, np.nan)


def _or_impossible(values: Array) -> Array:
    return np.where(np.isnan(values), -np.inf, values)


def _split(rows: Array) -> tuple[Array, Array]:
    """The value and its derivatives, which are -inf and 0 unless all are finite."""
    good = np.isfinite(rows).all(axis=1)
    return np.where(good, rows[:, 0], -np.inf), np.where(good[:, None], rows[:, 1:], 0.0)
