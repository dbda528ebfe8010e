"""How much each solve of a Chebyshev recurrence counts at each observed time, and where the series is cut."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .chebyshev import MOST_TERMS, series, series_slopes
from .experiment import Span

_TRIED_TERMS = (16, 48, 128, MOST_TERMS)
_FEWEST_TERMS = 3
_ROUGHER = 100  # times the tolerance. A derivative only ever multiplies a step within the posterior.


@dataclass(frozen=True, eq=False)
class Weights:
    """One pattern in one span. Row i of its response is sum_j values[j, slot_i] readings[j, sensor_i]."""

    span: Span
    values: Array
    """(solves, times, lanes)"""
    rough: Array
    """The same, cut sooner, for the derivatives by the coefficients."""
    slopes: Array
    """(unknown terms, solves, times, lanes)"""

    def rows(self, weights: Array, readings: Array) -> Array:
        """(..., solves, times, lanes) and (at least as many solves, sensors, lanes) -> (..., rows, lanes)."""
        wanted = readings[: weights.shape[-3]].take(self.span.sensors, axis=1)
        return (weights.take(self.span.slots, axis=-2) * wanted).sum(axis=-3)

    def add_transposed(self, cotangent: Array, on_readings: Array) -> None:
        """Add the transpose of `rows(rough, .)`, applied to `cotangent` (rows, lanes)."""
        weighted = self.rough.take(self.span.slots, axis=1) * cotangent
        solves, _, lanes = weighted.shape
        places = (np.arange(solves)[:, None] * on_readings.shape[1] + self.span.sensors)[..., None] * lanes
        sums = np.bincount((places + np.arange(lanes)).ravel(), weighted.ravel(), on_readings.size)
        on_readings += sums.reshape(on_readings.shape)


@dataclass(frozen=True, eq=False)
class Expansion:
    """Where a span's transfer functions are expanded. Each array has a row for each lane."""

    z: Array
    """(lanes, nodes) the symbol."""
    shift: Array
    half_width: Array
    moves: Array | None
    """(unknown terms, lanes, nodes) the derivatives of z, if they are wanted."""


def _mask(needed: Array, failed: Array) -> Array:
    """(solves, lanes) 1 for the terms that a lane needs, then 0. NaN fails a lane."""
    lengths = np.maximum(needed.sum(axis=0), _FEWEST_TERMS)
    longest = lengths[~failed].max(initial=_FEWEST_TERMS)
    return np.where(failed, np.nan, np.arange(longest)[:, None] < lengths)


def weigh(span: Span, index: int, at: Expansion, tolerance: float, *, initial: bool) -> Weights:
    """For pattern `index`, whose load is multiplied by z if it is `initial`.

    A solve's state is at most 2 half_width times the load's. So the series stops where the weights that are left
    sum to less than `tolerance` over that. Each lane is cut at its own length, and so does not depend on the others.
    """
    window, distance = span.window, at.z - at.shift[:, None]
    allowed = tolerance * window.magnitudes[index] * (at.shift if initial else 1) / (2 * at.half_width)
    for count in _TRIED_TERMS:
        terms = series(distance, at.half_width, count)
        values = window.invert(terms * at.z if initial else terms, index)
        tails = np.cumsum(np.abs(values[::-1]).max(axis=-1), axis=0)[::-1]
        failed = tails[-_FEWEST_TERMS] > allowed
        if not failed.any():
            break
    mask, rough_mask = _mask(tails > allowed, failed), _mask(tails > _ROUGHER * allowed, failed)
    slopes = np.zeros((0, len(mask), *values.shape[1:]))
    if at.moves is not None:
        terms = terms[: len(mask)]
        by_z = series_slopes(distance, at.half_width, terms)
        slopes = window.invert(at.moves[:, None] * (by_z * at.z + terms if initial else by_z), index)

    def cut(weights: Array, mask: Array) -> Array:
        return np.ascontiguousarray((weights[..., : len(mask), :, :] * mask[..., None]).swapaxes(-1, -2))

    return Weights(span, cut(values, mask), cut(values, rough_mask), cut(slopes, mask))
