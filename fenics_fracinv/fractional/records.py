"""Long records. A model computes a few coefficients of the step response, and a fixed map gives the readings.

Over one band of elapsed time, the step response, its derivative and its integrals are sums of exp(s t) / s^k, which
span about 20 functions of t. Every reading's weights are made of those, whatever the signal. So the model's
work does not grow with the record, and only the map does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from ..arrays import Array
from .contour import Contour
from .convolution import Convolution
from .laplace import Band, LaplaceWindow, bands_of, weights_at
from .readout import Block, Record
from .signal import Signal
from .window import Window

_LEFT_OUT = 3.0  # of a response by the basis, in units of the contour's tolerance
_ROUND_OFF = 1e-15  # relative to the largest singular value
_FULL = 0.7  # the share of a matrix that blocks must fill for it to be kept whole


@dataclass(frozen=True, eq=False)
class Series:
    """Channels that are read at the same increasing times."""

    readings: Array
    """(channels, times) the positions among all readings."""
    times: Array
    integrated: bool


def _transfers(band: Band) -> Array:
    """Without advection a transfer function is a mixture of 1 / (s + rate). Those, as rows for `combine`'s product."""
    rates = np.append(0.0, np.geomspace(1e-3 / band.longest, 1e3 / band.shortest, 8 * len(band.nodes)))[:, None]
    return np.conj((rates + 1 / band.longest) / (band.nodes + rates)).view(float)


class _Basis:
    """Real combinations of a band's transfer values, from which any reading's share follows."""

    def __init__(self, band: Band, contour: Contour) -> None:
        elapsed = np.geomspace(band.shortest, band.longest, 4 * len(band.nodes))[:, None]
        impulse = band.quadrature * np.exp(elapsed * band.nodes) * elapsed / np.sqrt(len(elapsed))
        # The impulse, step and ramp responses, and the integral of the last, each at the size of the step response.
        kinds = np.vstack([impulse / (elapsed * band.nodes) ** power for power in range(4)]).view(float)
        transfers = _transfers(band) if contour.peclet == 0 else np.eye(kinds.shape[1])
        left, values, right = np.linalg.svd(kinds @ transfers.T, full_matrices=False)
        kept = values > max(_LEFT_OUT * contour.tolerance, _ROUND_OFF * values[0])
        self.weights: Array = (left[:, kept].T @ kinds).view(complex)
        """(coefficients, nodes) what gives each coefficient from the transfer function."""
        self._dual = transfers.T @ right[kept].T / values[kept]

    def expand(self, weights: Array) -> Array:
        """Complex weights (times, nodes) as combinations of ours: (times, coefficients)."""
        return weights.view(float) @ self._dual


class Condensation:
    """Windows whose slots are some single times, then the coefficients of each signal in each band."""

    def __init__(
        self, series: Sequence[Series], times: Array, integrated: Array, signals: Sequence[Signal], contour: Contour
    ) -> None:
        self._series = series
        self._long = [[Convolution(signal, part.times) for signal in signals] for part in series]
        single = [Convolution(signal, times) for signal in signals] if len(times) else []
        last = max(part[-1] for part in [times, *(part.times for part in series)] if len(part))
        sizes = np.max([[part.magnitude for part in parts] for parts in [*self._long, single] if parts], axis=0)
        self._magnitudes = np.where(sizes > 0, sizes, 1.0)
        self._parts: list[tuple[Band, _Basis, int, slice]] = []
        """A band, its basis, a signal, and their columns among the coefficients."""
        self.width = 0
        """The number of coefficients of a channel."""
        self.windows: list[Window] = []
        for band in bands_of([*single, *(part for parts in self._long for part in parts)], last, contour):
            slots, weights = np.zeros(0, dtype=int), np.zeros((len(signals), 0, len(band.nodes)), dtype=complex)
            if single:
                slots, weights = weights_at(band, single, integrated)
            first = len(times) + self.width
            weights = np.concatenate([weights, *self._add_coefficients(band, contour)], axis=1)
            slots = np.append(slots, np.arange(first, len(times) + self.width))
            if len(slots):
                self.windows.append(LaplaceWindow(slots, band.nodes, weights, band.frequency, list(self._magnitudes)))

    def _add_coefficients(self, band: Band, contour: Contour) -> list[Array]:
        """For each signal that the band matters to, weights (signals, coefficients, nodes) that only it has."""
        basis, added = _Basis(band, contour), []
        for signal, magnitude in enumerate(self._magnitudes):
            if any(band.reached(parts[signal]).any() for parts in self._long):
                added.append(np.zeros((len(self._magnitudes), *basis.weights.shape), dtype=complex))
                added[-1][signal] = magnitude * basis.weights
                self._parts.append((band, basis, signal, slice(self.width, self.width + len(basis.weights))))
                self.width += len(basis.weights)
        return added

    def records(self, first: int) -> list[Record]:
        """The map for each series, if the channels' coefficients follow one another from the model's row `first`."""
        records = []
        for series, convolutions in zip(self._series, self._long, strict=True):
            channels = len(series.readings)
            coefficients = first + np.arange(channels * self.width).reshape(channels, self.width)
            records.append(Record(series.readings, coefficients, self._blocks(convolutions, series.integrated)))
            first += coefficients.size
        return records

    def _blocks(self, convolutions: list[Convolution], integrated: bool) -> list[Block]:
        """A block for each signal in each band. If those would leave few zeros, one matrix is faster."""
        reached = [np.flatnonzero(band.reached(convolutions[signal])) for band, _, signal, _ in self._parts]
        spans = [slice(times[0], times[-1] + 1) if len(times) else slice(0, 0) for times in reached]
        shapes = [(span.stop - span.start, len(part[1].weights)) for span, part in zip(spans, self._parts, strict=True)]
        count = max((span.stop for span in spans), default=0)
        whole = np.zeros((count, self.width)) if sum(map(prod, shapes)) > _FULL * count * self.width else None
        blocks = []
        for (band, basis, signal, columns), span, shape in zip(self._parts, spans, shapes, strict=True):
            matrix = np.zeros(shape) if whole is None else whole[span, columns]
            for rows, weights in band.weights(convolutions[signal]):
                matrix[rows - span.start] += basis.expand(weights / band.nodes if integrated else weights)
            matrix /= self._magnitudes[signal]
            blocks.append(Block(span, columns, matrix))
        return blocks if whole is None else [Block(slice(0, count), slice(0, self.width), whole)]
