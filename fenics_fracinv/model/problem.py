"""The equation on a mesh."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..arrays import Array
from ..errors import InputError, located, positive
from ..fem.domain import Domain
from ..fem.meshes import named_mesh
from ..priors.specs import Field
from .boundary import Boundary
from .coefficients import Places
from .conditions import Condition, Experiment, Well
from .expansion import expand
from .loads import Loads
from .parameters import Parameters
from .quantities import Quantity
from .statement import Statement
from .terms import check_terms, terms_on
from .velocity import by_axis, carried_by, check_velocity

__all__ = ["Problem", "Statement", "statement_of"]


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
        self._statement = _stated(domain, arguments)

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


def _stated(domain: Domain, given: Mapping[str, Any]) -> Statement:
    parameters = Parameters(given["parameters"])
    step = None if given["step"] is None else positive("step", given["step"])
    cells = Places.cells(domain, parameters)
    terms = terms_on(cells, *check_terms(given["orders"], given["weights"], given["tempering"]))
    with located("diffusivity"):
        diffusivity = _positive(given["diffusivity"], cells)
    with located("reaction"):
        reaction = Quantity.of(given["reaction"], cells)
        q = reaction.stated
        cells.require(q >= 0, lambda i: f"must not be negative, but is {q[i]:g} in the cell at {{where}}.")
    with located("anisotropy"):
        axes = [] if given["anisotropy"] is None else by_axis(given["anisotropy"], domain.grid.dimension)
        anisotropy = tuple(_positive(axis, cells) for axis in axes)
    with located("velocity"):
        carried = None if given["velocity"] is None else carried_by(given["velocity"], domain, parameters)
    experiments = _experiments(domain, parameters, given)
    statement = Statement(
        domain=domain,
        terms=terms,
        step=step,
        coefficients={"diffusivity": diffusivity, "reaction": reaction},
        anisotropy=anisotropy,
        carried=carried,
        experiments=experiments,
        parameters=parameters.values,
        mentioned=frozenset(parameters.used),
        expressions=tuple(parameters.texts),
        arguments=given,
    )
    statement.settle()
    if step is not None and any(statement.tempering):
        raise InputError("tempering does not work with a time step. Remove the step.")
    if carried is not None:
        with located("velocity"):
            check_velocity(statement, statement.diffusivity, carried.stated)
    return statement


def _positive(value: Any, cells: Places) -> Quantity:
    quantity = Quantity.of(value, cells)
    k = quantity.stated
    cells.require(k > 0, lambda i: f"must be positive, but is {k[i]:g} in the cell at {{where}}.")
    return quantity


def _experiments(domain: Domain, parameters: Parameters, given: Mapping[str, Any]) -> dict[str, Loads]:
    def loads(experiment: Experiment) -> Loads:
        sides = given["boundary"]
        if experiment.boundary is not None:
            is_table = isinstance(sides, Mapping) and isinstance(experiment.boundary, Mapping)
            sides = {**sides, **experiment.boundary} if is_table else None
        own = {key: getattr(experiment, key) for key in ("source", "wells", "initial")}
        chosen = {key: given[key] if value is None else value for key, value in own.items()}
        return Loads(domain, parameters, Boundary(domain, sides, parameters), **chosen)

    if not isinstance(given["experiments"], Mapping | None):
        raise InputError("experiments must map names to experiments, like {'first': Experiment(wells=[...])}.")
    stated: dict[str, Loads] = {}
    for name, experiment in (given["experiments"] or {}).items():
        with located(f"experiments.{name}"):
            if not (isinstance(name, str) and name and isinstance(experiment, Experiment)):
                raise InputError("must be an Experiment, under a name that is text.")
            stated[name] = loads(experiment)
            first = next(iter(stated))
            if not stated[name].boundary.agrees_with(stated[first].boundary):
                raise InputError(
                    f"its boundary differs from that of {first!r} in a kind of condition, a storage or a resistance, "
                    "which is not supported. Experiments may differ in values, fluxes and initial levels."
                )
    return stated or {"": loads(Experiment())}
