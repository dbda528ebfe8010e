"""The source, the wells and the boundary conditions, as loads on the fine system."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, finite, listed, located
from ..fem.domain import Domain
from ..fem.meshes import Name
from ..fem.probes import locate
from ..forward.experiment import Pattern
from ..fractional.signal import CONSTANT
from ..parallel import total
from ..systems.system import Load, LoadKind
from .coefficients import General, Places, Product, find_group, resolve, where
from .conditions import Flux, TotalFlux, Value, Well
from .separation import separate


@dataclass(frozen=True, eq=False)
class _Term:
    name: str
    kind: LoadKind
    pieces: list[Product | General]
    load: Callable[[Array], Load]


class Loads:
    def __init__(
        self, domain: Domain, source: Any, boundary: Mapping[Name, Any], wells: Sequence[Well], initial: Array
    ) -> None:
        self._domain, self.initial = domain, initial
        grid = domain.grid
        self._nothing = Load(np.zeros((len(grid.volumes), 1)))
        self._terms: list[_Term] = []
        self._add("source", "source", source, Places.cells(domain), lambda f: Load((grid.volumes * f)[:, None]))
        self.conditions = np.zeros(len(grid.exterior), dtype=int)
        """For each facet, 0 inside, or the number of the condition that holds on it."""
        self.fixed = np.zeros(len(grid.exterior), dtype=bool)
        """Whether a facet has a value condition."""
        self._add_boundary(boundary)
        for number, well in enumerate(wells, 1):
            self._add_well(f"well {number}", well)

    def _add(self, name: str, kind: LoadKind, value: Any, places: Places, load: Callable[[Array], Load]) -> None:
        with located(name):
            self._terms.append(_Term(name, kind, resolve(value, places), load))

    def _add_boundary(self, boundary: Mapping[Name, Any]) -> None:
        domain, grid = self._domain, self._domain.grid
        if not isinstance(boundary, Mapping):
            raise InputError("boundary must map sides to conditions, like {'all': Value(0.0)}.")
        names = sorted(boundary, key=lambda name: name == "all")
        everywhere = Places(domain, grid.facet_centres)
        for number, name in enumerate(names, 1):
            with located(f"boundary.{name}"):
                if not isinstance(boundary[name], Value | Flux | TotalFlux):
                    raise InputError("must be a Value, a Flux or a TotalFlux.")
                if name == "all":
                    facets = np.flatnonzero(grid.exterior & (self.conditions == 0))
                else:
                    facets = self._side(name, names)
            self.conditions[facets] = number
            self._add_condition(f"boundary.{name}", boundary[name], facets)

        def missing(facet: int) -> str:
            sides = [name for name, facets in domain.sides.items() if facet in facets]
            part = f"the side {sides[0]!r}" if sides else "the part of the boundary at {where}, which has no name,"
            return f"boundary: {part} has no condition. Give it one, or cover it with 'all'."

        everywhere.require(~grid.exterior | (self.conditions > 0), missing)

    def _side(self, name: Name, names: list[Name]) -> Array:
        grid = self._domain.grid
        facets = find_group(self._domain.sides, name, "side")
        places, taken = Places(self._domain, grid.facet_centres[facets]), self.conditions[facets]
        places.require(grid.exterior[facets], lambda _: "runs inside the mesh at {where}, so it is no boundary.")
        places.require(taken == 0, lambda i: f"overlaps {names[taken[i] - 1]!r} at {{where}}. Keep one of the two.")
        if not total(grid.comm, len(facets)):
            raise InputError("has no facets.")
        return facets

    def _add_condition(self, name: str, condition: Value | Flux | TotalFlux, facets: Array) -> None:
        domain, grid = self._domain, self._domain.grid
        areas = grid.facet_areas[facets]
        if isinstance(condition, Value):
            self.fixed[facets] = True
            factor = -np.ones(len(facets))
        else:
            factor = areas if isinstance(condition, Flux) else areas / (total(grid.comm, areas.sum()) or 1.0)

        def load(values: Array) -> Load:
            on_facets = np.zeros(len(grid.exterior))
            on_facets[facets] = factor * values
            parts = [on_facets[grid.facets][..., None], None]
            return Load(self._nothing.source, *(parts if isinstance(condition, Value) else parts[::-1]))

        places = Places(domain, grid.facet_centres[facets], lambda form: domain.on_facets(form)[facets])
        self._add(name, "value" if isinstance(condition, Value) else "source", condition.value, places, load)

    def _add_well(self, name: str, well: Well) -> None:
        grid = self._domain.grid
        if not isinstance(well, Well):
            raise InputError(f"{name} must be a Well.")
        if self._domain.radial:
            raise InputError(f"{name}: on a radial mesh the well is the inner side. Give it a total_flux.")
        point = np.array([[finite(f"{name}: a coordinate", value) for value in listed(well.at)]])
        if point.shape[1] != grid.dimension:
            raise InputError(f"{name} has {point.shape[1]} coordinates, but the mesh has {grid.dimension}.")
        _, cells, shares = locate(grid, point, lambda _: f"{name} at {where(point[0])}")
        sink = -np.bincount(cells, shares, len(grid.volumes))[:, None]
        self._add(name, "source", well.rate, Places(self._domain, point), lambda rate: Load(sink * rate[0]))

    def at(self, time: float) -> Load:
        load = self._nothing
        for term in self._terms:
            with located(term.name):
                load += term.load(np.sum([piece.at(time) for piece in term.pieces], axis=0))
        return load

    def patterns(self, times: Array) -> list[Pattern]:
        """The loads as products of space and time, found from their values at `times`."""
        grid, patterns = self._domain.grid, []
        for term in self._terms:
            for piece in term.pieces:
                with located(term.name):
                    products = [piece] if isinstance(piece, Product) else separate(piece, times, grid.comm)
                patterns += [
                    Pattern(term.load(product.shape), product.signal, term.kind)
                    for product in products
                    if total(grid.comm, np.count_nonzero(product.shape))
                ]
        if total(grid.comm, np.count_nonzero(self.initial)):
            patterns.append(Pattern(Load((grid.volumes * self.initial)[:, None]), CONSTANT, "initial"))
        return patterns
