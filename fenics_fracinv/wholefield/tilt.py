"""A force that carries paths over the dips in one scalar's marginal.

An order often has a shoulder or a second hump, which a path lacks the energy to reach. With p the marginal found so
far and q the Gaussian of the same spread, paths follow the posterior times q / p. The true posterior accepts them.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..inference.diagnostics import chain_ess

_SLOW = 4.0  # draws for an effective one, beyond which a scalar is helped
_BANDWIDTH = 0.3  # of the kernel estimate of p, in deviations
_FLOOR = 0.15  # the share of q in p, which bounds the tilt where there are no draws yet
_SCORES = np.linspace(-6, 6, 241)


@dataclass(frozen=True, eq=False)
class Tilt:
    column: int
    places: Array
    heights: Array
    """log(q / p)"""
    slopes: Array

    def height(self, x: Array) -> float:
        return float(np.interp(x[self.column], self.places, self.heights))

    def slope(self, x: Array) -> float:
        return float(np.interp(x[self.column], self.places, self.slopes, left=0, right=0))


def tilt_for(traces: Array, columns: Array, before: Tilt | None = None) -> Tilt | None:
    """For the slowest of the variables `columns`, from their traces (chains, draws, scalars); None if none is slow.

    A tilt that was needed `before` stays, since it is what keeps its scalar from being slow.
    """
    sizes = [chain_ess(traces[..., number]) for number in range(len(columns))]
    if not sizes or (before is None and min(sizes) * _SLOW > traces[..., 0].size):
        return None
    slowest = int(np.argmin(sizes))
    values = traces[..., slowest].ravel()
    mean, deviation = values.mean(), values.std()
    if not deviation > 0:
        return None
    centres = (values - mean) / deviation * np.sqrt(1 - _BANDWIDTH**2)  # so that smoothing adds no variance
    counts = np.histogram(centres, len(_SCORES), (_SCORES[0] - 0.025, _SCORES[-1] + 0.025))[0]
    estimate = np.exp(-(((_SCORES[:, None] - _SCORES) / _BANDWIDTH) ** 2) / 2) @ counts / (len(values) * _BANDWIDTH)
    ratio = _FLOOR + (1 - _FLOOR) * estimate / np.exp(-(_SCORES**2) / 2)
    places = mean + deviation * _SCORES
    heights = -np.log(ratio)
    return Tilt(int(columns[slowest]), places, heights, np.gradient(heights, places))
