"""Which scalars are given a jump along their ridge, as the chains show them to be slow."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..inference.diagnostics import chain_ess
from .ridge import Ridge

_SLOW = 3.0  # draws for an effective one, beyond which a scalar is helped
_MOST_RIDGES = 3  # since each adds a solve to every move
_TRIAL = 40  # moves of each chain that show what a new ridge has left slow
_REFIT_GROWTH = 4  # of the chains, after which the ridges are fitted again, to more draws

type Fitter = Callable[[int, Array], Ridge]
"""From a scalar's column and its values so far."""


class Ridges:
    """Traces are (chains, draws, scalars), of the variables `columns`."""

    def __init__(self, columns: Array) -> None:
        self._columns = columns
        self._by_scalar: dict[int, Ridge] = {}
        self._added_at = self._fitted_at = 0

    @property
    def all(self) -> tuple[Ridge, ...]:
        return tuple(self._by_scalar.values())

    def add(self, traces: Array, fit: Fitter) -> bool:
        """Fit one for the slowest scalar that has none, if it is slow."""
        sizes = {k: chain_ess(traces[..., k]) for k in range(len(self._columns)) if k not in self._by_scalar}
        if not sizes or len(self._by_scalar) == _MOST_RIDGES:
            return False
        slowest = min(sizes, key=sizes.__getitem__)
        values = traces[..., slowest]
        if sizes[slowest] * _SLOW > values.size or not np.ptp(values) > 0:
            return False
        self._by_scalar[slowest] = fit(int(self._columns[slowest]), values)
        return True

    def follow(self, traces: Array, fit: Fitter) -> None:
        """Keep up with chains that grow."""
        is_due = traces.shape[1] >= _REFIT_GROWTH * self._fitted_at
        self._fitted_at = traces.shape[1] if is_due else self._fitted_at
        for scalar, ridge in self._by_scalar.items():
            values = traces[..., scalar]
            if is_due:
                self._by_scalar[scalar] = fit(ridge.column, values)
            else:
                self._by_scalar[scalar] = replace(ridge, mean=values.mean(), deviation=values.std())
        recent = traces[:, self._added_at :]
        if recent.shape[1] >= _TRIAL and self.add(recent, fit):
            self._added_at = traces.shape[1]

    def left_over(self, values: Array, columns: Array) -> Array:
        """Draws of the variables `columns`, among which are the scalars, less what the jumps move."""
        for ridge in self.all:
            values = values - ridge.at(values[:, np.argmax(columns == ridge.column)], columns)
        return values
