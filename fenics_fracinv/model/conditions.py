"""Boundary conditions, wells, schedules and experiments."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..arrays import Array
from ..errors import InputError, finite, listed, suggest
from ..fractional.signal import Signal


@dataclass(frozen=True, eq=False)
class Value:
    """u is given on a side. Behind a `resistance`, the outward flux is (u - value) / resistance."""

    value: Any
    _: KW_ONLY
    resistance: Any = None


@dataclass(frozen=True, eq=False)
class Flux:
    """The outward flux per unit area is given on a side."""

    value: Any


@dataclass(frozen=True, eq=False)
class TotalFlux:
    """The outflow through a whole side is given, and is spread evenly over its area.

    With a `storage` or a `resistance`, the side borders a well or reservoir with one level h, which starts at
    `initial`: storage dh/dt = outflow through the side - value, and the outward flux is (u - h) / resistance.
    """

    value: Any
    _: KW_ONLY
    storage: float | str | None = None
    initial: float | str | None = None
    resistance: Any = None


@dataclass(frozen=True, eq=False)
class Open:
    """Nothing diffuses through a side; what the velocity carries there leaves."""


type Condition = Value | Flux | TotalFlux | Open


@dataclass(frozen=True, eq=False)
class Well:
    """A point sink. Like a flux, `rate` counts outwards: positive extracts, negative injects."""

    at: Sequence[float]
    _: KW_ONLY
    rate: Any


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    """One run on the problem's medium. What it gives replaces the problem's own; `boundary` does so side by side."""

    source: Any = None
    initial: Any = None
    wells: Sequence[Well] | None = None
    boundary: Mapping[Any, Condition] | None = None


@dataclass(frozen=True, eq=False)
class Schedule:
    """A table in time. values[i] holds after times[i], or is joined to the next if "linear". Before it: 0."""

    times: Sequence[float]
    values: Sequence[float]
    _: KW_ONLY
    interpolation: Literal["step", "linear"] = "step"

    def __post_init__(self) -> None:
        for name in ("times", "values"):
            entries = tuple(finite(f"each of a schedule's {name}", v) for v in listed(getattr(self, name)))
            object.__setattr__(self, name, entries)
        if not self.times or len(self.times) != len(self.values):
            raise InputError(
                f"a schedule needs a value for each time, but has {len(self.times)} times "
                f"and {len(self.values)} values."
            )
        if self.times[0] < 0 or np.any(np.diff(self.times) <= 0):
            raise InputError("a schedule's times must increase, from 0 or later. Sort them, with none twice.")
        if self.interpolation not in ("step", "linear"):
            raise InputError(f"unknown interpolation. {suggest(self.interpolation, ['step', 'linear'])}")

    @cached_property
    def _signal(self) -> Signal:
        times, values = np.array(self.times), np.array(self.values)

        def evaluate(t: Array) -> Array:
            # At a switch the earlier value still holds, also when round-off puts a time step just past it.
            passed = np.searchsorted(times, t * (1 - 1e-12))
            if self.interpolation == "linear":
                return np.where(passed, np.interp(t, times, values), 0.0)
            return np.append(0.0, values)[passed]

        return Signal(evaluate, tuple(self.times))


def signal_of(schedule: Schedule) -> Signal:
    return schedule._signal
