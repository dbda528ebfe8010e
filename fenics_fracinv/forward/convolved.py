"""Loads whose course in time g(t) has unknowns: a model gives the step response S, which each sample convolves.

    y(t) = S(r) g(t) + integral from r to t of S'(a) g(t - a) da,      with a tiny r.

The slope by an unknown is the same with dg in place of g, less J b' S'(t - b) for each jump J at a time b that moves.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import sparse

from ..arrays import Array
from .recorded import RowModel

_DEGREE = 13
_POINTS = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))
_TO_SLOPES = np.vstack([chebyshev.chebder(_TO_SERIES), np.zeros(_DEGREE + 1)])
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(10)
_SHORTEST = 1e-7  # r, over the first time
_WIDEST_PANEL = 1.2  # in log t: without advection, the polynomials then miss S by about 1e-9
_FRONTS_A_PANEL = 3.0  # likewise, in widths sqrt(2 / Péclet) of a front


@dataclass(frozen=True, eq=False)
class Course:
    """One sample's g. Its slopes are by the model's `columns`."""

    values: Callable[[Array], Array]
    """times -> (1 + columns, times): g, and its slopes between jumps."""
    breaks: Array
    """The increasing times of the jumps ..."""
    moves: Array
    """... and (columns, breaks) J b'."""
    edges: Array | None
    """Between these times g is a polynomial. None if it is constant between its breaks."""


class Knots:
    """The lags at which S is computed. It is a polynomial in log t on each panel."""

    def __init__(self, times: Array, peclet: float) -> None:
        first, last = np.log(_SHORTEST * times.min()), np.log(times.max())
        widest = min(_WIDEST_PANEL, _FRONTS_A_PANEL * np.sqrt(2 / max(peclet, 1.0)))
        count = int(np.ceil((last - first) / widest))
        self._first, self._width = first, (last - first) / count
        self.edges = np.exp(first + self._width * np.arange(count + 1))
        self.lags = np.exp(first + self._width * (np.arange(count)[:, None] + (_POINTS + 1) / 2)).ravel()

    def sums(self, lags: Array, factors: Array, *, of_slopes: bool) -> list[sparse.csr_array]:
        """Matrices from S at the knots to the sum over j of factors[k, i, j] S(lags[i, j]), or of S', for each k.

        S is 0 at a lag that is not positive.
        """
        used = (lags > 0) & factors.any(axis=0)
        elapsed = np.maximum(lags[used], self.edges[0])
        position = (np.log(elapsed) - self._first) / self._width
        panels = np.clip(position.astype(int), 0, len(self.edges) - 2)
        basis = chebyshev.chebvander(2 * (position - panels) - 1, _DEGREE) @ (_TO_SLOPES if of_slopes else _TO_SERIES)
        if of_slopes:
            basis *= (2 / self._width / elapsed)[:, None]
        columns = (panels[:, None] * len(_POINTS) + np.arange(len(_POINTS))).ravel()
        starts = len(_POINTS) * np.append(0, used.sum(axis=1).cumsum())
        shape = (len(lags), len(self.lags))
        return [sparse.csr_array(((part[used][:, None] * basis).ravel(), columns, starts), shape) for part in factors]

    def convolutions(self, times: Array, course: Course) -> list[sparse.csr_array]:
        """Matrices from S at the knots to y at `times`, and to its slopes."""
        t = times[:, None]
        if course.edges is None:
            starts = np.append(0.0, course.breaks)
            levels = course.values((starts + np.append(course.breaks, 2 * times.max())) / 2)
            steps = np.diff(levels, prepend=0.0)[:, None].repeat(len(times), axis=1)
            matrices = self.sums(t - starts, steps, of_slopes=False)
        else:
            cuts = np.hstack([np.tile(self.edges, (len(times), 1)), t - course.edges])
            cuts = np.sort(np.clip(cuts, self.edges[0], t), axis=1)
            halves = np.diff(cuts)[..., None] / 2
            lags = (cuts[:, :-1, None] + halves * (_GAUSS_POINTS + 1)).reshape(len(times), -1)
            weights = (halves * _GAUSS_WEIGHTS).reshape(lags.shape)
            values = course.values((t - lags)[weights > 0])
            factors = np.zeros((len(values), *lags.shape))
            factors[:, weights > 0] = values * weights[weights > 0]
            latest = course.values(times - self.edges[0])[..., None]
            recent = self.sums(np.full(t.shape, self.edges[0]), latest, of_slopes=False)
            matrices = [a + b for a, b in zip(recent, self.sums(lags, factors, of_slopes=True), strict=True)]
        shifts = self.sums(t - course.breaks, course.moves[:, None].repeat(len(times), axis=1), of_slopes=True)
        return [matrices[0], *(matrix - shift for matrix, shift in zip(matrices[1:], shifts, strict=True))]


