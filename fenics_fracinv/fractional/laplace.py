"""Time without a step: Laplace inversion on hyperbolas, one for each decade of elapsed time.

With S the step response, the response to a signal f is S(r) f(t - r) + R(r) f' + int_r^t S'(a) f(t - a) da,
where f is linear over the last stretch r, and R is the ramp response. S, R and S' are sums over a contour's
nodes, so all that depends on f goes into weights that are computed once. The contour's constants are those
of Weideman and Trefethen, "Parabolic and hyperbolic contours for computing the Bromwich integral".
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..arrays import Array
from .signal import CONSTANT, GAUSS_POINTS, GAUSS_WEIGHTS, Signal
from .window import Window, combine, real_form

_RATIO = 10.0  # of the longest to the shortest elapsed time on one contour
_ANGLE = 1.0236  # optimal for that ratio; the error is then about exp(-1.02 nodes)
_NODES = 30


def contour(longest: float) -> tuple[Array, Array]:
    """Nodes s and weights w with f(t) = Re sum w exp(s t) F(s), for longest / 10 <= t <= longest."""
    opening = 4 * _ANGLE - np.pi
    reach = np.arccosh(((np.pi - 2 * _ANGLE) * _RATIO + opening) / (opening * np.sin(_ANGLE)))
    spacing, scale = reach / _NODES, np.pi * opening * _NODES / (reach * longest)
    argument = 1j * spacing * np.arange(_NODES + 1) - _ANGLE
    weights = spacing * scale / np.pi * np.cos(argument)
    weights[0] /= 2
    return scale * (1 + np.sin(argument)), weights


class LaplaceWindow(Window):
    def __init__(self, nodes: Array, weights: Array, frequency: float, magnitudes: list[float]) -> None:
        """`weights` is complex, (signals, nodes, all times)."""
        used = np.flatnonzero(np.any(weights, axis=(0, 1)))
        magnitudes = [size if np.any(part) else 0.0 for size, part in zip(magnitudes, weights, strict=True)]
        super().__init__(used, frequency, len(nodes), magnitudes)
        self._logarithms = np.log(nodes)
        self._matrices = [real_form(part[:, used]) for part in weights]

    def symbol(self, orders: Array, weights: Array) -> Array:
        return (weights[..., None] * np.exp(orders[..., None] * self._logarithms)).sum(axis=-2)

    def symbol_slopes(self, orders: Array, weights: Array) -> Array:
        powers = np.exp(orders[..., None] * self._logarithms)
        return np.concatenate([weights[..., None] * self._logarithms * powers, powers], axis=-2)

    def invert(self, transfer: Array, signal: int) -> Array:
        return combine(transfer, self._matrices[signal])


class _Convolution:
    """One signal as seen from each observation time: a linear last stretch, and the history before it."""

    def __init__(self, signal: Signal, times: Array) -> None:
        self.signal, self.times = signal, times
        if signal is CONSTANT:
            self.magnitude = 1.0
            self.stretch, self.level, self.slope = times, np.ones_like(times), np.zeros_like(times)
        else:
            self.edges, self.magnitude = signal.panels(times[0], times[-1])
            self.stretch, self.level, self.slope = np.transpose([self._last_stretch(t) for t in times])

    def _last_stretch(self, time: float) -> tuple[float, float, float]:
        lags = time - np.array(self.signal.breaks)
        lags = lags[(lags > 1e-9 * time) & (lags < time)]
        for stretch in sorted([*(time * 0.1 ** np.arange(7)), *np.sort(lags)[:1]], reverse=True):
            start = time - stretch
            cuts = self.edges[(self.edges > start + 1e-9 * time) & (self.edges < time * (1 - 1e-9))] - start
            middles = (np.append(0.0, cuts) + np.append(cuts, stretch)) / 2  # so that no short piece is missed
            since = np.append(stretch * (GAUSS_POINTS + 1) / 2, middles)
            values = self.signal(start + since)
            slope = (values[15] - values[0]) / (since[15] - since[0])
            level = values[0] - slope * since[0]
            if np.abs(level + slope * since - values).max() <= 1e-9 * self.magnitude:
                break
        return stretch, level, slope

    def weights(self, nodes: Array, low: float, high: float) -> Array:
        """What multiplies the transfer function for elapsed times in (low, high]: (nodes, times)."""
        result = np.zeros((len(nodes), len(self.times)), dtype=complex)
        here, s = (low < self.stretch) & (self.stretch <= high), nodes[:, None]
        result[:, here] = np.exp(s * self.stretch[here]) * (self.level[here] + self.slope[here] / s) / s
        for index in np.flatnonzero(np.maximum(low, self.stretch) < np.minimum(high, self.times)):
            time = self.times[index]
            first, last = max(low, self.stretch[index]), min(high, time)
            cuts = time - self.edges
            cuts = np.union1d(np.geomspace(first, last, 13), cuts[(cuts > first) & (cuts < last)])
            half = np.diff(cuts)[:, None] / 2
            lags = (cuts[:-1, None] + half * (GAUSS_POINTS + 1)).ravel()
            result[:, index] += np.exp(s * lags) @ ((half * GAUSS_WEIGHTS).ravel() * self.signal(time - lags))
        return result


def laplace_windows(times: Array, signals: Sequence[Signal]) -> list[Window]:
    """Windows for increasing positive `times`."""
    if not signals:
        return []
    convolutions = [_Convolution(signal, times) for signal in signals]
    shortest = min(part.stretch.min() for part in convolutions) * (1 - 1e-12)
    count = max(1, int(np.ceil(np.log(times[-1] / shortest) / np.log(_RATIO) - 1e-9)))
    edges = np.geomspace(shortest, times[-1], count + 1)
    windows: list[Window] = []
    for low, high in pairwise(edges):
        nodes, quadrature = contour(high)
        weights = np.array([quadrature[:, None] * part.weights(nodes, low, high) for part in convolutions])
        if np.any(weights):
            magnitudes = [part.magnitude for part in convolutions]
            windows.append(LaplaceWindow(nodes, weights, 4 / np.sqrt(low * high), magnitudes))
    return windows
