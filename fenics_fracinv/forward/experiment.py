"""What drives a system and when it is read: load patterns, time windows and observation rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..fractional.l1 import l1_windows
from ..fractional.laplace import laplace_windows
from ..fractional.signal import Signal
from ..fractional.window import Window
from ..systems.system import Load, LoadKind


@dataclass(frozen=True, eq=False)
class Pattern:
    """A fine load that is multiplied by a signal in time."""

    load: Load
    signal: Signal
    kind: LoadKind


def merged(patterns: Sequence[Pattern], *, keep_kinds: bool) -> list[Pattern]:
    """Sum the patterns that share a signal, since each one left costs a reduction of its own."""
    sums: dict[tuple[Signal, LoadKind], Load] = {}
    for pattern in patterns:
        kind = pattern.kind if keep_kinds or pattern.kind == "initial" else "source"
        key = (pattern.signal, kind)
        sums[key] = sums[key] + pattern.load if key in sums else pattern.load
    return [Pattern(load, signal, kind) for (signal, kind), load in sums.items()]


@dataclass(frozen=True, eq=False)
class Span:
    """A window, and the observations that it contributes to."""

    window: Window
    rows: Array
    slots: Array
    """For each row, the index of its time among the window's."""
    sensors: Array


class Experiment:
    def __init__(self, patterns: Sequence[Pattern], times: Array, sensors: Array, step: float | None) -> None:
        """Observation i is sensor `sensors[i]` at `times[i]`."""
        self.patterns, self.size = list(patterns), len(times)
        self.times, time_index = np.unique(times, return_inverse=True)
        signals = [pattern.signal for pattern in patterns]
        windows = laplace_windows(self.times, signals) if step is None else l1_windows(self.times, step, signals)
        self.spans = []
        for window in windows:
            rows = np.flatnonzero(np.isin(time_index, window.times))
            self.spans.append(Span(window, rows, np.searchsorted(window.times, time_index[rows]), sensors[rows]))

    def active(self, span: Span) -> list[tuple[int, Pattern]]:
        return [(i, pattern) for i, pattern in enumerate(self.patterns) if span.window.magnitudes[i]]
