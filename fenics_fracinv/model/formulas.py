"""An instrument's settings as functions of the unknowns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError, located, suggest
from ..noise.quantity import Fixed, Quantity, Slopes
from .expressions import Expression
from .observations import Observations, origin
from .series import READING, Setting

_NOT_RATIONAL = re.compile(r"\w\s*\(|[<>%^]|\*\*|\b(and|or|not)\b")


class Formula:
    """A `Quantity` that is an expression in some `known` values, unknowns at their `places`, and the reading."""

    def __init__(self, expression: Expression, known: Mapping[str, Array | float], places: Mapping[str, int]) -> None:
        self._expression, self._known, self._places = expression, known, places
        self._by = [*places, READING] if READING in expression.names else list(places)
        self.columns = np.array(sorted(places.values()), dtype=int)
        self.uniform = not expression.variables and READING not in expression.names

    def _values(self, parameters: Array, readings: Array) -> dict[str, Array | float]:
        unknown = {name: parameters[:, column, None] for name, column in self._places.items()}
        return {**self._known, **unknown, READING: readings}

    def at(self, parameters: Array, readings: Array) -> Array:
        return np.atleast_2d(self._expression.evaluate(self._values(parameters, readings)))

    def slopes(self, parameters: Array, readings: Array) -> Slopes:
        _, slopes = self._expression.with_slopes(self._values(parameters, readings), self._by)
        return Slopes({column: slopes[name] for name, column in self._places.items()}, slopes.get(READING))


def names_in(setting: Setting | None) -> set[str]:
    """The parameters that a setting mentions."""
    return Expression(setting, None).names - {READING} if isinstance(setting, str) else set()


@dataclass(frozen=True, eq=False)
class Scope:
    """What the names in the observations' expressions stand for."""

    observations: Observations
    parameters: Mapping[str, float]
    """The problem's named numbers."""
    columns: Mapping[str, Array]
    """Each unknown's place in a parameter vector."""

    def quantity(self, key: str, setting: Setting, rows: Array) -> Quantity:
        """The setting `key` at the positions `rows`."""
        if not isinstance(setting, str):
            return Fixed(setting)
        expression = Expression(setting, None)
        names = expression.names - {READING}
        for name in sorted(names - {*self.parameters, *self.columns}):
            hint = suggest(name, self.parameters)
            raise InputError(f"observations: {key} = {expression!r}, but {name!r} is not under parameters. {hint}")
        known = self._variables(expression, rows) | {n: self.parameters[n] for n in names if n in self.parameters}
        if names <= set(self.parameters):
            with located("observations"):
                self._check(key, expression, known, rows)
        places = {name: int(self.columns[name][0]) for name in sorted(names) if name in self.columns}
        if places or READING in expression.names:
            return Formula(expression, known, places)
        return Fixed(expression.evaluate(known))

    def drift(self, offset: Setting, rows: Array) -> tuple[Array, Quantity] | None:
        """The offset as shapes (k, rows) and their amounts (batch, k); None unless it is known or a line in t."""
        whole = self.quantity("offset", offset, rows)
        if whole.uniform:
            return np.ones((1, len(rows))), whole
        if isinstance(whole, Fixed):
            return np.atleast_2d(whole.values), Fixed(1.0)
        expression, t = Expression(str(offset), None), self.observations.t[rows]
        if expression.variables != {"t"} or _NOT_RATIONAL.search(expression.text) or not 0 < np.ptp(t) < np.inf:
            return None
        ends = [np.argmin(t), np.argmax(t)]
        shapes = np.stack([t.max() - t, t - t.min()]) / np.ptp(t)
        # A rational function that is a line for arbitrary values of its parameters is one for all.
        arbitrary = {name: np.sqrt(2.1 + index) for index, name in enumerate(sorted(expression.names))}
        slopes = expression.with_slopes(arbitrary | {"t": t}, ["t"])[1]["t"]
        return (shapes, self.quantity("offset", offset, rows[ends])) if np.ptp(slopes) == 0 else None

    def _variables(self, expression: Expression, rows: Array) -> dict[str, Array | float]:
        points = self.observations.points
        axes = {axis: points[rows, index] for index, axis in enumerate("xyz"[: points.shape[1]])}
        given = axes | {"t": self.observations.t[rows]}
        return {name: given.get(name, 0.0) for name in expression.variables}

    def _check(self, key: str, expression: Expression, known: dict[str, Array | float], rows: Array) -> None:
        """At the parameters' given values, with the measured values for the readings."""
        measured = self.observations.values
        relative = READING in expression.names
        if relative and measured is None:
            return
        values = expression.evaluate(known | ({} if measured is None else {READING: measured[rows]}))
        signed = key in ("offset", "gain")
        # A measured value may be 0 by rounding where no prediction is.
        valid = np.isfinite(values) & (signed | (values > 0) | (relative & (values == 0)))
        if not valid.all():
            wrong = int(np.argmin(valid))
            hint = ' Write it like "0.001 + 0.02 * abs(value)".' if relative else ""
            raise InputError(
                f"{origin(self.observations, rows[wrong])}: {key} = {expression!r} is {values.flat[wrong]:g} there, "
                f"but must be {'finite' if signed else 'positive'}.{hint}"
            )
