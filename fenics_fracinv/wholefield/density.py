"""The likelihood as a function of the prior's standard normal variables."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..inference.evaluator import ForwardModel
from ..inference.likelihood import Likelihood
from .space import Space


@dataclass(frozen=True, eq=False)
class Point:
    x: Array
    parameters: Array
    """(1, d) physical."""
    predicted: Array
    """(1, n)"""
    log_likelihood: float
    """-inf where the model failed."""
    pull: Callable[[Array], Array] | None = None
    """The model's pullback, which holds its states."""

    @property
    def log_posterior(self) -> float:
        return float(self.log_likelihood - self.x @ self.x / 2)


@dataclass(frozen=True, eq=False)
class Density:
    space: Space
    model: ForwardModel
    likelihood: Likelihood
    offset: Array | float = 0.0
    """Added to the readings of a rough model, to bring them to an accurate one's."""

    def at(self, x: Array, *, derive: bool = False) -> Point:
        return self.judged(x, self.space.physical(x[None]), derive=derive)

    def judged(self, x: Array, parameters: Array, *, derive: bool = False) -> Point:
        """The same, where the parameters are known already."""
        predicted, pull = self.model.pullback(parameters) if derive else (self.model.predict(parameters), None)
        predicted = predicted + self.offset
        value = float(self.likelihood.log_density(parameters, predicted)[0])
        return Point(x, parameters, predicted, value if np.isfinite(value) else -np.inf, pull)

    def gradient(self, point: Point) -> Array:
        """Of the log-likelihood, at a point that was made to `derive`."""
        assert point.pull is not None
        by_predicted, by_own = self.likelihood.gradient(point.parameters, point.predicted)
        gradient = point.pull(by_predicted)
        gradient[:, self.likelihood.columns] += by_own
        return self.space.pull(point.x, gradient)[0]

    def whiten(self, point: Point, changes: Array) -> Array:
        """Changes (n, k) of the readings, in units of the noise."""
        return self.likelihood.whiten(point.parameters, point.predicted, changes[None])[0]
