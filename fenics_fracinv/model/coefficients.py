"""Everything that a user may give as a coefficient, as values at cell or facet centres."""

import inspect
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, located, suggest
from ..fem.domain import Domain, is_form
from ..fem.meshes import Name
from ..fractional.signal import CONSTANT, Signal
from ..parallel import together
from .conditions import Schedule, signal_of
from .expressions import Expression
from .parameters import Parameters


@dataclass(frozen=True, eq=False)
class Places:
    """Where a coefficient is wanted."""

    domain: Domain
    points: Array
    """(n, dimension)"""
    from_form: Callable[[Any], Array] | None = None
    regions: Mapping[Name, Array] = field(default_factory=dict)
    numbers: Array | None = None
    """Each point's index in an array with a value for every cell, if the points are cells."""
    parameters: Parameters = field(default_factory=Parameters, kw_only=True)

    @classmethod
    def cells(cls, domain: Domain, parameters: Parameters | None = None) -> "Places":
        grid = domain.grid
        parameters = parameters or Parameters()
        return cls(domain, grid.centres, domain.on_cells, domain.regions, grid.numbers, parameters=parameters)

    @property
    def x(self) -> Array:
        """(3, n), as DOLFINx passes points to a callable."""
        return np.vstack([self.points.T, np.zeros((3 - self.points.shape[1], len(self.points)))])

    def require(self, holds: Array, complaint: Callable[[int], str]) -> None:
        with together(self.domain.grid.comm):
            if not holds.all():
                first = int(np.argmin(holds))
                raise InputError(complaint(first).replace("{where}", where(self.points[first])))


def where(point: Array) -> str:
    return "(" + ", ".join(f"{value:.10g}" for value in point) + ")"


@dataclass(frozen=True, eq=False)
class Origin:
    """shape(x) expression(x, t): what a piece was made from, if that mentions a parameter."""

    shape: Array
    x: Array
    expression: Expression


@dataclass(frozen=True, eq=False)
class Product:
    """shape(x) signal(t)"""

    shape: Array
    signal: Signal = CONSTANT
    origin: Origin | None = None

    def at(self, time: float) -> Array:
        return self.shape * self.signal(np.array(time))


@dataclass(frozen=True, eq=False)
class General:
    """shape(x) function(x, t)"""

    shape: Array
    x: Array
    function: Callable[[Array, Any], Any]
    origin: Origin | None = None

    def table(self, x: Array, times: Array) -> Array:
        """The function alone, (times, points)."""
        if isinstance(self.function, Expression):
            values = np.broadcast_to(self.function(x, times[:, None]), (len(times), x.shape[1]))
        else:
            values = np.array([_as_values(self.function(x, time), x) for time in times.tolist()])
        if not np.isfinite(values).all():
            time, point = np.argwhere(~np.isfinite(values))[0]
            raise InputError(f"is not finite at {where(x[:, point])} and t = {times[time]:g}.")
        return values.reshape(len(times), -1)

    def at(self, time: float) -> Array:
        values, used = np.zeros_like(self.shape), self.shape != 0
        values[used] = self.shape[used] * self.table(self.x[:, used], np.array([time]))[0]
        return values


def _as_values(result: Any, x: Array) -> Array:
    values = np.asarray(result, dtype=float)
    if values.size not in (1, x.shape[1]):
        raise InputError(f"returned the shape {values.shape} for points of shape {x.shape}. Return one value a point.")
    return np.broadcast_to(values.ravel(), x.shape[1])


def _takes_time(function: Callable[..., Any]) -> bool:
    if isinstance(function, Expression):
        return "t" in function.variables
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return False
    return len(parameters) > 1 and (parameters[1].default is parameters[1].empty or parameters[1].name == "t")


def _masked(piece: Product | General, mask: Array) -> Product | General:
    origin = piece.origin and replace(piece.origin, shape=mask * piece.origin.shape)
    return replace(piece, shape=np.where(mask, piece.shape, 0), origin=origin)


def _by_region(table: Mapping[Name, Any], places: Places) -> list[Product | General]:
    covered, pieces = np.zeros(len(places.points)), []
    for name, value in table.items():
        mask = np.zeros(len(places.points))
        mask[find_group(places.regions, name, "region")] = 1
        covered += mask
        with located(name):
            pieces += [_masked(piece, mask) for piece in _pieces(value, places)]
    names = ", ".join(str(name) for name in places.regions)
    places.require(covered > 0, lambda _: f"has no value for the cell at {{where}}. The regions are: {names}.")
    places.require(covered < 2, lambda _: "has two values for the cell at {where}, where its regions overlap.")
    return pieces


def find_group(groups: Mapping[Name, Array], name: Name, what: str) -> Array:
    """A side or a region by its name, or by its tag as a number or as text."""
    for key in (name, int(name) if isinstance(name, str) and name.isdecimal() else name):
        if key in groups:
            return groups[key]
    raise InputError(f"the mesh has no {what} {name!r}. {suggest(name, groups)}")


def _pieces(value: Any, places: Places) -> list[Product | General]:
    ones = np.ones(len(places.points))
    if isinstance(value, str):
        value = places.parameters.read(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return [Product(float(value) * ones)]
    if isinstance(value, Schedule):
        return [Product(ones, signal_of(value))]
    if isinstance(value, Mapping) and places.numbers is not None:
        return _by_region(value, places)
    if is_form(value) and places.from_form:
        return [Product(places.from_form(value))]
    if callable(value) and not is_form(value):
        origin = Origin(ones, places.x, value) if isinstance(value, Expression) and value.names else None
        if _takes_time(value):
            return [General(ones, places.x, value, origin)]
        with together(places.domain.grid.comm):
            return [Product(ones * _as_values(value(places.x), places.x), CONSTANT, origin)]
    if isinstance(value, np.ndarray | list | tuple) and places.numbers is not None:
        return [Product(_cell_values(value, places.domain)[places.numbers])]
    raise InputError(f"cannot be a {type(value).__name__}. Give a number, an expression or a function.")


def _cell_values(value: Any, domain: Domain) -> Array:
    """A user's array of one number a cell, flattened."""
    try:
        values = np.asarray(value)
    except ValueError:
        raise InputError("has rows of different lengths. Give one value a cell.") from None
    if values.dtype.kind not in "iuf":
        raise InputError("must hold real numbers only.")
    return domain.cell_values(values).astype(float)


def resolve(value: Any, places: Places) -> list[Product | General]:
    """A coefficient as a sum of pieces."""
    pieces = _pieces(value, places)
    for piece in pieces:
        shape = piece.shape
        places.require(np.isfinite(shape), lambda i, s=shape: f"is {s[i]} at {{where}}, but must be finite.")  # type: ignore[misc]
    return pieces


def steady_pieces(value: Any, places: Places) -> list[Product | General]:
    """The pieces of a coefficient that must not depend on time."""
    pieces = resolve(value, places)
    if not all(isinstance(piece, Product) and piece.signal is CONSTANT for piece in pieces):
        raise InputError("must not depend on time. Only the source, wells and boundary data may.")
    return pieces
