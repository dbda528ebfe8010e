"""Independent Gaussian errors, whose deviations are known or are one unknown: the usual case, by the shortest way."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from .normal import LOG_ROOT_TWO_PI, normal_distribution


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A `Likelihood`. The deviation is `noise` (n,), or if that is None the one parameter in `columns`."""

    data: Array
    noise: Array | None
    columns: Array

    def with_data(self, data: Array) -> "Gaussian":
        return replace(self, data=data)

    def plain_deviations(self) -> Array:
        """(n,) the deviations, or their ratios to the unknown one."""
        return np.ones(len(self.data)) if self.noise is None else self.noise

    def _deviations(self, parameters: Array) -> Array:
        return parameters[:, self.columns] if self.noise is None else self.noise[None]

    def scales(self, parameters: Array, predicted: Array) -> Array:
        return np.broadcast_to(self._deviations(parameters), predicted.shape)

    def scores(self, parameters: Array, predicted: Array) -> Array:
        return (self.data - predicted) / self._deviations(parameters)

    def log_density(self, parameters: Array, predicted: Array) -> Array:
        scores = self.scores(parameters, predicted)
        log_scale = np.log(self._deviations(parameters)).mean(axis=1) + LOG_ROOT_TWO_PI
        return -0.5 * (scores * scores).sum(axis=1) - len(self.data) * log_scale

    def pointwise(self, parameters: Array, predicted: Array) -> Array:
        log_scale = np.log(self._deviations(parameters)) + LOG_ROOT_TWO_PI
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
        below, density = normal_distribution((values - predicted) / deviations)
        return below, density / deviations

    def draw(self, parameters: Array, predicted: Array, rng: np.random.Generator) -> Array:
        return predicted + self._deviations(parameters) * rng.standard_normal(predicted.shape)
