"""A statement and its unknowns, as the general model sees them."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..forward.dual import Dual
from ..forward.general.medium import Medium, Setting
from ..forward.parameters import ParameterMap, RegionalTerm
from ..parallel import total
from .mapping import coefficient_of_sample
from .quantities import Quantity, classes_of
from .statement import Statement
from .velocity import enters_where_open


def setting_of(statement: Statement, mapping: ParameterMap, levels: Array) -> Setting:
    grid, boundary = statement.grid, statement.boundary
    media = _Media(statement, mapping)
    ports = np.array([np.isin(grid.facets, side.facets) for side in boundary.reservoirs], dtype=bool)
    return Setting(
        medium=media,
        classes=media.classes,
        open=boundary.open[grid.facets],
        ports=ports.reshape(len(ports), *grid.facets.shape),
        levels=levels,
        axis_masses=statement.axis_masses if media.anisotropy else None,
    )


class _Media:
    """Parameters -> Medium."""

    def __init__(self, statement: Statement, mapping: ParameterMap) -> None:
        self._statement, self._mapping = statement, mapping
        named, boundary = mapping.named, statement.boundary
        self._diffusivity = coefficient_of_sample(statement, mapping, "diffusivity")
        self._reaction = coefficient_of_sample(statement, mapping, "reaction")
        is_moving = any(axis.names & named.keys() for axis in statement.anisotropy)
        self.anisotropy = [axis.given(named) for axis in statement.anisotropy] if is_moving else []
        self._carried = statement.carried and statement.carried.given(named)
        self._skin = boundary.skin and boundary.skin.given(named)
        self._storage = [side.storage.given(named) for side in boundary.sides if side.storage]
        self._terms = [part.given(named) for part in statement.terms.named().values()][: len(mapping.terms)]
        everywhere = np.ones(len(statement.grid.volumes), dtype=bool)
        whole = zip(mapping.unknown_terms.tolist(), mapping.term_columns.tolist(), strict=True)
        self._replaced = [*(RegionalTerm(term, everywhere, column) for term, column in whole), *mapping.regional]
        regions = [Quantity(part.inside.astype(float)) for part in mapping.regional]
        self._members, self.classes = classes_of([*self._terms, *regions])

    def __call__(self, parameters: Array, derive: bool) -> Medium:
        shape = (len(parameters), *self._statement.grid.facets.shape)

        def at(quantity: Quantity) -> Dual:
            return quantity.at(parameters, self._mapping.named, derive)

        def on_facets(quantity: Quantity | None) -> Dual | None:
            return at(quantity).linear(lambda values: values.reshape(shape)) if quantity else None

        terms = [at(part).linear(lambda values: values[:, self._members]) for part in self._terms]
        for part in self._replaced:
            inside = part.inside[self._members]
            slopes = {part.column: np.broadcast_to(1.0 * inside, terms[part.term].value.shape)} if derive else {}
            unknown = Dual(parameters[:, part.column, None] * inside, slopes)
            terms[part.term] = terms[part.term].linear(lambda values, kept=~inside: values * kept) + unknown  # type: ignore[misc]
        count = len(self._statement.orders)
        medium = Medium(
            resistivity=self._diffusivity(parameters, derive).reciprocal(),
            shares=[at(axis).reciprocal() for axis in self.anisotropy],
            reaction=self._reaction(parameters, derive),
            terms=[_side_by_side(terms[first : first + count]) for first in range(0, len(terms), count)],
            carried=on_facets(self._carried),
            skin=on_facets(self._skin),
            storage=_side_by_side([at(part) for part in self._storage]).linear(lambda values: values[:, 0])
            if self._storage
            else Dual(np.zeros((len(parameters), 0))),
        )
        medium.resistivity.value[~self._in_range(medium)] = np.nan
        return medium

    def _in_range(self, medium: Medium) -> Array:
        """For each sample, whether the equation makes sense."""

        def least(part: Dual) -> Array:
            return part.value.reshape(len(part.value), -1).min(axis=1, initial=np.inf)

        signed = [part for part in medium.parts if part is not medium.carried]
        valid = np.min([least(part) for part in signed], axis=0) >= 0
        valid &= medium.terms[0].value.max(axis=(1, 2), initial=0) <= 1
        if medium.carried is not None and self._carried is not None and self._carried.formulas:
            valid &= ~enters_where_open(self._statement, medium.carried.value).any(axis=1)
        return total(self._statement.grid.comm, 1.0 * valid, MPI.MIN) > 0


def _side_by_side(parts: Sequence[Dual]) -> Dual:
    """Stacked along a last axis."""
    columns = sorted({column for part in parts for column in part.slopes})
    stack = np.stack([part.stacked(columns) for part in parts], axis=-1)
    return Dual(stack[:, 0], {column: stack[:, place] for place, column in enumerate(columns, 1)})
