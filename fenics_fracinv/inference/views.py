"""The posterior as the mixture sees it: in the prior's coefficients c, or in coordinates z that flatten a sheet."""

import numpy as np

from ..arrays import Array
from .labels import Labels
from .sheet import Sheet
from .target import Quadratic, Target


class View:
    """z = c."""

    is_flat = False

    def __init__(self, target: Target) -> None:
        self.target = target

    def points(self, z: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """c, and the log of the factor that turns a density of c into one of z."""
        return z, np.zeros(len(z))

    def places(self, c: Array) -> tuple[Array, Array]:
        """z, and the same factor."""
        return c, np.zeros(len(c))

    def log_priors(self, z: Array) -> Array:
        """Roughly, and without a solve."""
        return self.target.prior.log_density(z)

    def smooth(self, z: Array) -> Array:
        return self.target.smooth(z)

    def quadratic(self, z: Array) -> Quadratic:
        return self.target.quadratic(z)


class FlatView(View):
    """With `labels`, the sheet is that of the sorted points."""

    is_flat = True

    def __init__(self, target: Target, sheet: Sheet, labels: Labels | None) -> None:
        super().__init__(target)
        self.sheet, self._labels = sheet, labels

    def points(self, z: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        c, log_volumes = self.sheet.points(z)
        c, log_factors = self._labels.drawn(c, rng) if self._labels else (c, np.zeros(len(c)))
        return c, log_volumes + log_factors

    def places(self, c: Array) -> tuple[Array, Array]:
        if self._labels is None:
            return self.sheet.coordinates(c)
        in_order = self._labels.sorted(c)
        z, log_volumes = self.sheet.coordinates(in_order)
        return z, log_volumes + self._labels.log_prior(in_order) - self.target.prior.log_density(c)

    def log_priors(self, z: Array) -> Array:
        along = self.sheet.axes.along
        return self.target.prior.log_density(z[:, : along.shape[1]] @ along.T)

    def smooth(self, z: Array) -> Array:
        return self.target.smooth(self.sheet.points(z)[0])

    def quadratic(self, z: Array) -> Quadratic:
        local, frames = self.target.quadratic(self.sheet.points(z)[0]), self.sheet.frames(z)
        gradient = np.einsum("bd,bde->be", local.gradient, frames)
        return Quadratic(local.value, gradient, frames.mT @ local.precision @ frames)
