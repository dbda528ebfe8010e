"""A steady coefficient as a function of the unknowns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..forward.dual import Dual
from .coefficients import Places, steady_pieces
from .expressions import Expression


@dataclass(frozen=True, eq=False)
class Formula:
    """scale * expression(x), in the distinct entries `rows` of a quantity."""

    expression: Expression
    rows: Array
    scale: Array
    x: Array
    """(3, len(rows))"""

    def at(self, parameters: Array, named: Mapping[str, int], derive: bool) -> Dual:
        """(batch, len(rows)). `named` gives the column of each name that is unknown."""
        unknown = sorted(self.expression.names & named.keys())
        values = dict(zip("xyz", self.x, strict=True)) | {name: parameters[:, named[name], None] for name in unknown}
        value, slopes = self.expression.with_slopes(values, unknown if derive else ())
        return Dual(self.scale * value, {named[name]: self.scale * slope for name, slope in slopes.items()})


@dataclass(frozen=True, eq=False)
class Quantity:
    """The sum of a `fixed` part and of formulas, which are the parts that mention parameters."""

    fixed: Array
    formulas: tuple[Formula, ...] = ()

    @classmethod
    def of(cls, value: Any, places: Places) -> "Quantity":
        """From anything that a user may give as a steady coefficient."""
        fixed, formulas = np.zeros(len(places.points)), []
        for piece in steady_pieces(value, places):
            if piece.origin is None:
                fixed = fixed + piece.shape
            else:
                rows = np.flatnonzero(piece.origin.shape)
                formulas.append(Formula(piece.origin.expression, rows, np.ones(len(rows)), piece.origin.x[:, rows]))
        return cls(fixed, tuple(formulas))

    @classmethod
    def uniform(cls, value: float, size: int) -> "Quantity":
        return cls(np.broadcast_to(value, size))

    @cached_property
    def stated(self) -> Array:
        """Its values with every parameter as stated."""
        return self.given(()).fixed

    @property
    def names(self) -> set[str]:
        return {name for formula in self.formulas for name in formula.expression.names}

    def given(self, unknown: Collection[str]) -> "Quantity":
        """The same, with only those formulas that mention an `unknown` name."""
        fixed, kept = self.fixed, []
        for formula in self.formulas:
            if formula.expression.names.isdisjoint(unknown):
                fixed = fixed.copy()
                fixed[formula.rows] += formula.scale * formula.expression(formula.x)
            else:
                kept.append(formula)
        return Quantity(fixed, tuple(kept))

    def placed(self, size: int, rows: Array, scale: Array) -> "Quantity":
        """Its entries times `scale`, as the distinct `rows` of a quantity that is 0 elsewhere."""
        fixed = np.zeros(size)
        fixed[rows] = scale * self.fixed
        moved = (replace(part, rows=rows[part.rows], scale=part.scale * scale[part.rows]) for part in self.formulas)
        return Quantity(fixed, tuple(moved))

    def __add__(self, other: "Quantity") -> "Quantity":
        return Quantity(self.fixed + other.fixed, self.formulas + other.formulas)

    def at(self, parameters: Array, named: Mapping[str, int], derive: bool) -> Dual:
        """(batch, size)"""
        value = np.broadcast_to(self.fixed, (len(parameters), len(self.fixed)))
        slopes: dict[int, Array] = {}
        if self.formulas:
            value = value.copy()
        for formula in self.formulas:
            part = formula.at(parameters, named, derive)
            rows = slice(None) if len(formula.rows) == len(self.fixed) else formula.rows
            value[:, rows] += part.value
            for column, slope in part.slopes.items():
                slopes.setdefault(column, np.zeros(value.shape))[:, rows] += slope
        return Dual(value, slopes)

    def description(self) -> tuple:
        """Equal for two quantities on the same places if they are the same function."""
        formulas = sorted((part.expression.text, row) for part in self.formulas for row in part.rows.tolist())
        return self.fixed.tobytes(), formulas


def classes_of(quantities: Sequence[Quantity]) -> tuple[Array, Array]:
    """Sets of entries in which the quantities agree for any parameters: a member of each, and each entry's set."""
    size = len(quantities[0].fixed)
    labels = [quantity.fixed for quantity in quantities]
    for formula in (formula for quantity in quantities for formula in quantity.formulas):
        labels.append(np.zeros(size))
        labels[-1][formula.rows] = 1 + formula.rows if formula.expression.variables else 1
    varying = [label for label in labels if np.any(label != label[:1])]
    _, members, sets = np.unique(np.column_stack([np.zeros(size), *varying]), True, True, axis=0)
    return members, sets
