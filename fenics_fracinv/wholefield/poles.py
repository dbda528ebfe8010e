"""Time from a few real values of the Laplace variable.

Each term's symbol is a complete Bernstein function of s, whatever its order and tempering, and so is the L1 scheme's.
The transfer function of a symmetric system is therefore a mixture of single decays, for any coefficients in the cells:

    H(s) = H(inf) + int rho(d mu) / (s + mu)

A rule y(t) = sum_a c_a(t) H(s_a) that is right for every 1 / (s + mu) is thus right for H. Its weights come from one
least-squares fit over mu, and depend on no unknown. Each s_a, a pole, costs one lane of a real factorisation.
The weights alternate and grow with the accuracy, so round-off sets a floor near 1e-7 of the largest response.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..fractional.signal import Signal
from ..fractional.timeline import windows_for

_RATES_A_DECADE = 12
_MARGIN = 1e3  # of the rates beyond those that the times can show, on either side
_RIDGE = 2e-13  # holds the weights where the solves' round-off and the fit's error are alike
_LOWEST_POLES = (0.5, 1.0, 2.0, 3.0, 4.5)  # the candidates, over the last time
_HIGHEST_POLE_RATIO = 1.5  # between the candidates
_MOST_TRIAL_COLUMNS = 64


@dataclass(frozen=True, eq=False)
class Rule:
    poles: Array
    weights: Array
    """(responses, poles)"""


class Responses:
    """How each single decay answers some signals at some times."""

    def __init__(
        self, signals: Sequence[Signal], which: Array, times: Array, integrated: Array, step: float | None
    ) -> None:
        """Response i is to `signals[which[i]]` at `times[i]`, or where `integrated` its integral up to then."""
        keys, slots = np.unique(np.column_stack([times, integrated]), axis=0, return_inverse=True)
        self._steady = np.isinf(times)
        self._limits = np.array([signals[index].limit() for index in which[self._steady]])
        keys = keys[np.isfinite(keys[:, 0])]
        windows = windows_for(keys[:, 0], signals, step, integrated=keys[:, 1] > 0)
        self._slowest = 1 / keys[:, 0].max(initial=1e-300) if len(keys) else 1.0
        self._fastest = max([4 * self._slowest, *(window.frequency for window in windows)])
        decades = np.log10(_MARGIN**2 * self._fastest / self._slowest)
        rates = np.geomspace(self._slowest / _MARGIN, self._fastest * _MARGIN, int(_RATES_A_DECADE * decades))
        self._rates = np.concatenate([[0.0], rates, [1e6 * rates[-1]]])
        self._table = np.zeros((len(self._rates), len(times)))
        for window, index in itertools.product(windows, range(len(signals))):
            wanted = np.flatnonzero((which == index) & np.isin(slots, window.times))
            if len(wanted) and window.magnitudes[index]:
                answers = window.invert(self._decays(window.nodes), index)
                self._table[:, wanted] += answers[:, np.searchsorted(window.times, slots[wanted])]

    def _decays(self, nodes: Array) -> Array:
        """(rates, nodes) 1 / (s + mu), scaled to 1 at the slowest rate that the times show."""
        return (self._slowest + self._rates[:, None]) / (nodes + self._rates[:, None])

    def _fit(self, poles: Array, table: Array) -> tuple[Array, float]:
        """The weights (poles, columns), and the largest error."""
        decays = self._decays(poles)
        left, values, right = np.linalg.svd(decays, full_matrices=False)
        weights = right.T @ ((values / (values**2 + _RIDGE**2))[:, None] * (left.T @ table))
        return weights, float(np.abs(decays @ weights - table).max(initial=0))

    def rule(self, count: int) -> Rule:
        """The best of the rules with `count` poles in a geometric series. A steady state takes one of them, at 0."""
        weights = np.zeros((len(self._steady), count))
        if self._steady.all():
            weights[:, -1] = self._limits
            return Rule(np.zeros(count), weights)
        free = count - int(self._steady.any())
        chosen = np.unique(np.linspace(0, len(weights) - 1, _MOST_TRIAL_COLUMNS).astype(int))
        trial = self._table[:, chosen] / np.abs(self._table[:, chosen]).max(axis=0).clip(1e-6 * self._size(), None)
        steps = np.log(50 * self._fastest / self._slowest) / np.log(_HIGHEST_POLE_RATIO)
        highest = 8 * self._slowest * _HIGHEST_POLE_RATIO ** np.arange(steps)
        series = [np.geomspace(low * self._slowest, high, free) for low in _LOWEST_POLES for high in highest]
        poles = min(series, key=lambda poles: self._fit(poles, trial)[1])
        weights[:, :free] = self._fit(poles, self._table)[0].T
        weights[self._steady, -1] = self._limits
        return Rule(np.append(poles, np.zeros(count - free)), weights)

    def _size(self) -> float:
        return float(np.abs(self._table).max()) or 1.0
