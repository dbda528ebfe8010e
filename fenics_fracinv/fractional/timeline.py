"""The windows for any readings: with a step or without, integrated or not, at finite times and at infinity."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .contour import Contour
from .l1 import l1_windows
from .laplace import laplace_windows
from .signal import Signal
from .steady import SteadyWindow
from .window import Window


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
    if integrated[finite:].any():
        raise InputError("a cumulative reading has no steady state. Give it a late time in place of t = inf.")
    windows: list[Window] = []
    if finite and step is None:
        windows += laplace_windows(times[:finite], signals, contour, integrated[:finite])
    elif finite and step is not None:
        windows += l1_windows(times[:finite], step, signals, integrated[:finite])
    if finite < len(times):
        windows.append(SteadyWindow(np.arange(finite, len(times)), signals))
    return windows
