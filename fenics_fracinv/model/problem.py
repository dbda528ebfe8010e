"""The equation on a mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..arrays import Array
from ..errors import InputError, finite, listed, located, positive
from ..fem.domain import Domain
from ..fem.meshes import named_mesh
from ..limits import check_limit
from ..priors.specs import Field
from .coefficients import Places, steady
from .conditions import Flux, TotalFlux, Value, Well
from .expansion import expand
from .loads import Loads


@dataclass(frozen=True, eq=False)
class Statement:
    """All that a Problem says, checked and put on its grid. The rest of the package reads only this."""

    domain: Domain
    orders: tuple[float, ...]
    weights: tuple[float, ...]
    step: float | None
    diffusivity: Array
    reaction: Array
    loads: Loads
    arguments: Mapping[str, Any]
    """The keyword arguments as the user gave them, but for the mesh and its tags, to state the problem anew."""
    parameters: Mapping[str, float] = field(default_factory=dict)


def statement_of(problem: "Problem") -> Statement:
    return problem._statement


class Problem:
    """sum_i weights[i] D^orders[i] u - div(diffusivity grad u) + reaction u = source, with Caputo's D.

    A coefficient is a number, an expression such as "1 + x * t", a callable f(x) or f(x, t) with x of shape
    (3, n), a UFL expression or Function, an array with a value for each cell, a dict by region, or a
    Schedule. Only the source, the wells and the boundary data may depend on time.

    Args:
        mesh: a DOLFINx mesh, the result of `read_mesh` or `radial_mesh`, or DOLFINx's Gmsh `MeshData`.
        orders: in (0, 1]; the paper's alpha.
        weights: positive, 1 by default; the paper's gamma.
        boundary: a Value, Flux or TotalFlux for each side, by name or tag. "all" covers the rest.
        step: the time step of the L1 scheme. With None, time is not discretised.
        facet_tags, cell_tags: MeshTags that mark sides and regions.
        sides, regions: names for those tags, like {"river": 3}.
        distribute: whether a mesh on several ranks stays distributed. By default only a large one does.
    """

    def __init__(
        self,
        mesh: Any,
        *,
        orders: Sequence[float],
        weights: Sequence[float] | None = None,
        diffusivity: Any,
        reaction: Any = 0.0,
        source: Any = 0.0,
        initial: Any = 0.0,
        boundary: Mapping[Any, Value | Flux | TotalFlux],
        wells: Sequence[Well] = (),
        step: float | None = None,
        facet_tags: Any = None,
        cell_tags: Any = None,
        sides: Mapping[str, int] | None = None,
        regions: Mapping[str, int] | None = None,
        distribute: bool | None = None,
    ) -> None:
        arguments = {
            "orders": orders,
            "weights": weights,
            "diffusivity": diffusivity,
            "reaction": reaction,
            "source": source,
            "initial": initial,
            "boundary": boundary,
            "wells": wells,
            "step": step,
        }
        orders, weights = check_terms(orders, weights)
        step = None if step is None else positive("step", step)
        domain = Domain(named_mesh(mesh, facet_tags, cell_tags, sides, regions), distribute)
        cells = Places.cells(domain)
        with located("diffusivity"):
            k = steady(diffusivity, cells)
            cells.require(k > 0, lambda i: f"must be positive, but is {k[i]:g} in the cell at {{where}}.")
        with located("reaction"):
            q = steady(reaction, cells)
            cells.require(q >= 0, lambda i: f"must not be negative, but is {q[i]:g} in the cell at {{where}}.")
        with located("initial"):
            start = steady(initial, cells)
        loads = Loads(domain, source, boundary, wells, start)
        self._statement = Statement(domain, orders, weights, step, k, q, loads, arguments)

    @property
    def mesh(self) -> Any:
        return self._statement.domain.mesh

    @property
    def orders(self) -> tuple[float, ...]:
        return self._statement.orders

    @property
    def weights(self) -> tuple[float, ...]:
        return self._statement.weights

    @property
    def step(self) -> float | None:
        return self._statement.step

    def field_basis(self, prior: Field) -> Array:
        """The matrix Phi (cells, modes) of a field prior: c0 * exp(Phi @ v) is a coefficient array."""
        grid = self._statement.domain.grid
        return grid.gather(expand(grid, prior).basis)


def check_terms(orders: Any, weights: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
    orders = tuple(finite("each of orders", order) for order in listed(orders))
    check_limit("terms", len(orders))
    if not orders:
        raise InputError("orders is empty. Give at least one; the ordinary derivative has order 1.")
    for order in orders:
        if not 0 < order <= 1:
            raise InputError(f"orders must lie in (0, 1], but one is {order:g}.")
    weights = [1.0] * len(orders) if weights is None else listed(weights)
    if len(weights) != len(orders):
        raise InputError(f"there are {len(orders)} orders but {len(weights)} weights. Give a weight for each.")
    return orders, tuple(positive("each of weights", weight) for weight in weights)
