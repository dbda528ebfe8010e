"""What a solver of the general model is asked: which loads, in which windows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ...arrays import Array
from ...fractional.signal import CONSTANT
from ...fractional.window import Window
from ...parallel import total
from ...systems.system import System
from ..experiment import Experiment, Pattern, Span
from .medium import Medium, Setting
from .readings import Readings, port_loads

_CHECKED_TIMES = 12  # for each signal in a window
_NODES_AT_ONCE = 256  # bounds the memory with which a window's weights are read off


@dataclass(frozen=True, eq=False)
class Stage:
    """A window, with all that is computed in it."""

    window: Window
    work: list[tuple[Span, int]]
    """Each span with each pattern that is active in it."""
    solved: list[int]
    """The patterns that load the medium, and then the unit levels."""

    @cached_property
    def weights(self) -> dict[int, Array]:
        """For each active pattern, complex (nodes, times) with invert(transfer) = Re(transfer @ weights)."""
        window, blocks = self.window, {index: [] for _, index in self.work}  # type: ignore[var-annotated]
        for first in range(0, window.size, _NODES_AT_ONCE):
            units = np.eye(min(_NODES_AT_ONCE, window.size - first), window.size, first, dtype=complex)
            for index, parts in blocks.items():
                parts.append(window.invert(units, index) - 1j * window.invert(1j * units, index))
        return {index: np.vstack(parts) for index, parts in blocks.items()}

    @cached_property
    def checked_weights(self) -> Array:
        """(nodes, some times) those of all active signals, at a size of 1. A reduction's error is judged by them."""
        distinct = {}
        for index, weights in self.weights.items():
            used = np.flatnonzero(weights.any(axis=0))
            chosen = used[np.unique(np.linspace(0, len(used) - 1, _CHECKED_TIMES).round().astype(int))]
            part = weights[:, chosen] / self.window.magnitudes[index]
            distinct[part.tobytes()] = part
        return np.hstack(list(distinct.values()))


class Plan:
    """Attributes:
    patterns: the experiment's, and then a unit level for each reservoir.
    """

    def __init__(self, system: System, setting: Setting, experiment: Experiment) -> None:
        self.system, self.setting = system, setting
        self.readings = Readings(system, setting.ports)
        levels = [Pattern(load, CONSTANT, "value") for load in port_loads(system, setting.ports)]
        self.patterns = experiment.patterns + levels
        loaded = {index for index, pattern in enumerate(experiment.patterns) if self._loads_medium(pattern)}
        work: dict[Window, list[tuple[Span, int]]] = {}
        for span in experiment.spans:
            for index, _ in experiment.active(span):
                work.setdefault(span.window, []).append((span, index))
        unit_levels = list(range(len(experiment.patterns), len(self.patterns)))
        self.stages = [
            Stage(window, pairs, sorted(loaded & {index for _, index in pairs}) + unit_levels)
            for window, pairs in work.items()
        ]

    def _loads_medium(self, pattern: Pattern) -> bool:
        parts = (pattern.load.source, pattern.load.drive, pattern.load.outflow)
        entries = sum(np.count_nonzero(part) for part in parts if part is not None)
        return pattern.moving is not None or total(self.system.grid.comm, entries) > 0


class Solver(Protocol):
    chunk: int
    threaded: bool
    cheap: bool

    def transfers(self, parameters: Array, medium: Medium, columns: list[int]) -> list[Array]:
        """For each stage, complex (batch, 1 + columns, patterns, readings, nodes): values, then derivatives."""
