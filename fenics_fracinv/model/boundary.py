"""Which kind of condition holds on each facet, with the resistances and reservoirs that belong to the medium."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, located
from ..fem.domain import Domain
from ..fem.meshes import Name
from ..parallel import total
from .coefficients import Places, find_group
from .conditions import Condition, Flux, Open, TotalFlux, Value
from .parameters import Parameters
from .quantities import Quantity


@dataclass(frozen=True, eq=False)
class Side:
    """A part of the boundary with one condition."""

    name: Name
    condition: Condition
    facets: Array
    places: Places
    resistance: Quantity | None
    storage: Quantity | None
    """One number, if the side borders a reservoir."""

    @property
    def key(self) -> str:
        return f"boundary.{self.name}"


class Boundary:
    """To the medium, a reservoir's side has a given value: the level, which the forward model solves for.

    Attributes:
        conditions: for each facet, 0 inside, or the number from 1 of its side in `sides`.
        fixed, open: whether a facet has a value or a level, and whether it is open.
        skin: resistance / area for each facet of each cell, flattened; None if there is no resistance.
    """

    def __init__(self, domain: Domain, conditions: Mapping[Name, Condition], parameters: Parameters) -> None:
        if not isinstance(conditions, Mapping):
            raise InputError("boundary must map sides to conditions, like {'all': Value(0.0)}.")
        self._domain, self._parameters = domain, parameters
        grid = domain.grid
        self.conditions = np.zeros(len(grid.exterior), dtype=int)
        self.fixed = np.zeros(len(grid.exterior), dtype=bool)
        self.open = np.zeros(len(grid.exterior), dtype=bool)
        self.sides: list[Side] = []
        for name in sorted(conditions, key=lambda name: name == "all"):
            with located(f"boundary.{name}"):
                self._add(name, conditions[name])
        self._require_covered()
        self.reservoirs = [side for side in self.sides if side.storage]
        self.skin = self._skin()

    def _add(self, name: Name, condition: Condition) -> None:
        domain, grid = self._domain, self._domain.grid
        if not isinstance(condition, Value | Flux | TotalFlux | Open):
            raise InputError("must be a Value, a Flux, a TotalFlux or Open().")
        facets = self._facets(name, condition)
        places = Places(
            domain, grid.facet_centres[facets], lambda form: domain.on_facets(form)[facets], parameters=self._parameters
        )
        resistance, storage = None, None
        if isinstance(condition, Value | TotalFlux) and condition.resistance is not None:
            resistance = _not_negative("resistance", condition.resistance, places)
        if isinstance(condition, TotalFlux):
            if condition.initial is not None and condition.storage is None:
                raise InputError("initial is the level of a reservoir, so it needs a storage. Give one.")
            if condition.storage is not None or resistance:
                if not total(grid.comm, len(facets)):
                    raise InputError("has no facets.")
                given = 0.0 if condition.storage is None else condition.storage
                storage = _not_negative("storage", given, nowhere(domain, self._parameters, given, "storage"))
        self.sides.append(Side(name, condition, facets, places, resistance, storage))
        self.conditions[facets] = len(self.sides)
        self.fixed[facets] = isinstance(condition, Value) or storage is not None
        self.open[facets] = isinstance(condition, Open)

    def _facets(self, name: Name, condition: Condition) -> Array:
        grid = self._domain.grid
        if name == "all":
            return np.flatnonzero(grid.exterior & (self.conditions == 0))
        listed = find_group(self._domain.sides, name, "side")
        facets = listed[~grid.on_axis[listed]]
        places, taken = Places(self._domain, grid.facet_centres[facets]), self.conditions[facets]
        places.require(grid.exterior[facets], lambda _: "runs inside the mesh at {where}, so it is no boundary.")
        places.require(
            taken == 0, lambda i: f"overlaps {self.sides[taken[i] - 1].name!r} at {{where}}. Keep one of the two."
        )
        is_closed = isinstance(condition, Flux) and isinstance(condition.value, int | float) and condition.value == 0
        if not total(grid.comm, len(facets)) and not is_closed:
            is_axis = total(grid.comm, len(listed)) > 0
            raise InputError("lies on the axis, which needs no condition. Remove it." if is_axis else "has no facets.")
        return facets

    def _require_covered(self) -> None:
        domain, grid = self._domain, self._domain.grid

        def missing(facet: int) -> str:
            sides = [name for name, facets in domain.sides.items() if facet in facets]
            part = f"the side {sides[0]!r}" if sides else "the part of the boundary at {where}, which has no name,"
            return f"boundary: {part} has no condition. Give it one, or cover it with 'all'."

        Places(domain, grid.facet_centres).require(~grid.exterior | (self.conditions > 0), missing)

    def _skin(self) -> Quantity | None:
        grid = self._domain.grid
        resisting = [(side.facets, side.resistance) for side in self.sides if side.resistance]
        if not resisting:
            return None
        slots = np.empty(len(grid.exterior), dtype=int)  # a facet on the boundary has one cell
        slots[grid.facets.ravel()] = np.arange(grid.facets.size)
        parts = [part.placed(grid.facets.size, slots[on], 1 / grid.facet_areas[on]) for on, part in resisting]
        return sum(parts[1:], parts[0])

    def agrees_with(self, other: "Boundary") -> bool:
        """Whether the two differ in nothing but their loads."""

        def described(boundary: Boundary) -> tuple:
            reservoirs = [
                (side.facets.tobytes(), side.storage.description()) for side in boundary.sides if side.storage
            ]
            skin = boundary.skin and boundary.skin.description()
            return boundary.fixed.tobytes(), boundary.open.tobytes(), reservoirs, skin

        return not total(self._domain.grid.comm, described(self) != described(other))


def nowhere(domain: Domain, parameters: Parameters, value: Any, key: str) -> Places:
    """The place of a reservoir's `value`, which is one number for the whole side."""
    with located(key):
        if isinstance(value, str) and parameters.read(value).variables & set("xyz"):
            raise InputError("is one number for the whole reservoir, so it cannot depend on x, y or z.")
    return Places(domain, np.zeros((1, domain.grid.dimension)), parameters=parameters)


def _not_negative(key: str, value: Any, places: Places) -> Quantity:
    with located(key):
        quantity = Quantity.of(value, places)
        places.require(quantity.stated >= 0, lambda i: f"must not be negative, but is {quantity.stated[i]:g}.")
    return quantity
