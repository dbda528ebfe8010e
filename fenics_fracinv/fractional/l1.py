"""The L1 scheme: D u(t_n) = sum_{j<n} b_j (u_{n-j} - u_{n-j-1}).

It is a discrete convolution, so all steps at once are the Taylor coefficients of a function of
z(x) = (1 - x) sum_j b_j x^j. They are read off a circle inside the unit disc, in O(steps log steps).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import digamma, gamma

from ..arrays import Array
from ..errors import InputError
from .signal import Signal
from .window import Window, combine, real_form

_ALIASING = 1e-12  # radius ** nodes. With 3 nodes a step, round-off grows by 1e4, to the same level.
_TIME_RATIO = 30.0  # of the last to the first time in a window
_DENSE_TIMES = 48  # up to here a matrix product is faster than an FFT
_DENSE_VALUES = 1_000_000  # bounds the memory of that matrix


def _term_weights(orders: Array, step: float, count: int) -> Array:
    powers = np.exp((1 - orders[..., None]) * np.log(np.arange(1, count + 1)))
    return np.diff(powers, prepend=0.0) / (step**orders * gamma(2 - orders))[..., None]


def l1_weights(orders: Array, weights: Array, step: float, count: int) -> Array:
    """b_j = sum_i w_i ((j+1)^(1-a_i) - j^(1-a_i)) / (step^a_i Gamma(2-a_i)): (..., terms) -> (..., count)."""
    return (weights[..., None] * _term_weights(orders, step, count)).sum(axis=-2)


def bracket(times: Array, step: float) -> tuple[Array, Array, Array]:
    """The steps before and after each time, and the share of the later one in a linear interpolation."""
    position = times / step
    nearest = np.rint(position)
    position = np.where(np.abs(position - nearest) <= 1e-9 * position, nearest, position)
    before = np.floor(position).astype(int)
    return before, np.ceil(position).astype(int), position - before


class L1Window(Window):
    """An integral in time is the sum of the steps' values times the step, which is what the scheme conserves."""

    def __init__(self, indices: Array, times: Array, step: float, signals: Sequence[Signal], integrated: bool) -> None:
        self._step = step
        before, after, share = bracket(times, step)
        self._count = int(after.max())
        self._length = _fast_length(3 * self._count + 3)
        radius = _ALIASING ** (1 / self._length)
        turns = np.arange(self._length // 2 + 1)
        self._damping = radius ** np.arange(self._count + 1)
        self._difference = 1 - radius * np.exp(-2j * np.pi * turns / self._length)
        self._taps = [(before, (1 - share) / self._damping[before]), (after, share / self._damping[after])]
        samples = [np.append(0.0, signal(step * np.arange(1, self._count + 1))) for signal in signals]
        if integrated:
            samples = [step * np.cumsum(values) for values in samples]
        self._spectra = [np.fft.rfft(values * self._damping, self._length) for values in samples]
        is_small = len(times) <= _DENSE_TIMES and len(times) * len(turns) <= _DENSE_VALUES
        self._matrices = self._dense_inverses(turns) if is_small else []
        magnitudes = [
            max(signal.floor * (times[-1] if integrated else 1), float(np.abs(values).max())) if values.any() else 0.0
            for signal, values in zip(signals, samples, strict=True)
        ]
        super().__init__(indices, self._difference / step, 4 / np.sqrt(times[0] * times[-1]), magnitudes)

    def _dense_inverses(self, turns: Array) -> list[Array]:
        """For each signal, the inverse FFT and the interpolation between steps as one matrix."""
        waves = sum(
            factor * np.exp(2j * np.pi * (np.outer(turns, steps) % self._length) / self._length)
            for steps, factor in self._taps
        )
        twice = np.where((turns == 0) | (turns == turns[-1]), 1, 2) / self._length
        return [real_form((twice * spectrum)[:, None] * waves) for spectrum in self._spectra]

    def _transform(self, kernel: Array) -> Array:
        return self._difference * np.fft.rfft(kernel * self._damping[:-1], self._length)

    def terms(self, orders: Array, tempering: Array | None = None) -> Array:
        _refuse(tempering)
        return self._transform(_term_weights(orders, self._step, self._count))

    def term_slopes(self, orders: Array, tempering: Array | None = None) -> list[Array]:
        _refuse(tempering)
        terms = _term_weights(orders, self._step, self._count)
        slopes = terms * (digamma(2 - orders) - np.log(self._step))[..., None]
        slopes -= np.diff(np.cumsum(terms, axis=-1) * np.log(np.arange(1, self._count + 1)), prepend=0.0)
        transforms = [self._transform(terms), self._transform(slopes)]
        return transforms if tempering is None else [*transforms, np.zeros_like(transforms[0])]

    def symbol(self, orders: Array, weights: Array, tempering: Array | None = None) -> Array:
        """With one transform for all the terms."""
        _refuse(tempering)
        return self._transform(l1_weights(orders, weights, self._step, self._count))

    def invert(self, transfer: Array, signal: int) -> Array:
        if self._matrices:
            return combine(transfer, self._matrices[signal])
        series = np.fft.irfft(transfer * self._spectra[signal], self._length)
        (before, early), (after, late) = self._taps
        return series[..., before] * early + series[..., after] * late


def _refuse(tempering: Array | None) -> None:
    if tempering is not None and tempering.any():
        raise InputError("tempering does not work with a time step. Remove the step.")


def _fast_length(least: int) -> int:
    """The smallest even length from `least` on that is a power of two times 1, 3, 5, 9 or 15."""
    return min(odd * 2 ** max(1, int(np.ceil(np.log2(least / odd)))) for odd in (1, 3, 5, 9, 15))


def l1_windows(times: Array, step: float, signals: Sequence[Signal], integrated: Array | None = None) -> list[Window]:
    """Windows for `times` that do not decrease, none before the first step."""
    integrated = np.zeros(len(times), dtype=bool) if integrated is None else integrated
    windows: list[Window] = []
    for is_integral in (False, True):
        left = np.flatnonzero(integrated == is_integral)
        while len(left):
            taken, left = np.split(left, [np.searchsorted(times[left], _TIME_RATIO * times[left[0]], side="right")])
            windows.append(L1Window(taken, times[taken], step, signals, is_integral))
    return windows
