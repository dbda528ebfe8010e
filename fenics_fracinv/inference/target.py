"""The posterior that optimisers and samplers see: independent Gaussian noise on a model's predictions."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..priors.joint import Joint
from ..priors.laws import log_standard_normal
from .evaluator import Evaluator, ForwardModel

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
    data: Array
    noise: Array | None
    """(n,), or None if the unknown called noise holds for all."""
    evaluator: Evaluator
    exponents: Array | None = None
    """(any, d) a hint for the emulator: predictions are nearly linear in exp(exponents p)."""

    def _misfit(self, parameters: Array, predicted: Array) -> tuple[Array, Array, Array]:
        """The log likelihood, the residuals over the noise, and the noise."""
        noise = parameters[:, self.prior.columns["noise"]] if self.noise is None else self.noise[None]
        scaled = (self.data - predicted) / noise
        value = log_standard_normal(scaled) - len(self.data) * np.log(noise).mean(axis=1)
        return (
            np.where(np.isfinite(predicted).all(axis=1), np.nan_to_num(value, nan=-np.inf, neginf=-np.inf), np.nan),
            scaled,
            noise,
        )

    def _add_noise_gradient(self, gradient: Array, scaled: Array, noise: Array) -> None:
        if self.noise is None:
            gradient[:, self.prior.columns["noise"]] = (scaled**2 - 1).sum(axis=1, keepdims=True) / noise

    def predict(self, c: Array) -> Array:
        return self.evaluator.run(
            self.model, "predictions", lambda part: self.model.predict(self.prior.physical(part)), c
        )

    def log_likelihood_of(self, c: Array, predicted: Array) -> Array:
        return _or_impossible(self._misfit(self.prior.physical(c), predicted)[0])

    def log_likelihood(self, c: Array) -> Array:
        def job(chunk: Array) -> Array:
            parameters = self.prior.physical(chunk)
            return self._misfit(parameters, self.model.predict(parameters))[0][:, None]

        return _or_impossible(self.evaluator.run(self.model, "solves", job, c)[:, 0])

    def likelihood_quadratic(self, c: Array) -> Quadratic:
        def job(chunk: Array) -> Array:
            parameters, slopes = self.prior.physical(chunk), self.prior.physical_slopes(chunk)
            predicted, jacobian = self.model.jacobian(parameters)
            value, scaled, noise = self._misfit(parameters, predicted)
            jacobian = jacobian / noise[..., None]
            gradient = np.einsum("bn,bnd->bd", scaled, jacobian)
            precision = jacobian.swapaxes(1, 2) @ jacobian
            self._add_noise_gradient(gradient, scaled, noise)
            if self.noise is None:
                (column,) = self.prior.columns["noise"]
                precision[:, column, column] = (
                    np.maximum(2 * len(self.data), (scaled**2).sum(axis=1)) / noise[:, 0] ** 2
                )
            precision *= slopes[:, :, None] * slopes[:, None]
            return np.column_stack([value, gradient * slopes, precision.reshape(len(chunk), -1)])

        value, rest = _split(self.evaluator.run(self.model, "jacobians", job, c))
        size = self.prior.size
        return Quadratic(value, rest[:, :size], rest[:, size:].reshape(-1, size, size))

    def log_posterior(self, c: Array) -> Array:
        return self.log_likelihood(c) + self.prior.log_density(c)

    def gradient(self, c: Array) -> tuple[Array, Array]:
        """The log posterior and its gradient, by the adjoint."""

        def job(chunk: Array) -> Array:
            parameters = self.prior.physical(chunk)
            predicted, pull = self.model.pullback(parameters)
            value, scaled, noise = self._misfit(parameters, predicted)
            gradient = pull(scaled / noise)
            self._add_noise_gradient(gradient, scaled, noise)
            return np.column_stack([value, gradient * self.prior.physical_slopes(chunk)])

        value, gradient = _split(self.evaluator.run(self.model, "gradients", job, c))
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


def _or_impossible(values: Array) -> Array:
    return np.where(np.isnan(values), -np.inf, values)


def _split(rows: Array) -> tuple[Array, Array]:
    """The value and its derivatives, which are -inf and 0 unless all are finite."""
    good = np.isfinite(rows).all(axis=1)
    return np.where(good, rows[:, 0], -np.inf), np.where(good[:, None], rows[:, 1:], 0.0)