class ConvolvedModel:
    cheap = False

    def __init__(
        self,
        steps: RowModel,
        knots: Knots,
        course: Callable[[Array, bool], Course | None],
        columns: Sequence[int],
        times: Array,
        channels: Array,
    ) -> None:
        """`steps` gives S at the knots, channel after channel. Row i is `channels[i]` at `times[i]`.

        `course` takes one sample and whether to derive, and gives None if the sample fails.
        """
        self._steps, self._knots, self._course, self._columns = steps, knots, course, list(columns)
        self._times, self._slots = np.unique(times, return_inverse=True)
        self._channels = channels
        self.name, self.chunk, self.threaded = steps.name, min(steps.chunk, 8), steps.threaded

    def _matrices(self, sample: Array, derive: bool) -> list[sparse.csr_array]:
        course = self._course(sample, derive)
        if course is None:
            failed = sparse.csr_array(np.full((len(self._times), len(self._knots.lags)), np.nan))
            return [failed] * (1 + derive * len(self._columns))
        return self._knots.convolutions(self._times, course)

    def _rows(self, matrix: sparse.csr_array, steps: Array) -> Array:
        """(channels times knots, ...) -> (rows, ...)"""
        by_knot = steps.reshape(-1, matrix.shape[1], steps[0].size).swapaxes(0, 1)
        table = (matrix @ by_knot.reshape(len(by_knot), -1)).reshape(len(self._times), -1, *steps.shape[1:])
        return table[self._slots, self._channels]

    def predict(self, parameters: Array) -> Array:
        pairs = zip(parameters, self._steps.predict(parameters), strict=True)
        return np.array([self._rows(self._matrices(sample, False)[0], steps) for sample, steps in pairs])

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        predicted, jacobians = [], []
        for sample, steps, slopes in zip(parameters, *self._steps.jacobian(parameters), strict=True):
            matrix, *moved = self._matrices(sample, True)
            predicted.append(self._rows(matrix, steps))
            jacobians.append(self._rows(matrix, slopes))
            jacobians[-1][:, self._columns] += np.column_stack([self._rows(part, steps) for part in moved])
        return np.array(predicted), np.array(jacobians)

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        steps, inner = self._steps.pullback(parameters)
        matrices = [self._matrices(sample, True) for sample in parameters]
        rows = np.array([[self._rows(part, own) for part in parts] for parts, own in zip(matrices, steps, strict=True)])

        def pull(cotangent: Array) -> Array:
            table = np.zeros((len(parameters), len(self._times), self._channels.max() + 1))
            np.add.at(table.transpose(1, 2, 0), (self._slots, self._channels), cotangent.T)
            gradient = inner(
                np.array([(parts[0].T @ own).T.ravel() for parts, own in zip(matrices, table, strict=True)])
            )
            gradient[:, self._columns] += np.einsum("bkn,bn->bk", rows[:, 1:], cotangent)
            return gradient

        return rows[:, 0], pull
