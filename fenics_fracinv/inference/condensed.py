"""The likelihood of a long record with independent Gaussian noise, at a cost that does not grow with its length."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from ..arrays import Array
from .evaluator import ForwardModel
from .likelihood import Likelihood


@runtime_checkable
class _Rotatable(Protocol):
    def rotated(self, data: Array, deviations: Array) -> tuple[ForwardModel, Array]:
        """A model of few readings, and their data, with the same squared misfit in units of `deviations`."""


@runtime_checkable
class _Shortenable(Protocol):
    def shortened(self, likelihood: Likelihood) -> tuple[ForwardModel, Likelihood]:
        """A model and a law that `Target` cannot tell from itself and `likelihood`, with fewer readings if it can."""


@runtime_checkable
class _MaybePlain(Protocol):
    def plain_deviations(self) -> Array | None:
        """(n,) if errors are independent and Gaussian with these deviations, times the one parameter if any."""


@dataclass(frozen=True, eq=False)
class RotatedGaussian:
    """What `Target` needs of a likelihood, for `count` readings whose misfit is that of the few rotated `data`."""

    data: Array
    count: int
    constant: float
    columns: Array
    """The parameter that multiplies the deviations, or none."""

    def _scale(self, parameters: Array) -> Array:
        return parameters[:, self.columns].prod(axis=1, keepdims=True)

    def _misfit(self, parameters: Array, predicted: Array) -> Array:
        return (((self.data - predicted) / self._scale(parameters)) ** 2).sum(axis=1, keepdims=True)

    def log_density(self, parameters: Array, predicted: Array) -> Array:
        log_scale = np.log(self._scale(parameters))
        return (self.constant - self._misfit(parameters, predicted) / 2 - self.count * log_scale)[:, 0]

    def gradient(self, parameters: Array, predicted: Array) -> tuple[Array, Array]:
        by_scale = (self._misfit(parameters, predicted) - self.count) / parameters[:, self.columns]
        return (self.data - predicted) / self._scale(parameters) ** 2, by_scale

    def whiten(self, parameters: Array, predicted: Array, changes: Array) -> Array:
        return changes / self._scale(parameters)[..., None]

    def curvature(self, parameters: Array, predicted: Array) -> Array:
        diagonal = np.maximum(2 * self.count, self._misfit(parameters, predicted)) / parameters[:, self.columns] ** 2
        return diagonal[:, :, None] * np.eye(len(self.columns))


def condensed(model: ForwardModel, likelihood: Likelihood) -> tuple[ForwardModel, Likelihood | RotatedGaussian]:
    """The cheapest model and law with the same log density, gradient and Gauss-Newton precision."""
    if isinstance(model, _Shortenable):
        return model.shortened(likelihood)
    if isinstance(model, _Rotatable) and isinstance(likelihood, _MaybePlain):
        deviations = likelihood.plain_deviations()
        if deviations is not None:
            short, data = model.rotated(likelihood.data, deviations)
            constant = -float(np.log(np.sqrt(2 * np.pi) * deviations).sum())
            return short, RotatedGaussian(data, len(deviations), constant, likelihood.columns)
    return model, likelihood
