"""Independent Gaussian errors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from ..arrays import Array

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A `Likelihood`. The deviation is `noise` (n,), or if that is None the one parameter in `columns`."""

    data: Array
    noise: Array | None
    columns: Array

    def with_data(self, data: Array) -> "Gaussian":
        return replace(self, data=data)

    def _deviations(self, parameters: Array) -> Array:
        return parameters[:, self.columns] if self.noise is None else self.noise[None]

    def scales(self, parameters: Array, predicted: Array) -> Array:
        return np.broadcast_to(self._deviations(parameters), predicted.shape)

    def scores(self, parameters: Array, predicted: Array) -> Array:
        return (self.data - predicted) / self._deviations(parameters)

    def log_density(self, parameters: Array, predicted: Array) -> Array:
        scores = self.scores(parameters, predicted)
        log_scale = np.log(self._deviations(parameters)).mean(axis=1) + _LOG_ROOT_TWO_PI
        return -0.5 * (scores * scores).sum(axis=1) - len(self.data) * log_scale

    def pointwise(self, parameters: Array, predicted: Array) -> Array:
        log_scale = np.log(self._deviations(parameters)) + _LOG_ROOT_TWO_PI
        return -0.5 * self.scores(parameters, predicted) ** 2 - log_scale

    def gradient(self, parameters: Array, predicted: Array) -> tuple[Array, Array]:
        scores, deviations = self.scores(parameters, predicted), self._deviations(parameters)
        by_noise = (scores**2 - 1).sum(axis=1, keepdims=True) / parameters[:, self.columns]
        return scores / deviations, by_noise

    def whiten(self, parameters: Array, predicted: Array, changes: Array) -> Array:
        return changes / self._deviations(parameters)[..., None]

    def curvature(self, parameters: Array, predicted: Array) -> Array:
        misfit = (self.scores(parameters, predicted) ** 2).sum(axis=1, keepdims=True)
        diagonal = np.maximum(2 * len(self.data), misfit) / parameters[:, self.columns] ** 2
        return diagonal[:, :, None] * np.eye(len(self.columns))

    def distribution(self, parameters: Array, predicted: Array, values: Array) -> tuple[Array, Array]:
        deviations = self._deviations(parameters)
        scores = (values - predicted) / deviations
        return ndtr(scores), np.exp(-(scores**2) / 2 - _LOG_ROOT_TWO_PI) / deviations

    def draw(self, parameters: Array, predicted: Array, rng: np.random.Generator) -> Array:
        return predicted + self._deviations(parameters) * rng.standard_normal(predicted.shape)
