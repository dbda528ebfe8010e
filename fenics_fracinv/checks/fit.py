"""What every check is given, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from ..arrays import Array
from ..inference.likelihood import Likelihood
from ..model.discrete import Discrete
from ..priors.specs import Prior


@dataclass(frozen=True, eq=False)
class Fit:
    """A finished run at its best point, whichever sampler made it."""

    discrete: Discrete
    priors: Mapping[str, Prior]
    likelihood: Likelihood
    parameters: Array
    """(d,) the physical parameters, as the likelihood takes them."""
    scalars: Mapping[str, float]
    """The same for each scalar unknown, by name."""
    fields: Mapping[str, Array]
    """For each field, on this rank's cells: the log of its factor, or for a source or an initial state its addend."""
    predicted: Array
    """(n,) the fine model's readings."""
    fitted: float
    """The number of directions that the data set."""
    shifts: Callable[[Array], dict[str, float]]
    """How far a change (n,) of the predictions would move each unknown, in posterior deviations, to first order."""
    solves: float
    """What the run cost, in forward solves on its own mesh. It is reckoned from counts, never from a clock."""

    @cached_property
    def scores(self) -> Array:
        """(n,) residuals that are independent and standard normal if the stated noise holds."""
        return self.likelihood.scores(self.parameters[None], self.predicted[None])[0]


class Unchecked(Exception):
    """A check applies, but cannot be made. The message says why, and what the user can do instead."""


type Check = Callable[[Fit], str | None]
"""The doubt, with its size and its remedy, or None."""

SURPRISE = 1e-4
"""The chance of a false alarm, for each statistical test."""
LARGEST_SHIFT = 0.5
"""Posterior deviations by which an approximation may move an unknown."""


def largest_shift(fit: Fit, change: Array) -> tuple[str, float]:
    """The unknown that a change of the predictions moves most, and how far."""
    return max(fit.shifts(change).items(), key=lambda item: item[1])
