"""Groups of rows that are independent of each other, each with a noise model of its own."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from .scaled import Scaled

type Rows = Array | slice


class Combined:
    """A `Likelihood`. Each row is in one part, which takes its rows in the order that they are listed."""

    def __init__(self, data: Array, parts: Sequence[tuple[Rows, Scaled]]) -> None:
        self.data = data
        self.columns = np.unique(np.concatenate([part.columns for _, part in parts]))
        self.parts = parts

    def with_data(self, data: Array) -> "Combined":
        return Combined(data, [(rows, part.with_data(data[rows])) for rows, part in self.parts])

    def _by_row(self, predicted: Array, result: Callable[[Scaled, Array], Array]) -> Array:
        whole = np.empty(predicted.shape)
        for rows, part in self.parts:
            whole[:, rows] = result(part, predicted[:, rows])
        return whole

    def log_density(self, parameters: Array, predicted: Array) -> Array:
        return np.sum([part.log_density(parameters, predicted[:, rows]) for rows, part in self.parts], axis=0)

    def pointwise(self, parameters: Array, predicted: Array) -> Array:
        return self._by_row(predicted, lambda part, own: part.pointwise(parameters, own))

    def scales(self, parameters: Array, predicted: Array) -> Array:
        return self._by_row(predicted, lambda part, own: part.scales(parameters, own))

    def scores(self, parameters: Array, predicted: Array) -> Array:
        return self._by_row(predicted, lambda part, own: part.scores(parameters, own))

    def draw(self, parameters: Array, predicted: Array, rng: np.random.Generator) -> Array:
        return self._by_row(predicted, lambda part, own: part.draw(parameters, own, rng))

    def gradient(self, parameters: Array, predicted: Array) -> tuple[Array, Array]:
        by_predicted = np.empty(predicted.shape)
        by_own = np.zeros((len(predicted), len(self.columns)))
        for rows, part in self.parts:
            by_predicted[:, rows], own = part.gradient(parameters, predicted[:, rows])
            by_own[:, np.searchsorted(self.columns, part.columns)] += own
        return by_predicted, by_own

    def whiten(self, parameters: Array, predicted: Array, changes: Array) -> Array:
        whitened = np.empty((max(len(predicted), len(changes)), *changes.shape[1:]))
        for rows, part in self.parts:
            whitened[:, rows] = part.whiten(parameters, predicted[:, rows], changes[:, rows])
        return whitened

    def curvature(self, parameters: Array, predicted: Array) -> Array:
        curvature = np.zeros((len(predicted), len(self.columns), len(self.columns)))
        for rows, part in self.parts:
            places = np.searchsorted(self.columns, part.columns)
            curvature[:, places[:, None], places] += part.curvature(parameters, predicted[:, rows])
        return curvature

    def distribution(self, parameters: Array, predicted: Array, values: Array) -> tuple[Array, Array]:
        values = np.broadcast_to(values, np.broadcast_shapes(values.shape, predicted.shape))
        below, density = np.empty((2, *values.shape))
        for rows, part in self.parts:
            below[..., rows], density[..., rows] = part.distribution(parameters, predicted[:, rows], values[..., rows])
        return below, density
