"""A signal's past as weights on a transfer function, in time linear in the readings plus the signal's pieces.

With S the step response and R the ramp response, the response to a signal f is

    S(r) f(t - r) + R(r) f' + int_0^(t-r) S'(t - u) f(u) du,

where f is linear over the last stretch r. S, R and S' are sums of exp(s t) over a contour's nodes, so all that
depends on f goes into weights that are computed once. The past is cut into cells that widen with their age, as in
Lubich and Schädle, "Fast convolution for nonreflecting boundary conditions". S' is smooth over such a cell, so the
cell acts as a few point charges, which serve every reading that sees it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from ..arrays import Array
from .signal import CONSTANT, GAUSS_POINTS, Signal

_BLOCK = 4096  # times or pieces that are handled at once, to bound the memory
_NEAR = 1e-9  # relative to a time: a break so close before it has not yet happened
_STRAIGHT = 1e-9  # relative to the signal: a departure from a line that does not count
_SHORTENINGS = 7  # a last stretch is tried at t, t / 10, ..., and the last of these is taken in any case
_MOST_EDGES = 64  # a stretch across more panels is not examined, but shortened


@dataclass(frozen=True)
class Levels:
    """Cells of the widths `finest` growth^level. A level holds elapsed times from its width to 2 growth widths."""

    finest: float
    growth: float
    """A whole number wherever there are cells, so that they nest."""
    count: int

    @classmethod
    def spanning(cls, shortest: float, longest: float, *, nested: bool) -> "Levels":
        """At most a decade each, for last stretches from `shortest` on and times up to `longest`."""
        shortest *= 1 - 1e-12
        count = max(1, int(np.ceil(np.log10(longest / shortest) - 1e-9)))
        growth = (longest * (1 + 1e-12) / shortest) ** (1 / count)
        return cls(shortest / 2, max(2.0, np.ceil(growth)) if nested else growth, count)

    def width(self, level: int) -> float:
        return self.finest * self.growth**level

    def of(self, stretches: Array) -> Array:
        """The coarsest level of which two cells fit in each stretch."""
        return np.searchsorted([2 * self.width(level) for level in range(1, self.count)], stretches, side="right")


class Convolution:
    """One signal as seen from each of some increasing times."""

    def __init__(self, signal: Signal, times: Array) -> None:
        self._signal, self._times = signal, times
        if signal is CONSTANT:
            self.magnitude = 1.0
            self.stretch, self._latest, self._slope = times, np.ones_like(times), np.zeros_like(times)
        else:
            self._edges, self.magnitude = signal.panels(times[0], times[-1])
            self._breaks = np.unique(np.append(signal.breaks, 0.0))
            blocks = np.split(times, range(_BLOCK, len(times), _BLOCK))
            self.stretch, self._latest, self._slope = np.hstack([self._last_stretches(block) for block in blocks])
        self._has_past = self.stretch < times

    @property
    def has_past(self) -> bool:
        """Whether any time sees more than one straight line."""
        return bool(self._has_past.any())

    def _last_stretches(self, times: Array) -> Array:
        """For each time a stretch before it where the signal is a line, and the line's last value and slope."""
        since_break = times - self._breaks[np.searchsorted(self._breaks, times * (1 - _NEAR)) - 1]
        result = np.empty((3, len(times)))
        pending = np.arange(len(times))
        for shortening in range(_SHORTENINGS):
            stretch = np.minimum(since_break, times * 0.1**shortening)[pending]
            latest, slope, straight = self._fit_lines(times[pending], stretch)
            result[:, pending] = stretch, latest, slope
            pending = pending[~straight]
            if not len(pending):
                break
        return result

    def _fit_lines(self, times: Array, stretch: Array) -> tuple[Array, Array, Array]:
        ages = stretch[:, None] * (1 - GAUSS_POINTS) / 2
        values = self._signal(times[:, None] - ages)
        slope = (values[:, -1] - values[:, 0]) / (ages[:, 0] - ages[:, -1])
        latest = values[:, -1] + slope * ages[:, -1]
        allowed = _STRAIGHT * self.magnitude
        straight = np.abs(latest[:, None] - slope[:, None] * ages - values).max(axis=1) <= allowed
        # A short panel can hide between those points, so the middle of each is tested too.
        starts, ends = times - stretch + _NEAR * times, times * (1 - _NEAR)
        straight &= np.searchsorted(self._edges, ends) - np.searchsorted(self._edges, starts) <= _MOST_EDGES
        tested = np.flatnonzero(straight & (starts < ends))
        if len(tested):
            owner, low, high = _pieces(starts[tested], ends[tested], self._edges)
            rows, middles = tested[owner], (low + high) / 2
            on_line = latest[rows] - slope[rows] * (times[rows] - middles)
            straight[rows[np.abs(on_line - self._signal(middles)) > allowed]] = False
        return latest, slope, straight

    def _places(self, levels: Levels, level: int) -> tuple[Array, Array, Array]:
        """For each time: whether its last stretch is at this level, whether some of its past is, and its cell here.

        The cell follows from that at the stretch's own level, so that round-off cannot set two levels at odds.
        """
        own = levels.of(self.stretch)
        own_cells = np.floor(self._times / (levels.finest * levels.growth**own))
        cells = (own_cells // levels.growth ** np.maximum(level - own, 0)).astype(int)
        return own == level, self._has_past & (own <= level) & (cells >= 2), cells

    def reached(self, levels: Levels, level: int) -> Array:
        """Whether each time has a weight at this level."""
        ends_here, sees_past, _ = self._places(levels, level)
        return ends_here | sees_past

    def weights(self, nodes: Array, levels: Levels, level: int, points: int) -> Iterator[tuple[Array, Array]]:
        """Blocks of (indices of times, what multiplies the transfer function there (times, nodes)), to be summed."""
        width = levels.width(level)
        ends_here, sees_past, cells = self._places(levels, level)
        for rows in _blocks(np.flatnonzero(ends_here)):
            # A stretch with a past is cut back to the edge of a cell.
            stretch = np.where(self._has_past[rows], self._times[rows] - (cells[rows] - 1) * width, self._times[rows])
            slope = self._slope[rows, None]
            first = self._latest[rows, None] - slope * stretch[:, None]
            yield rows, np.exp(stretch[:, None] * nodes) * (first + slope / nodes) / nodes
        seeing = np.flatnonzero(sees_past)
        occupied, place = np.unique(cells[seeing], return_inverse=True)
        for first_cell in range(0, len(occupied), _BLOCK):
            past = self._past(nodes, occupied[first_cell : first_cell + _BLOCK], width, int(levels.growth), points)
            for some in _blocks(np.arange(*np.searchsorted(place, [first_cell, first_cell + _BLOCK]))):
                rows = seeing[some]
                within = self._times[rows] - cells[rows] * width
                yield rows, np.exp(within[:, None] * nodes) * past[place[some] - first_cell]

    def _past(self, nodes: Array, cells: Array, width: float, growth: int, points: int) -> Array:
        """int exp(s (start of the cell - u)) f(u) du over what this level holds of each cell's past: (cells, nodes).

        That is from the cell before last back to where the next level, with cells `growth` times as wide, begins.
        """
        ages = np.arange(2, 2 * growth)
        sources = cells[:, None] - ages
        held = sources >= np.maximum(cells // growth - 1, 0)[:, None] * growth
        distinct, index = np.unique(sources[held], return_inverse=True)
        charges = np.zeros((*sources.shape, points))
        charges[held] = self._charges(distinct * width, width, points)[index]
        elapsed = width * (ages[:, None] - (leggauss(points)[0] + 1) / 2)
        kernel = np.exp(elapsed.reshape(-1, 1) * nodes)
        return (charges.reshape(len(cells), -1) @ kernel.view(float)).view(complex)

    def _charges(self, starts: Array, width: float, points: int) -> Array:
        """q (cells, points) with sum_j q_j p(u_j) = int p(u) f(u) du for polynomials p, at a cell's Gauss points."""
        gauss, weights = leggauss(points)
        from_moments = (legvander(gauss, points - 1) * (np.arange(points) + 0.5)).T * weights
        charges = np.zeros((len(starts), points))
        owners, lows, highs = _pieces(starts, starts + width, self._edges)
        is_cut = np.bincount(owners)[owners] > 1
        for block in _blocks(np.arange(len(owners))):
            owner, half = owners[block], (highs[block] - lows[block])[:, None] / 2
            at = lows[block, None] + half * (gauss + 1)
            parts, cut = half * weights * self._signal(at), is_cut[block]
            polynomials = legvander(2 * (at[cut] - starts[owner[cut], None]) / width - 1, points - 1)
            parts[cut] = np.einsum("ij,ijk->ik", parts[cut], polynomials) @ from_moments
            firsts = np.flatnonzero(np.diff(owner, prepend=-1))
            charges[owner[firsts]] += np.add.reduceat(parts, firsts)
        return charges


def _blocks(indices: Array) -> Iterator[Array]:
    return (indices[start : start + _BLOCK] for start in range(0, len(indices), _BLOCK))


def _pieces(starts: Array, ends: Array, edges: Array) -> tuple[Array, Array, Array]:
    """The intervals cut at the `edges` within them: for each piece, its interval's index, its start and its end."""
    first = np.searchsorted(edges, starts, side="right")
    counts = np.maximum(np.searchsorted(edges, ends) - first, 0) + 1
    owner = np.repeat(np.arange(len(starts)), counts)
    following = first[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    padded = np.concatenate([[-np.inf], edges, [np.inf]])
    return owner, np.maximum(padded[following], starts[owner]), np.minimum(padded[following + 1], ends[owner])
