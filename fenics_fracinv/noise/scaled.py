"""Errors that are a scale times draws from a standard law. A new noise model is a new `Law`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Array
from .quantity import Quantity


class Law(Protocol):
    """The joint law of standardised errors `z` (batch, n), with one positive `shape` parameter (batch or 1, 1)."""

    def log_density(self, z: Array, shape: Array) -> Array:
        """(batch,)"""

    def pointwise(self, z: Array, shape: Array) -> Array:
        """(batch, n) of each error, given all the others."""

    def slopes(self, z: Array, shape: Array) -> tuple[Array, Array]:
        """Of the log density, by z (batch, n) and by the shape (batch,)."""

    def whiten(self, z: Array, shape: Array, changes: Array) -> Array:
        """W times `changes` (batch, n, k) of z, where W'W stands for minus the Hessian by z."""

    def information(self, shape: Array) -> tuple[Array, Array, Array]:
        """Each row's Fisher information: on the log of the scale, on both together, and on the shape."""

    def scores(self, z: Array, shape: Array) -> Array:
        """Independent and standard normal, if the law holds."""

    def distribution(self, z: Array, shape: Array) -> tuple[Array, Array]:
        """The distribution function and the density of each error alone."""

    def draw(self, size: tuple[int, ...], shape: Array, rng: np.random.Generator) -> Array: ...


def _positive(values: Array) -> Array:
    """NaN makes a sample impossible."""
    return np.where(values > 0, values, np.nan)


@dataclass(frozen=True, eq=False)
class Scaled:
    """A `Likelihood`: z = (data - predicted) / scale follows the law, so log p = log law(z) - sum(log scale)."""

    data: Array
    law: Law
    scale: Quantity
    shape: Quantity
    stands_for: int | None = None
    """How many readings, if the data are fewer numbers in their place."""

    @property
    def _count(self) -> int:
        return self.stands_for or len(self.data)

    @cached_property
    def columns(self) -> Array:
        return np.union1d(self.scale.columns, self.shape.columns).astype(int)

    def with_data(self, data: Array) -> "Scaled":
        return replace(self, data=data)

    def _standardised(self, parameters: Array, predicted: Array, values: Array) -> tuple[Array, Array, Array]:
        """z, the scale and the shape."""
        scale = _positive(self.scale.at(parameters, predicted))
        z = values - predicted
        z *= 1 / scale
        return z, scale, _positive(self.shape.at(parameters, predicted))

    def log_density(self, parameters: Array, predicted: Array) -> Array:
        z, scale, shape = self._standardised(parameters, predicted, self.data)
        return self.law.log_density(z, shape) - self._count * np.log(scale).mean(axis=1)

    def pointwise(self, parameters: Array, predicted: Array) -> Array:
        z, scale, shape = self._standardised(parameters, predicted, self.data)
        return self.law.pointwise(z, shape) - np.log(scale)

    def gradient(self, parameters: Array, predicted: Array) -> tuple[Array, Array]:
        z, scale, shape = self._standardised(parameters, predicted, self.data)
        by_z, by_shape = self.law.slopes(z, shape)
        by_scale = -(self._count / len(self.data) + z * by_z) / scale
        scale_slopes = self.scale.slopes(parameters, predicted)
        by_predicted = -by_z / scale
        if scale_slopes.by_reading is not None:
            by_predicted += by_scale * scale_slopes.by_reading
        by_own = np.zeros((len(predicted), len(self.columns)))
        for column, slope in scale_slopes.by_column.items():
            by_own[:, self._place(column)] += (by_scale * slope).sum(axis=1)
        for column, slope in self.shape.slopes(parameters, predicted).by_column.items():
            by_own[:, self._place(column)] += by_shape * slope[:, 0]
        return by_predicted, by_own

    def _place(self, column: int) -> int:
        return int(np.searchsorted(self.columns, column))

    def whiten(self, parameters: Array, predicted: Array, changes: Array) -> Array:
        z, scale, shape = self._standardised(parameters, predicted, self.data)
        return self.law.whiten(z, shape, changes / scale[..., None])

    def curvature(self, parameters: Array, predicted: Array) -> Array:
        """The Fisher information, raised where the misfit is large, so that a Newton step does not overshoot."""
        size = len(self.columns)
        curvature = np.zeros((len(predicted), size, size))
        if not size:
            return curvature
        z, scale, shape = self._standardised(parameters, predicted, self.data)
        by_scale = self.scale.slopes(parameters, predicted).by_column
        slopes = (
            {column: slope / scale for column, slope in by_scale.items()},
            self.shape.slopes(parameters, predicted).by_column,
        )
        on_scale, on_both, on_shape = self.law.information(shape)
        for first, second, information in ((0, 0, on_scale), (0, 1, on_both), (1, 0, on_both), (1, 1, on_shape)):
            for row, left in slopes[first].items():
                for column, right in slopes[second].items():
                    terms = information * left * right
                    curvature[:, self._place(row), self._place(column)] += self._count * terms.mean(axis=1)
        misfit = -(z * self.law.slopes(z, shape)[0]).sum(axis=1) / self._count  # 1 on average, if the law holds
        return curvature * np.maximum(misfit / 2, 1)[:, None, None]

    def scales(self, parameters: Array, predicted: Array) -> Array:
        return np.broadcast_to(_positive(self.scale.at(parameters, predicted)), predicted.shape)

    def scores(self, parameters: Array, predicted: Array) -> Array:
        z, _, shape = self._standardised(parameters, predicted, self.data)
        return self.law.scores(z, shape)

    def distribution(self, parameters: Array, predicted: Array, values: Array) -> tuple[Array, Array]:
        z, scale, shape = self._standardised(parameters, predicted, values)
        below, density = self.law.distribution(z, shape)
        return below, density / scale

    def draw(self, parameters: Array, predicted: Array, rng: np.random.Generator) -> Array:
        shape = _positive(self.shape.at(parameters, predicted))
        return predicted + self.scales(parameters, predicted) * self.law.draw(predicted.shape, shape, rng)
