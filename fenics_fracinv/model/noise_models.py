"""Which noise model holds for which rows."""

import numpy as np

from ..arrays import Array, as_slice
from ..errors import InputError
from ..inference.likelihood import Likelihood
from ..noise.combined import Combined
from ..noise.correlated import Correlated
from ..noise.gaussian import Gaussian
from ..noise.normal import Normal
from ..noise.quantity import Fixed
from ..noise.scaled import Law, Scaled
from ..noise.student import Student
from .formulas import Scope, names_in
from .observations import Observations, origin, series_of
from .series import Instrument, Setting

_UNKNOWN = "noise"
"""The unknown that needs no parameter, as an expression."""


def _levels(scope: Scope) -> tuple[list[str | None], Array]:
    """For each series the expression of its noise, or None for its rows' numbers; and those numbers, or NaN.

    Where a series has both, as simulated data may, an unknown takes the place of one number, and never of several.
    """
    observations = scope.observations
    series, series_of_row = series_of(observations)
    numbers = np.full(len(observations), np.nan) if observations.noise is None else observations.noise
    has_gaps = np.bincount(series_of_row, np.isnan(numbers)) > 0
    levels = []
    for index, one in enumerate(series):
        stated = one.instrument.noise
        if has_gaps[index] and stated is None and _UNKNOWN not in scope.columns:
            place = f"{origin(observations, int(np.argmax(series_of_row == index)))}: " * (len(series) > 1)
            raise InputError(
                f"{place}the noise is not given. Set observations.noise, add a noise column, or make it an unknown."
            )
        estimated = bool(names_in(stated) & set(scope.columns))
        levels.append(stated or _UNKNOWN if has_gaps[index] or estimated else None)
        if estimated and not has_gaps[index]:
            _require_one_number(numbers[series_of_row == index], f"noise = {stated!r} holds an unknown")
    if _UNKNOWN in scope.columns and not any(_UNKNOWN in names_in(level) for level in levels):
        if None not in levels:
            raise InputError("noise is an unknown, but every series has an expression for its own. Remove the unknown.")
        _require_one_number(
            numbers[np.array([level is None for level in levels])[series_of_row]], "noise is an unknown"
        )
        levels = [level or _UNKNOWN for level in levels]
    return levels, numbers


def _require_one_number(numbers: Array, fact: str) -> None:
    if np.ptp(numbers) > 0:
        raise InputError(f"{fact}, but the observations give each row its own. Keep one of the two.")


def _chains(observations: Observations, rows: Array) -> tuple[Array, Array]:
    """The rows by series, sensor, experiment and time, and each one's gap to the one before in its chain, or inf."""
    keys = [series_of(observations)[1], observations.kind, *observations.points.T]
    keys += [] if observations.experiment is None else [observations.experiment]
    rows = rows[np.lexsort([observations.t[rows], *(key[rows] for key in reversed(keys))])]
    t = observations.t[rows]
    follows = np.logical_and.reduce([key[rows[1:]] == key[rows[:-1]] for key in keys]) & np.isfinite(t[1:])
    gaps = np.full(len(rows), np.inf)
    gaps[1:][follows] = t[1:][follows] - t[:-1][follows]
    if not gaps.all():
        twice = int(np.argmin(gaps))
        raise InputError(
            f"{origin(observations, rows[twice])}: the sensor was read at that time already, and under "
            "correlation_time both readings would have the same error. Keep one, or give each its exact time."
        )
    return rows, gaps


def _law(observations: Observations, instrument: Instrument, rows: Array) -> tuple[Array, Law, str, Setting]:
    """The rows in the order that their law needs, the law, and the key and the setting of its shape."""
    if instrument.correlation_time is not None:
        rows, gaps = _chains(observations, rows)
        return rows, Correlated(gaps), "correlation_time", instrument.correlation_time
    if instrument.degrees_of_freedom is not None:
        return rows, Student(), "degrees_of_freedom", instrument.degrees_of_freedom
    return rows, Normal(), "", 1.0


def likelihood(scope: Scope, data: Array) -> Likelihood:
    """Series whose errors are stated alike make one part of it."""
    series, series_of_row = series_of(scope.observations)
    levels, numbers = _levels(scope)
    errors = [
        Instrument(
            noise=level,
            correlation_time=one.instrument.correlation_time,
            degrees_of_freedom=one.instrument.degrees_of_freedom,
        )
        for level, one in zip(levels, series, strict=True)
    ]
    if set(errors) == {Instrument()}:
        return Gaussian(data, numbers, np.zeros(0, dtype=int))
    for name, column in scope.columns.items():
        if name == levels[0] and set(errors) == {Instrument(noise=name)}:
            return Gaussian(data, None, column)
    parts = []
    for stated in dict.fromkeys(errors):
        members = np.flatnonzero(np.array([other == stated for other in errors])[series_of_row])
        rows, law, key, shape = _law(scope.observations, stated, members)
        scale = Fixed(numbers[rows]) if stated.noise is None else scope.quantity("noise", stated.noise, rows)
        parts.append((as_slice(rows), Scaled(data[rows], law, scale, scope.quantity(key, shape, rows))))
    whole_and_in_order = len(parts) == 1 and isinstance(parts[0][0], slice)
    return parts[0][1] if whole_and_in_order else Combined(data, parts)
