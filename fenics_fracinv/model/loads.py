"""One experiment's source, wells, boundary data and initial state, as loads on the fine system."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, finite, listed, located
from ..fem.domain import Domain
from ..fem.probes import locate
from ..forward.experiment import MovingLoad, Pattern
from ..parallel import together, total
from ..systems.system import Load, LoadKind
from .boundary import Boundary, Side, nowhere
from .coefficients import General, Origin, Places, Product, resolve, steady_pieces, where
from .conditions import Flux, Open, TotalFlux, Value, Well
from .expressions import Expression
from .factors import factorised
from .parameters import Parameters
from .quantities import Formula, Quantity
from .separation import separate


@dataclass(frozen=True, eq=False)
class _Term:
    name: str
    kind: LoadKind
    pieces: list[Product | General]
    load: Callable[[Array], Load]
    """Linear in the values (places, lanes)."""


@dataclass(frozen=True, eq=False)
class Drive:
    """Patterns, and the expression in unknowns and perhaps t that multiplies them all."""

    patterns: list[Pattern]
    driver: Expression | None = None


class Loads:
    def __init__(
        self,
        domain: Domain,
        parameters: Parameters,
        boundary: Boundary,
        source: Any,
        wells: Sequence[Well],
        initial: Any,
    ) -> None:
        self._domain, self._parameters, self.boundary = domain, parameters, boundary
        self.conditions, self.fixed = boundary.conditions, boundary.fixed
        self.wells = tuple(wells)
        self._terms: list[_Term] = []
        cells, volumes = Places.cells(domain, parameters), domain.grid.volumes[:, None]
        self._add("source", "source", source, cells, lambda values: Load(volumes * values))
        for side in boundary.sides:
            if side.storage and isinstance(side.condition, TotalFlux):
                self._add_reservoir(side, side.condition)
            elif not isinstance(side.condition, Open):
                self._add_side(side, side.condition)
        for number, well in enumerate(self.wells, 1):
            self._add_well(f"well {number}", well)
        self._add("initial", "initial", initial, cells, lambda values: Load(volumes * values))
        self.initial = np.sum([piece.shape for piece in self._terms[-1].pieces], axis=0)

    def _add(self, name: str, kind: LoadKind, value: Any, places: Places, load: Callable[[Array], Load]) -> None:
        with located(name):
            pieces = steady_pieces(value, places) if kind == "initial" else resolve(value, places)
        self._terms.append(_Term(name, kind, pieces, load))

    def _nothing(self, lanes: int) -> Array:
        return np.zeros((len(self._domain.grid.volumes), lanes))

    def _add_side(self, side: Side, condition: Value | Flux | TotalFlux) -> None:
        grid = self._domain.grid
        areas = grid.facet_areas[side.facets]
        if isinstance(condition, Value):
            factor = -np.ones(len(areas))
        else:
            factor = areas if isinstance(condition, Flux) else areas / (total(grid.comm, areas.sum()) or 1.0)

        def load(values: Array) -> Load:
            on_facets = np.zeros((len(grid.exterior), values.shape[1]))
            on_facets[side.facets] = factor[:, None] * values
            part = "drive" if isinstance(condition, Value) else "outflow"
            return Load(self._nothing(values.shape[1]), **{part: on_facets[grid.facets]})

        self._add(side.key, "value" if isinstance(condition, Value) else "source", condition.value, side.places, load)

    def _add_reservoir(self, side: Side, condition: TotalFlux) -> None:
        which = np.array([other is side for other in self.boundary.reservoirs], dtype=float)[:, None]

        def load(values: Array) -> Load:
            return Load(self._nothing(values.shape[1]), reservoirs=which * values)

        loads: dict[str, tuple[LoadKind, Any]] = {"total_flux": ("source", condition.value)}
        if condition.initial is not None:
            loads["initial"] = ("initial", condition.initial)
        for key, (kind, value) in loads.items():
            name = f"{side.key}.{key}"
            self._add(name, kind, value, nowhere(self._domain, self._parameters, value, name), load)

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
        places = Places(self._domain, point, parameters=self._parameters)
        self._add(name, "source", well.rate, places, lambda rate: Load(sink * rate))

    def at(self, time: float) -> Load:
        """All but the initial state, with the parameters as stated."""
        load = Load(self._nothing(1))
        for term in self._terms:
            if term.kind != "initial":
                with together(self._domain.grid.comm), located(term.name):
                    load += term.load(np.sum([piece.at(time) for piece in term.pieces], axis=0)[:, None])
        return load

    def patterns(self, times: Array) -> list[Pattern]:
        """The loads as products of space and time, found from their values at `times`."""
        return self.drives(times, {})[0].patterns

    def drives(self, times: Array, named: Mapping[str, int]) -> list[Drive]:
        """The same as functions of the `named` unknowns. Only the first has no driver."""
        drives = [Drive([])]
        for term in self._terms:
            for piece in term.pieces:
                with located(term.name):
                    if piece.origin is None or piece.origin.expression.names.isdisjoint(named):
                        drives[0].patterns.extend(self._patterns(term, piece, times))
                        continue
                    for drive in self._unknown_drives(term, piece.origin, times, named):
                        if drive.driver is None:
                            drives[0].patterns.extend(drive.patterns)
                        elif drive.patterns:
                            drives.append(drive)
        return drives

    def _products(self, piece: Product | General, times: Array) -> list[Product]:
        comm = self._domain.grid.comm
        products = [piece] if isinstance(piece, Product) else separate(piece, times, comm)
        return [product for product in products if total(comm, np.count_nonzero(product.shape))]

    def _patterns(self, term: _Term, piece: Product | General, times: Array) -> list[Pattern]:
        return [
            Pattern(term.load(part.shape[:, None]), part.signal, term.kind) for part in self._products(piece, times)
        ]

    def _unknown_drives(self, term: _Term, origin: Origin, times: Array, named: Mapping[str, int]) -> Iterator[Drive]:
        for factors in factorised(origin.expression, self._parameters.values, named):
            known = General(origin.shape, origin.x, factors.known)
            with together(self._domain.grid.comm):
                piece = known if "t" in factors.known.variables else Product(known.at(0.0))
            patterns = []
            for product in self._products(piece, times):
                pattern = Pattern(term.load(product.shape[:, None]), product.signal, term.kind)
                if factors.shape is not None:
                    rows = np.flatnonzero(product.shape)
                    formula = Formula(factors.shape, rows, product.shape[rows], origin.x[:, rows])
                    shape = Quantity(np.zeros(len(product.shape)), (formula,))
                    pattern = replace(
                        pattern, load=term.load(shape.stated[:, None]), moving=_moving(term, shape, named)
                    )
                patterns.append(pattern)
            yield Drive(patterns, factors.driver)


def _moving(term: _Term, shape: Quantity, named: Mapping[str, int]) -> MovingLoad:
    def load(parameters: Array, derive: bool) -> tuple[Load, dict[int, Load]]:
        values = shape.at(parameters, named, derive)
        return term.load(values.value.T), {column: term.load(slope.T) for column, slope in values.slopes.items()}

    return load
