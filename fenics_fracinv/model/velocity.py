"""The velocity as an outflow through each facet of each cell, and its Péclet numbers."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..errors import InputError, located
from ..fem.advection import outflows, outflows_along
from ..fem.domain import Domain, is_form
from ..parallel import total
from .coefficients import Places
from .parameters import Parameters
from .quantities import Quantity
from .statement import Statement

MOST_CELL_PECLET = 2.0
"""Beyond it, a centred scheme oscillates."""
_MOST_EDDY_PECLET = 4.0  # a weaker eddy dies away by exp(-10) in one turn
_NEGLIGIBLE = 1e-8  # of the largest outflow: what round-off and iterative solvers leave of a velocity along a wall
_INSIDE = 1e-9  # of the way from a facet to its cell's centre, so that a jump at the facet is seen from the cell's side


def carried_by(velocity: Any, domain: Domain, parameters: Parameters) -> Quantity | None:
    """Flattened from (cells, m); None if nothing moves."""
    grid = domain.grid
    if is_form(velocity):
        carried = Quantity(outflows(domain, velocity).ravel())
    else:
        places, size = _cell_sides(domain, parameters), grid.facets.size
        carried = Quantity(np.zeros(size))
        for axis, speed in enumerate(by_axis(velocity, grid.dimension)):
            with located(f"along {'xyz'[axis]}"):
                if is_form(speed):
                    carried += Quantity(outflows_along(domain, axis, speed).ravel())
                else:
                    carried += Quantity.of(speed, places).placed(
                        size, np.arange(size), outflows_along(domain, axis).ravel()
                    )
    carried = carried.placed(grid.facets.size, np.arange(grid.facets.size), 1.0 * ~grid.closed[grid.facets].ravel())
    Places(domain, grid.centres).require(
        np.isfinite(carried.stated).reshape(grid.facets.shape).all(axis=1), lambda _: "is not finite at {where}."
    )
    return carried if carried.formulas or any(grid.extremes(carried.fixed)) else None


def by_axis(entries: Any, dimension: int) -> Sequence[Any]:
    if not isinstance(entries, list | tuple | np.ndarray) or len(entries) != dimension:
        raise InputError(f"must be a list with one entry for each axis of the mesh, which is {dimension}D.")
    return list(entries)


def _cell_sides(domain: Domain, parameters: Parameters) -> Places:
    """The middle of each facet of each cell."""
    grid, count = domain.grid, domain.grid.facets.shape[1]
    middles = grid.facet_centres[grid.facets]
    points = middles + _INSIDE * (grid.centres[:, None] - middles)
    regions = {name: (cells[:, None] * count + np.arange(count)).ravel() for name, cells in domain.regions.items()}
    return Places(
        domain, points.reshape(-1, grid.dimension), None, regions, grid.numbers.repeat(count), parameters=parameters
    )


def cell_peclet(mass: Array, diffusivity: Array, carried: Array) -> Array:
    """Velocity times the cell's length along it, over the diffusivity.

    A simplex cannot tell its axes apart, so one that is long across the flow counts as long, too: its length is then
    that of an interval with the same volume over conductance b.(M^-1 b).
    """
    flows = carried.reshape(mass.shape[:2])
    drops = np.einsum("cij,cj->ci", mass, flows)  # velocity . (facet - centre)
    conductance = np.linalg.inv(mass).sum(axis=(1, 2))
    across = np.sqrt(12 * np.abs((drops * flows).sum(axis=1)) / conductance)
    return np.maximum(np.ptp(drops, axis=1), across) / diffusivity


def check_velocity(statement: Statement, diffusivity: Array, carried: Array) -> None:
    """Refuse a mesh that is too coarse for it, an open inlet, and an eddy."""
    grid = statement.grid
    peclet = cell_peclet(grid.mass, diffusivity, carried)
    _require_resolved(statement, peclet)
    Places(statement.domain, grid.facet_centres[grid.facets[statement.boundary.open[grid.facets]]]).require(
        ~enters_where_open(statement, carried.reshape(1, *grid.facets.shape))[0],
        lambda _: "enters at {where}, where the boundary is open. Give that side a value or a flux.",
    )
    if statement.step is None and grid.dimension > 1 and _recirculates(statement, peclet, carried):
        raise InputError("goes round in closed loops, which works only with a time step. Set one.")


def enters_where_open(statement: Statement, carried: Array) -> Array:
    """(batch, cells, m) -> (batch, open facets). What came in there would feed on itself, and could grow for ever."""
    grid = statement.grid
    largest = total(grid.comm, np.abs(carried).max(axis=(1, 2), initial=0), MPI.MAX)
    return carried[:, statement.boundary.open[grid.facets]] < -_NEGLIGIBLE * largest[:, None]


def _recirculates(statement: Statement, peclet: Array, carried: Array) -> bool:
    """Whether the flow has an eddy that outlasts a turn.

    An eddy makes u oscillate for many turns. No Péclet number of a path then bounds the Laplace transform.
    """
    grid = statement.grid
    peclet = grid.gather(peclet)
    flows, facets = grid.gather(carried.reshape(grid.facets.shape)), grid.gather(grid.facet_ids[grid.facets])
    cells, sides = np.nonzero(np.abs(flows) > _NEGLIGIBLE * np.abs(flows).max(initial=0))
    ends = np.array([cells, grid.cell_count + facets[cells, sides]])  # in a graph of cells and then facets
    size = grid.cell_count + grid.facet_count
    edges = sparse.coo_array(
        (np.ones(len(cells)), tuple(np.where(flows[cells, sides] > 0, ends, ends[::-1]))), (size, size)
    )
    eddy = connected_components(edges, connection="strong")[1][: grid.cell_count]
    counts = np.bincount(eddy)
    across = np.bincount(eddy, peclet) / np.maximum(counts, 1) ** (1 - 1 / grid.dimension)
    return bool(across.max(initial=0) > _MOST_EDDY_PECLET)


def _require_resolved(statement: Statement, peclet: Array) -> None:
    grid = statement.grid
    largest = grid.extremes(peclet)[1]
    Places(statement.domain, grid.centres).require(
        (peclet < largest) | (peclet <= MOST_CELL_PECLET * (1 + 1e-6)),
        lambda _: (
            f"the mesh is too coarse for it. The cell at {{where}} has a Péclet number of {largest:.3g}, and at most "
            f"{MOST_CELL_PECLET:g} is allowed. Make the cells at least {largest / MOST_CELL_PECLET:.3g} times shorter."
        ),
    )
