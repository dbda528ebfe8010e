"""Whether the mesh's error matters."""

from functools import partial

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..fem.refinement import halved
from ..model.statement import Statement
from ..parallel import total
from .fit import LARGEST_SHIFT, Fit, Unchecked
from .remeshing import shift_on

_SHARE_OF_THE_RUN = 0.2
_ALWAYS_AFFORDABLE = 26_000  # cells; a solve on them is about a fifth of the shortest run, with its start and report
_NEAR = 6.0  # radii of a well's cell; within them the cells are too large for the cone around the well
_ADVICE = "Refine it yourself, and see whether the posterior moves."


def mesh(fit: Fit) -> str | None:
    """The best point is solved for again with every cell halved.

    Where that costs too much, only the cells around the wells are halved, and only if a sensor is near one.
    """
    domain, grid = fit.discrete.statement.domain, fit.discrete.grid
    affordable = max(_ALWAYS_AFFORDABLE, _SHARE_OF_THE_RUN * fit.solves * grid.cell_count)
    everywhere = grid.cell_count * _cost_of_halving(grid.dimension) <= affordable
    too_dear = f"Refining all {grid.cell_count:,} cells would have added over a fifth to the run"
    near = None if everywhere else _crowded(fit)
    if near is not None and not len(near):
        raise Unchecked(f"{too_dear}, so the mesh's error was not checked. {_ADVICE}")
    name, shift = shift_on(fit, partial(halved, domain, near), "The mesh's error was not checked on a finer one")
    if shift > LARGEST_SHIFT:
        where = "" if everywhere else " around the wells"
        graded = ", or grade a box with mesh.refine" if len(_wells(fit.discrete.statement)) else ""
        return (
            f"The mesh's error matters at this noise level: halving the cells{where} moves {name} by about "
            f"{shift:,.1f} deviations. Use smaller cells{graded}; for data made on this mesh, waive mesh."
        )
    if not everywhere:
        raise Unchecked(
            f"{too_dear}. Around the wells the mesh is fine enough; elsewhere it was not checked. {_ADVICE}"
        )
    return None


def _cost_of_halving(dimension: int) -> float:
    """Over that of a cell in 2D. In 3D a cell has eight children, and each costs several times as much."""
    return {1: 2.0, 2: 4.0, 3: 24.0}[dimension]


def _wells(statement: Statement) -> Array:
    """(wells, dimension), of all experiments."""
    places = [np.ravel(well.at) for loads in statement.experiments.values() for well in loads.wells]
    return np.array(places, dtype=float).reshape(-1, statement.domain.grid.dimension)


def _crowded(fit: Fit) -> Array:
    """The places of the wells and the sensors that are within a few cells of each other."""
    grid, wells = fit.discrete.grid, _wells(fit.discrete.statement)
    sensors = np.unique(fit.discrete.observations.points[:, : grid.dimension], axis=0)
    places = [np.zeros((0, grid.dimension))]
    for well in wells:
        touching = np.linalg.norm(grid.centres - well, axis=1) <= 1.01 * grid.radii
        radius = total(grid.comm, grid.radii[touching].max(initial=0.0), MPI.MAX)
        close = np.linalg.norm(sensors - well, axis=1) <= _NEAR * radius
        if close.any():
            places += [well[None], sensors[close]]
    return np.vstack(places)
