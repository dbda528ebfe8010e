"""What every check is given, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..inference.likelihood import Likelihood
from ..model.discrete import Discrete
from ..model.observations import origin, series_of
from ..priors.specs import Prior

SURPRISE = 1e-4
"""The chance of a false alarm, for each statistical test."""
LARGEST_SHIFT = 0.5
"""Posterior deviations by which an approximation may move an unknown."""
_WILD = 4.0  # score


class Unchecked(Exception):
    """A check applies, but cannot be made. The message says why, and what the user can do instead."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Misfit:
    """Any model at its best point, whichever sampler found it."""

    likelihood: Likelihood
    parameters: Array
    """(d,) the physical parameters, as the likelihood takes them."""
    predicted: Array
    """(n,) the readings; for the equation, those of the fine model."""
    fitted: float
    """The number of directions that the data set."""
    shifts: Callable[[Array], dict[str, float]]
    """How far a change (n,) of the predictions would move each unknown, in posterior deviations, to first order."""

    @cached_property
    def scores(self) -> Array:
        """(n,) residuals that are independent and standard normal if the stated noise holds."""
        return self.likelihood.scores(self.parameters[None], self.predicted[None])[0]

    @cached_property
    def successive(self) -> tuple[Array, Array]:
        """The earlier and the later row of each pair that follow one another in time at one sensor."""
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)

    def row_name(self, row: int) -> str:
        return f"values[{row}]"

    def largest_shift(self, change: Array) -> tuple[str, float]:
        """The unknown that a change of the predictions moves most, and how far."""
        if not np.isfinite(change).all():
            raise Unchecked("The model failed at the best point when it was stated anew.")
        return max(self.shifts(change).items(), key=lambda item: item[1])


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Misfit):
    """The equation at its best point."""

    discrete: Discrete
    priors: Mapping[str, Prior]
    zero: Array
    """(n,) what would be read with no response: the offsets."""
    predict_on: Callable[[Discrete, Array], Array]
    """The readings at the best point, for the problem stated anew. Each of its cells, in users' order, takes the
    fields' values in the cell whose number the array gives. An InputError says that it cannot be done."""
    changes_with: Callable[[str, Array], Array]
    """How the readings change, (k, n), when each column of an array (this rank's cells, k) is added to a field."""
    refit: Callable[[Likelihood], tuple[Array, Array]] | None
    """The best parameters and readings for other data, where a new search can be afforded."""
    solves: float
    """What the run cost, in forward solves on its own mesh. It is reckoned from counts, never from a clock."""

    @cached_property
    def scores(self) -> Array:
        """Student's t has discounted a wild reading already, so its score counts as 0."""
        scores = super().scores
        series, series_of_row = series_of(self.discrete.observations)
        tolerant = np.array([one.instrument.degrees_of_freedom is not None for one in series])[series_of_row]
        return np.where(tolerant & (np.abs(scores) > _WILD), 0.0, scores)

    @cached_property
    def series(self) -> Array:
        """(n,) numbers that are equal for the rows of one sensor in one experiment."""
        run, sensor = self.discrete.experiment_of_row, self.discrete.sensor_of_row
        return np.unique(run * (sensor.max() + 1) + sensor, return_inverse=True)[1]

    @cached_property
    def successive(self) -> tuple[Array, Array]:
        order = np.lexsort((self.discrete.observations.t, self.series))
        same = np.diff(self.series[order]) == 0
        return order[:-1][same], order[1:][same]

    def row_name(self, row: int) -> str:
        return origin(self.discrete.observations, row)
