"""The time factor of a load."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from ..arrays import Array
from ..errors import InputError

GAUSS_POINTS = leggauss(16)[0]
# From the values at those points: their polynomial's Legendre coefficients, its last three, and its two ends.
_COEFFICIENTS = np.linalg.inv(legvander(GAUSS_POINTS, len(GAUSS_POINTS) - 1))
_TAIL = _COEFFICIENTS[-3:]
_ENDS = legvander([-1.0, 1.0], len(GAUSS_POINTS) - 1) @ _COEFFICIENTS
_LARGEST_TAIL, _LARGEST_JUMP = 1e-10, 1e-6  # in a smooth panel, relative to the signal
_NARROWEST = 1e-9  # panel, relative to its time; an undeclared jump is located to that
_BESIDE = 1e-11  # relative to a break's time: clear of the round-off that a schedule allows there
_ROUND_OFF = 1e-14  # of a time, as it shows in the tail
_MOST_PANELS = 50_000  # besides those between the known breaks
_EARLY_TIMES = np.geomspace(1e-6, 1e9, 31)  # show the size of a signal that dies away
_LATE_TIMES = np.geomspace(1e20, 1e30, 12)  # after any experiment, in any unit


@dataclass(frozen=True, eq=False)
class Signal:
    """A function of t > 0 that acts on flat arrays, with the times where it is known to jump or kink."""

    function: Callable[[Array], Array]
    breaks: tuple[float, ...] = ()
    floor: float = 0.0
    """The size of the whole load, if this signal is a small part of one: errors are measured against it."""

    def __call__(self, times: Array) -> Array:
        return self.function(np.ravel(times)).reshape(np.shape(times))

    def limit(self) -> float:
        """The value that the signal settles at."""
        with np.errstate(all="ignore"), suppress(InputError, OverflowError):
            late = self(_LATE_TIMES)
            size = max(self.floor, np.abs(late).max(), np.abs(self(_EARLY_TIMES)).max())
            if np.isfinite(size) and np.ptp(late) <= 1e-9 * size:
                return float(late[-1])
        raise InputError("t = inf reads the steady state, but a load has no limit in time. Give a finite time.")

    def panels(self, first: float, last: float) -> tuple[Array, float]:
        """Edges that cut [0, last] into pieces on which the signal is a polynomial, and its magnitude."""
        edges = np.concatenate([np.linspace(0, last, 17), np.geomspace(first / 10, last, 16), self.breaks])
        edges = np.unique(edges[(edges >= 0) & (edges <= last)])
        low, high = edges[:-1], edges[1:]
        size = self.floor
        while len(low):
            width = high - low
            values = self(low[:, None] + width[:, None] * (GAUSS_POINTS + 1) / 2)
            size = max(size, float(np.abs(values).max()))
            # A jump can hide between the last Gauss point and the edge, so the ends are tested too.
            inset = _NARROWEST * width + _BESIDE * high
            ends = self(np.column_stack([low + inset, high - inset]))
            drift = np.ptp(values, axis=1) / width * high  # turns a time's relative error into the value's
            rough = np.abs(values @ _TAIL.T).max(axis=1) > _LARGEST_TAIL * size + _ROUND_OFF * drift
            rough |= np.abs(values @ _ENDS.T - ends).max(axis=1) > _LARGEST_JUMP * size + 2 * _BESIDE * drift
            rough &= width > _NARROWEST * np.maximum(high, first)
            middle = (low + high)[rough] / 2
            low, high = np.concatenate([low[rough], middle]), np.concatenate([middle, high[rough]])
            edges = np.concatenate([edges, middle])
            if len(edges) > _MOST_PANELS + len(self.breaks):
                raise InputError("a load varies too fast in time to be integrated. Set a time step.")
        return np.unique(edges), size


CONSTANT = Signal(np.ones_like)
