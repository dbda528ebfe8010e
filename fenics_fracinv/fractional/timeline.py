"""The windows for any readings: with a step or without, integrated or not, at infinity, and in long records."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .contour import Contour
from .l1 import l1_windows
from .laplace import laplace_windows
from .readout import Readout
from .records import Condensation, Series
from .signal import Signal
from .steady import SteadyWindow
from .window import Window

_LONG = 300  # readings of one channel for each signal: about twice the coefficients that stand for them


def windows_for(
    times: Array,
    signals: Sequence[Signal],
    step: float | None = None,
    *,
    integrated: Array | None = None,
    contour: Contour | None = None,
) -> list[Window]:
    """Windows for `times` that do not decrease. Where `integrated`, they give the response's integral from 0."""
    integrated = np.zeros(len(times), dtype=bool) if integrated is None else integrated
    finite = int(np.isfinite(times).sum())
    windows = _steady(times, signals, integrated, finite)
    if not finite:
        return windows
    if step is None:
        return laplace_windows(times[:finite], signals, contour, integrated[:finite]) + windows
    return l1_windows(times[:finite], step, signals, integrated[:finite]) + windows


def _steady(times: Array, signals: Sequence[Signal], integrated: Array, first_slot: int) -> list[Window]:
    infinite = np.isinf(times)
    if integrated[infinite].any():
        raise InputError("a cumulative reading has no steady state. Give it a late time in place of t = inf.")
    return [SteadyWindow(first_slot + np.arange(infinite.sum()), signals)] if infinite.any() else []


@dataclass(frozen=True, eq=False)
class Timeline:
    """The rows that a model has to compute. They are the readings themselves unless there is a `readout`."""

    windows: list[Window]
    slots: Array
    """For each row, its number in the windows' `times`."""
    readings: Array
    """For each row, a reading of the same channel."""
    readout: Readout | None = None


_IN_USE: WeakKeyDictionary[Readout, tuple[tuple, Timeline]] = WeakKeyDictionary()
"""Each map that a model still holds, with its inputs and the rest of its timeline. Other meshes' models share it."""


def timeline_of(
    times: Array,
    channels: Array,
    signals: Sequence[Signal],
    step: float | None = None,
    *,
    integrated: Array | None = None,
    contour: Contour | None = None,
) -> Timeline:
    """Reading i is taken at `times[i]`. Readings with the same whole number in `channels` share a transfer function."""
    integrated = np.zeros(len(times), dtype=bool) if integrated is None else integrated
    rows = hashlib.sha256(times.tobytes() + channels.tobytes() + integrated.tobytes()).digest()
    inputs = (rows, *signals, step, contour)
    for readout, (known, rest) in list(_IN_USE.items()):
        if known == inputs:
            return replace(rest, readout=readout)
    timeline = _new_timeline(times, channels, signals, step, integrated, contour)
    if timeline.readout:
        _IN_USE[timeline.readout] = inputs, replace(timeline, readout=None)
    return timeline


def _new_timeline(
    times: Array,
    channels: Array,
    signals: Sequence[Signal],
    step: float | None,
    integrated: Array,
    contour: Contour | None,
) -> Timeline:
    series = _long_series(times, channels, integrated, _LONG * len(signals)) if signals and step is None else []
    is_direct = np.ones(len(times), dtype=bool)
    for part in series:
        is_direct[part.readings] = False
    direct = np.flatnonzero(is_direct)
    distinct, slots = np.unique(np.column_stack([times, integrated])[direct], axis=0, return_inverse=True)
    single, is_integral = distinct[:, 0], distinct[:, 1] > 0
    if not series:
        return Timeline(windows_for(single, signals, step, integrated=is_integral, contour=contour), slots, direct)

    finite = int(np.isfinite(single).sum())
    condensed = Condensation(series, single[:finite], is_integral[:finite], signals, contour or Contour())
    windows = condensed.windows + _steady(single, signals, is_integral, finite + condensed.width)
    slots[slots >= finite] += condensed.width
    firsts = np.concatenate([part.readings[:, 0] for part in series])
    return Timeline(
        windows,
        np.append(slots, np.tile(finite + np.arange(condensed.width), len(firsts))),
        np.append(direct, np.repeat(firsts, condensed.width)),
        Readout(len(times), direct, np.ones(len(direct)), condensed.records(len(direct))),
    )


def _long_series(times: Array, channels: Array, integrated: Array, least: int) -> list[Series]:
    """The channels with at least `least` finite times, grouped by those times."""
    finite = np.flatnonzero(np.isfinite(times))
    keys = 2 * channels[finite] + integrated[finite]
    order = np.lexsort((times[finite], keys))
    groups: dict[tuple[bytes, bool], list[Array]] = {}
    for readings in np.split(finite[order], np.flatnonzero(np.diff(keys[order])) + 1):
        if len(readings) >= least:
            groups.setdefault((times[readings].tobytes(), bool(integrated[readings[0]])), []).append(readings)
    return [Series(np.array(rows), times[rows[0]], is_integral) for (_, is_integral), rows in groups.items()]
