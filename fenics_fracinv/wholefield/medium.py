"""The coefficients in each cell as functions of the parameters, and the way back for a gradient."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..model.problem import Statement
from .layout import Layout, stated_values

type Symbols = Callable[[Array, Array], tuple[Array, Array, Array]]
"""Orders and tempering rates -> the symbols at the poles, and their derivatives by each of the two."""


@dataclass(frozen=True, eq=False)
class Coefficient:
    """base times exp(field), and in the cells of each scalar times that scalar."""

    base: Array
    scalars: list[tuple[int, Array | slice]]
    field: slice | None

    @classmethod
    def of(cls, name: str, stated: Array, statement: Statement, layout: Layout) -> "Coefficient":
        regions = {str(key): cells for key, cells in statement.domain.regions.items()}
        base, scalars = stated.copy(), []
        for unknown, column in layout.scalars.items():
            stem, _, region = unknown.partition(".")
            if stem in (name, f"{name}_factor"):
                cells: Array | slice = regions[region] if region else slice(None)
                scalars.append((column, cells))
                if stem == name:
                    base[cells] = 1.0
        return cls(base, scalars, layout.fields.get(name))

    @property
    def is_unknown(self) -> bool:
        return bool(self.scalars) or self.field is not None

    def at(self, parameters: Array) -> Array:
        if not self.is_unknown:
            return self.base
        values = self.base.copy() if self.field is None else self.base * np.exp(parameters[self.field])
        for column, cells in self.scalars:
            values[cells] *= parameters[column]
        return values

    def pull(self, parameters: Array, by_logarithm: Array, gradient: Array) -> None:
        """Add to `gradient` what comes of one by the log of the coefficient in each cell."""
        if self.field is not None:
            gradient[self.field] += by_logarithm
        for column, cells in self.scalars:
            gradient[column] += by_logarithm[cells].sum() / parameters[column]


class Term:
    """One term in time. Its symbol is formed once for each class of cells that share an order and a tempering."""

    def __init__(self, order: Coefficient, weight: Coefficient, tempering: Coefficient) -> None:
        self.order, self.weight, self.tempering = order, weight, tempering
        labels = [order.base, tempering.base]
        for _, cells in order.scalars + tempering.scalars:
            labels.append(np.zeros(len(order.base)))
            labels[-1][cells] = 1
        _, self.members, self.classes = np.unique(
            np.column_stack(labels), return_index=True, return_inverse=True, axis=0
        )


class Medium:
    def __init__(self, statement: Statement, layout: Layout) -> None:
        named = {name: Coefficient.of(name, part, statement, layout) for name, part in stated_values(statement).items()}
        self.diffusivity, self.reaction = named["diffusivity"], named["reaction"]
        self.terms = [
            Term(named[f"order_{number}"], named[f"weight_{number}"], named[f"tempering_{number}"])
            for number in range(1, len(statement.orders) + 1)
        ]
        firsts = np.cumsum([0, *(len(term.members) for term in self.terms)])
        classes = np.array([term.classes for term in self.terms]) + firsts[:-1, None]
        self.classes = classes if firsts[-1] > len(self.terms) else None
        """(terms, cells) places among the classes of all terms; None if each term has but one."""
        self._fields = [(named.get(name), cells) for name, cells in layout.fields.items()]

    def shown(self, parameters: Array) -> Array:
        """(fields, cells) as results show them: the log of a whole coefficient, or an addend."""
        return np.array(
            [parameters[cells] if own is None else np.log(own.at(parameters)) for own, cells in self._fields]
        )


class Sample:
    """The medium at one vector of parameters."""

    def __init__(self, medium: Medium, parameters: Array, symbols: Symbols) -> None:
        self._medium, self._parameters = medium, parameters
        self.resistivity = 1 / medium.diffusivity.at(parameters)
        self.reaction = medium.reaction.at(parameters)
        self._weights = np.array([term.weight.at(parameters) for term in medium.terms])
        orders = np.concatenate([term.order.at(parameters)[term.members] for term in medium.terms])
        rates = np.concatenate([term.tempering.at(parameters)[term.members] for term in medium.terms])
        symbol, by_order, by_rate = symbols(orders, rates)
        self._tables = np.array([symbol, by_order * orders[:, None], by_rate * rates[:, None]])
        """(3, classes of all terms, poles): the symbols, and their slopes by the log of the order and of the rate."""

    def storage(self, poles: slice) -> Array:
        """(cells, poles) the symbol of all the terms."""
        symbols, classes = self._tables[0, :, poles], self._medium.classes
        return (
            self._weights.T @ symbols if classes is None else np.einsum("tc,tcp->cp", self._weights, symbols[classes])
        )

    def pull(self, by_resistivity: Array, by_reaction: Array, by_storage: Array, poles: slice, gradient: Array) -> None:
        """Add to `gradient` what comes of those by the cells' values: (cells,), (cells,) and (cells, poles)."""
        medium, parameters = self._medium, self._parameters
        medium.diffusivity.pull(parameters, -by_resistivity * self.resistivity, gradient)
        medium.reaction.pull(parameters, by_reaction * self.reaction, gradient)
        for number, term in enumerate(medium.terms):
            for coefficient, table in zip((term.weight, term.order, term.tempering), self._tables, strict=True):
                if not coefficient.is_unknown:
                    continue
                if medium.classes is None:
                    summed = by_storage @ table[number, poles]
                else:
                    summed = np.einsum("cp,cp->c", by_storage, table[medium.classes[number], poles])
                coefficient.pull(parameters, self._weights[number] * summed, gradient)
