"""What drives a system and when it is read: load patterns, time windows and observation rows."""

import copy
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..fractional.contour import Contour
from ..fractional.signal import Signal
from ..fractional.timeline import timeline_of
from ..fractional.window import Window
from ..systems.system import Load, LoadKind

type MovingLoad = Callable[[Array, bool], tuple[Load, dict[int, Load]]]
"""(parameters, whether to derive) -> a fine load with a lane for each sample, and its slopes by column."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """A fine load that is multiplied by a signal in time."""

    load: Load
    signal: Signal
    kind: LoadKind
    run: int = 0
    """The number of the user's experiment that it belongs to."""
    moving: MovingLoad | None = None
    """If unknowns change its shape, what stands in place of `load`. Only the general model takes that."""


def merged(patterns: Sequence[Pattern], *, keep_kinds: bool) -> list[Pattern]:
    """Sum the patterns that share a signal, since each one left costs a reduction of its own."""
    sums: dict[tuple, Pattern] = {}
    for pattern in patterns:
        kind = pattern.kind if keep_kinds or pattern.kind == "initial" else "source"
        key = (pattern.signal, kind, pattern.run, pattern.moving)
        sums[key] = replace(pattern, kind=kind, load=sums[key].load + pattern.load if key in sums else pattern.load)
    return list(sums.values())


@dataclass(frozen=True, eq=False)
class Span:
    """A window, and the rows of one run that it contributes to."""

    window: Window
    rows: Array
    slots: Array
    """For each row, the index of its time among the window's."""
    sensors: Array
    run: int = 0


class Experiment:
    """Attributes:
    spans: those of one window follow each other.
    size: the number of rows that a model computes.
    readout: for long records, the map from those rows to the readings; otherwise None.
    """

    def __init__(
        self,
        patterns: Sequence[Pattern],
        times: Array,
        sensors: Array,
        step: float | None,
        *,
        runs: Array | None = None,
        integrated: Array | None = None,
        contour: Contour | None = None,
    ) -> None:
        """Reading i is sensor `sensors[i]` at `times[i]` in run `runs[i]`, or its time integral if `integrated`."""
        self.patterns = list(patterns)
        self._driving: Collection[int] = range(len(patterns))
        runs = np.zeros(len(times), dtype=int) if runs is None else runs
        channels = sensors * (runs.max() + 1) + runs
        signals = [pattern.signal for pattern in patterns]
        timeline = timeline_of(times, channels, signals, step, integrated=integrated, contour=contour)
        self.size = len(timeline.slots)
        self.readout = timeline.readout
        sensors, runs = sensors[timeline.readings], runs[timeline.readings]
        self.spans = []
        for window in timeline.windows:
            reached = np.isin(timeline.slots, window.times)
            for run in np.unique(runs[reached]).tolist():
                rows = np.flatnonzero(reached & (runs == run))
                self.spans.append(
                    Span(window, rows, np.searchsorted(window.times, timeline.slots[rows]), sensors[rows], run)
                )

    def active(self, span: Span) -> list[tuple[int, Pattern]]:
        """The patterns that contribute to a span, with their indices."""
        indices = (i for i in self._driving if span.window.magnitudes[i] and self.patterns[i].run == span.run)
        return [(i, self.patterns[i]) for i in indices]

    def driven_by(self, indices: Collection[int]) -> "Experiment":
        """The same rows, with only these patterns active."""
        other = copy.copy(self)
        other._driving = indices
        other.spans = [span for span in self.spans if other.active(span)]
        return other
