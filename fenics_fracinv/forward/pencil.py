"""A fixed system's response at any symbol z, from Lanczos reductions at a ladder of shifts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..fractional.window import Window
from ..systems.factors import factorise
from ..systems.system import Factor, Load, State, System
from .experiment import Pattern
from .lanczos import Lanczos, Modes

_TOLERANCE = 1e-10  # on the last Lanczos vector's share of the state
_SIZES = (3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 64, 80, 96, 128, 192, 256, 384)
_SHIFT_RATIO = 16.0  # between neighbouring shifts
_FARTHEST_RUNG = 40  # 48 decades from the stated values; a sample beyond it fails
_TRACES_OF_KEPT_FACTORS = 400_000  # on a larger mesh only the last factor is kept


@dataclass(frozen=True, eq=False)
class Group:
    """Samples that one reduction serves."""

    members: Array
    shift: float
    modes: Modes
    values: Array
    """(members, sensors or modes + 1, nodes) what `modes.values` gives at each member's symbol, less the error."""


class Pencil:
    """K + (sink + z M), with K from the fine `resistivity`. The shifts are `middle` times a power of 16."""

    def __init__(self, system: System, resistivity: Array, sink: Array, patterns: list[Pattern], middle: float) -> None:
        self._system, self._patterns, self._middle = system, patterns, middle
        self._resistivity, self._sink = resistivity, sink
        self._factors: dict[float, Factor] = {}
        self._recurrences: dict[tuple[float, int], Lanczos] = {}
        self._first_sizes: dict[tuple[Window, float, int], int] = {}

    def _factor(self, shift: float) -> Factor:
        if shift not in self._factors:
            skeleton = self._system.skeleton
            if (len(self._factors) + 1) * skeleton.trace_count > _TRACES_OF_KEPT_FACTORS:
                self._factors.clear()
            diagonal = self._sink + shift * skeleton.volumes[:, None]
            self._factors[shift] = factorise(skeleton, self._system.conductance(self._resistivity), diagonal)
        return self._factors[shift]

    def _recurrence(self, shift: float, pattern: int) -> Lanczos:
        if (shift, pattern) not in self._recurrences:
            load = self._system.restrict(self._patterns[pattern].load)
            factor = partial(self._factor, shift)
            self._recurrences[shift, pattern] = Lanczos(self._system, factor, self._resistivity, load)
        return self._recurrences[shift, pattern]

    def groups(self, window: Window, pattern: int, symbols: Array, centres: Array, shape: Array) -> Iterator[Group]:
        """Each sample at the shift nearest its centre, with the modes that it needs. A failed one is in no group.

        Args:
            symbols: (batch, nodes)
            centres: (batch,) a real number amid each sample's symbol; 0 for a steady state with no reaction.
            shape: (1, nodes) a typical symbol over its centre. The search for a size starts where that one's ends.
        """
        with np.errstate(divide="ignore"):
            rungs = np.rint(np.log(centres / self._middle) / np.log(_SHIFT_RATIO))
        usable = (np.abs(rungs) < _FARTHEST_RUNG) | (centres == 0) & (window.frequency == 0)
        for rung in np.unique(rungs[usable]):
            shift = self._middle * _SHIFT_RATIO**rung
            key = (window, shift, pattern)
            if key not in self._first_sizes:
                typical = self._sized(window, pattern, shift, shift * shape, np.zeros(1, dtype=int), 0)
                self._first_sizes[key] = next(typical, (0,))[0]
            members = np.flatnonzero(rungs == rung)
            for _, group in self._sized(window, pattern, shift, symbols, members, self._first_sizes[key]):
                yield group

    def _sized(
        self, window: Window, pattern: int, shift: float, symbols: Array, pending: Array, first: int
    ) -> Iterator[tuple[int, Group]]:
        """For each size from the `first` on, its index and the pending samples that it is the least to satisfy."""
        for index in range(first, len(_SIZES)):
            modes = self._recurrence(shift, pattern).modes(_SIZES[index])
            values = modes.values(symbols[pending] - shift)
            values, last_share = values[:, :-1], values[:, -1]
            if self._patterns[pattern].kind == "initial" and shift:
                last_share *= symbols[pending] / shift
            error = np.abs(window.invert(last_share, pattern)).max(axis=1)
            too_few = error > _TOLERANCE * window.magnitudes[pattern]
            if not too_few.any():
                yield index, Group(pending, shift, modes, values)
                return
            if not too_few.all():
                yield index, Group(pending[~too_few], shift, modes, values[~too_few])
            pending = pending[too_few]

    def state(self, pattern: int, group: Group, responses: Array) -> State:
        """The state in which the group's functions have these `responses` (modes + 1,), by one more solve."""
        recurrence = self._recurrence(group.shift, pattern)
        shares = responses @ group.modes.coordinates
        memory = sum(share * vector for share, vector in zip(shares[1:], recurrence.vectors, strict=False))
        load = recurrence.load * shares[0] + Load((self._system.skeleton.volumes * memory)[:, None])
        return self._factor(group.shift).solve(load)
