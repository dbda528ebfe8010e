"""The equation on a mesh."""

from collections.abc import Mapping, Sequence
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
        self._orders, self._weights = check_terms(orders, weights)
        self._step = None if step is None else positive("step", step)
        self._domain = Domain(named_mesh(mesh, facet_tags, cell_tags, sides, regions), distribute)
        cells = Places.cells(self._domain)
        with located("diffusivity"):
            k = self._diffusivity = steady(diffusivity, cells)
            cells.require(k > 0, lambda i: f"must be positive, but is {k[i]:g} in the cell at {{where}}.")
        with located("reaction"):
            q = self._reaction = steady(reaction, cells)
            cells.require(q >= 0, lambda i: f"must not be negative, but is {q[i]:g} in the cell at {{where}}.")
        with located("initial"):
            start = steady(initial, cells)
        self._loads = Loads(self._domain, source, boundary, wells, start)

    @property
    def mesh(self) -> Any:
        return self._domain.mesh

    @property
    def orders(self) -> tuple[float, ...]:
        return self._orders

    @property
    def weights(self) -> tuple[float, ...]:
        return self._weights

    @property
    def step(self) -> float | None:
        return self._step

    def field_basis(self, prior: Field) -> Array:
        """The matrix Phi (cells, modes) of a field prior: c0 * exp(Phi @ v) is a coefficient array."""
        grid = self._domain.grid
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
