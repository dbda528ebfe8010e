"""What the samplers and the checks need of a noise model."""

from typing import Protocol

import numpy as np

from ..arrays import Array


class Likelihood(Protocol):
    """The law of n data, given physical `parameters` (batch, d) and the readings `predicted` (batch, n)."""

    @property
    def data(self) -> Array:
        """(n,)"""

    @property
    def columns(self) -> Array:
        """(c,) the parameters that the law itself depends on, such as an unknown noise."""

    def with_data(self, data: Array) -> "Likelihood": ...

    def log_density(self, parameters: Array, predicted: Array) -> Array:
        """(batch,), with its constants."""

    def pointwise(self, parameters: Array, predicted: Array) -> Array:
        """(batch, n) the log density of each datum, given all the others."""

    def gradient(self, parameters: Array, predicted: Array) -> tuple[Array, Array]:
        """Of the log density, by the predictions (batch, n) and by the parameters `columns` (batch, c)."""

    def whiten(self, parameters: Array, predicted: Array, changes: Array) -> Array:
        """W times `changes` (batch, n, k) of the predictions, where W'W is the Gauss-Newton metric on them."""

    def curvature(self, parameters: Array, predicted: Array) -> Array:
        """(batch, c, c) a positive stand-in for minus the Hessian by the parameters `columns`."""

    def scales(self, parameters: Array, predicted: Array) -> Array:
        """(batch, n) the size of each datum's error."""

    def scores(self, parameters: Array, predicted: Array) -> Array:
        """(batch, n) residuals that are independent and standard normal if the law holds."""

    def distribution(self, parameters: Array, predicted: Array, values: Array) -> tuple[Array, Array]:
        """The distribution function and the density of new readings, each alone, at `values` (..., batch, n)."""

    def draw(self, parameters: Array, predicted: Array, rng: np.random.Generator) -> Array:
        """(batch, n) new readings."""
