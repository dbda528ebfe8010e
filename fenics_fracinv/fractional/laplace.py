"""Time without a step: Laplace inversion on hyperbolas, each for some decades of elapsed time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .contour import Contour
from .convolution import Convolution, Levels
from .signal import Signal
from .window import Window, combine, real_form


class LaplaceWindow(Window):
    """A term's symbol is s (s + tempering)^(order - 1)."""

    def __init__(self, times: Array, nodes: Array, weights: Array, frequency: float, magnitudes: list[float]) -> None:
        """`weights` is complex, (signals, times, nodes)."""
        magnitudes = [size if np.any(part) else 0.0 for size, part in zip(magnitudes, weights, strict=True)]
        super().__init__(times, nodes, frequency, magnitudes)
        self._logarithms = np.log(nodes)
        self._matrices = [real_form(part.T) for part in weights]

    def terms(self, orders: Array, tempering: Array | None = None) -> Array:
        if tempering is None:
            return np.exp(orders[..., None] * self._logarithms)
        return self.nodes * np.exp((orders[..., None] - 1) * np.log(self.nodes + tempering[..., None]))

    def term_slopes(self, orders: Array, tempering: Array | None = None) -> list[Array]:
        terms = self.terms(orders, tempering)
        if tempering is None:
            return [terms, terms * self._logarithms]
        moved = self.nodes + tempering[..., None]
        return [terms, terms * np.log(moved), terms * (orders[..., None] - 1) / moved]

    def invert(self, transfer: Array, signal: int) -> Array:
        return combine(transfer, self._matrices[signal])


@dataclass(frozen=True, eq=False)
class Band:
    """The elapsed times from `shortest` to `longest`, and the contour that serves them."""

    shortest: float
    longest: float
    nodes: Array
    quadrature: Array
    levels: Levels
    held: range
    """The levels that it holds."""
    points: int

    @property
    def frequency(self) -> float:
        return 4 / np.sqrt(self.shortest * self.longest)

    def reached(self, convolution: Convolution) -> Array:
        """Whether each time has a weight in this band."""
        return np.any([convolution.reached(self.levels, level) for level in self.held], axis=0)

    def weights(self, convolution: Convolution) -> Iterator[tuple[Array, Array]]:
        """Blocks of (indices of times, complex weights (times, nodes)), to be summed."""
        for level in self.held:
            for rows, weights in convolution.weights(self.nodes, self.levels, level, self.points):
                yield rows, weights * self.quadrature


def bands_of(convolutions: Sequence[Convolution], last: float, contour: Contour) -> list[Band]:
    """Bands for all the elapsed times that the convolutions need, up to the `last` time."""
    nested = any(part.has_past for part in convolutions)
    levels = Levels.spanning(min(part.stretch.min() for part in convolutions), last, nested=nested)
    bands = []
    for held in np.array_split(np.arange(levels.count), -(-levels.count // contour.decades)):
        shortest = levels.width(held[0]) * (1 if nested else 2)
        longest = min(2 * levels.width(held[-1] + 1), last)
        if shortest <= longest:
            nodes, quadrature = contour.rule(shortest, longest)
            bands.append(
                Band(shortest, longest, nodes, quadrature, levels, range(held[0], held[-1] + 1), contour.points)
            )
    return bands


def weights_at(band: Band, convolutions: Sequence[Convolution], integrated: Array) -> tuple[Array, Array]:
    """The indices of the times that the band contributes to, and the weights there: (signals, times, nodes)."""
    reached = np.flatnonzero(np.any([band.reached(part) for part in convolutions], axis=0))
    weights = np.zeros((len(convolutions), len(reached), len(band.nodes)), dtype=complex)
    for own, part in zip(weights, convolutions, strict=True):
        for rows, block in band.weights(part):
            own[np.searchsorted(reached, rows)] += block
    weights[:, integrated[reached]] /= band.nodes
    used = np.any(weights, axis=(0, 2))
    return reached[used], weights[:, used]


def laplace_windows(
    times: Array, signals: Sequence[Signal], contour: Contour | None = None, integrated: Array | None = None
) -> list[Window]:
    """Windows for positive `times` that do not decrease. Where `integrated`, they give the integral from 0."""
    if not signals:
        return []
    integrated = np.zeros(len(times), dtype=bool) if integrated is None else integrated
    convolutions = [Convolution(signal, times) for signal in signals]
    windows: list[Window] = []
    for band in bands_of(convolutions, times[-1], contour or Contour()):
        reached, weights = weights_at(band, convolutions, integrated)
        if len(reached):
            unit = np.where(integrated[reached], band.longest, 1.0).min()
            magnitudes = [unit * part.magnitude for part in convolutions]
            windows.append(LaplaceWindow(reached, band.nodes, weights, band.frequency, magnitudes))
    return windows
