"""The equation on a mesh."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..arrays import Array
from ..fem.domain import Domain
from ..fem.meshes import named_mesh
from ..priors.specs import Field
from .conditions import Condition, Experiment, Well
from .expansion import expand
from .statement import Statement
from .stating import stated_on
from .terms import check_terms


def statement_of(problem: "Problem") -> Statement:
    return problem._statement


class Problem:
    """sum_i weights[i] D^orders[i] u + div(velocity u - diffusivity A grad u) + reaction u = source, with Caputo's D.

    A coefficient is a number, an expression such as "1 + x * t", a callable f(x) or f(x, t) with x of shape
    (3, n), a UFL expression or Function, an array with a value for each cell, a dict by region, or a
    Schedule. Only the source, the wells and the boundary data may depend on time.

    Args:
        mesh: a DOLFINx mesh, the result of `read_mesh` or `radial_mesh`, or DOLFINx's Gmsh `MeshData`.
        orders: coefficients in (0, 1]; the paper's alpha.
        weights: positive coefficients, 1 by default; the paper's gamma.
        tempering: a rate for each term, whose Laplace symbol is then s (s + rate)^(order - 1). Its order may be 0.
        velocity: a coefficient for each axis, a UFL vector or an RT Function.
        anisotropy: the diagonal of A, a coefficient for each axis.
        boundary: a Value, Flux, TotalFlux or Open for each side, by name or tag. "all" covers the rest.
        parameters: named numbers, which any expression may mention, and which may be unknowns.
        experiments: an Experiment for each name that the observations' `experiment` holds.
        step: the time step of the L1 scheme. With None, time is not discretised.
        axisymmetric: whether a 2D mesh is turned about x = 0.
        facet_tags, cell_tags: MeshTags that mark sides and regions.
        sides, regions: names for those tags, like {"river": 3}.
        distribute: whether a mesh on several ranks stays distributed. By default only a large one does.
    """

    def __init__(
        self,
        mesh: Any,
        *,
        orders: Sequence[Any],
        weights: Sequence[Any] | None = None,
        tempering: Sequence[Any] | None = None,
        diffusivity: Any,
        anisotropy: Sequence[Any] | None = None,
        velocity: Any = None,
        reaction: Any = 0.0,
        source: Any = 0.0,
        initial: Any = 0.0,
        boundary: Mapping[Any, Condition],
        wells: Sequence[Well] = (),
        parameters: Mapping[str, float] | None = None,
        experiments: Mapping[str, Experiment] | None = None,
        step: float | None = None,
        axisymmetric: bool = False,
        facet_tags: Any = None,
        cell_tags: Any = None,
        sides: Mapping[str, int] | None = None,
        regions: Mapping[str, int] | None = None,
        distribute: bool | None = None,
    ) -> None:
        arguments = {
            "orders": orders,
            "weights": weights,
            "tempering": tempering,
            "diffusivity": diffusivity,
            "anisotropy": anisotropy,
            "velocity": velocity,
            "reaction": reaction,
            "source": source,
            "initial": initial,
            "boundary": boundary,
            "wells": wells,
            "parameters": parameters,
            "experiments": experiments,
            "step": step,
        }
        check_terms(orders, weights, tempering)  # before a large mesh is taken apart
        domain = Domain(named_mesh(mesh, facet_tags, cell_tags, sides, regions, axisymmetric), distribute)
        self._statement = stated_on(domain, arguments)

    def __repr__(self) -> str:
        stated, grid = self._statement, self._statement.domain.grid
        orders = ", ".join(f"{order:g}" for order in stated.orders)
        parts = [
            f"orders {orders} on {grid.cell_count:,} cells in {grid.dimension}D",
            "continuous time" if stated.step is None else f"step {stated.step:g}",
            f"sides {', '.join(str(side.name) for side in stated.boundary.sides)}",
        ]
        parts += [
            f"{key} {', '.join(stated.arguments[key])}"
            for key in ("parameters", "experiments")
            if stated.arguments[key]
        ]
        return f"<Problem: {'; '.join(parts)}>"

    @property
    def mesh(self) -> Any:
        return self._statement.domain.mesh

    @property
    def orders(self) -> tuple[float, ...]:
        """Of an order that varies in space, the mean."""
        return self._statement.orders

    @property
    def weights(self) -> tuple[float, ...]:
        """Of a weight that varies in space, the mean."""
        return self._statement.weights

    @property
    def step(self) -> float | None:
        return self._statement.step

    def field_basis(self, prior: Field) -> Array:
        """The matrix Phi (cells, modes) of a field prior: c0 * exp(Phi @ v) is a coefficient array."""
        grid = self._statement.domain.grid
        return grid.gather(expand(grid, prior).basis)
