"""Stand-ins for the paper's permeability fields and sensors. Its own fields were published only as pictures."""

from mpi4py import MPI

import numpy as np
from dolfinx import mesh

import fenics_fracinv as fi

CONTRAST = 1e4


def square(cells: int) -> mesh.Mesh:
    """Each rank holds the whole mesh, and takes its share of the samples."""
    return mesh.create_unit_square(MPI.COMM_SELF, cells, cells, mesh.CellType.quadrilateral)


def channels(x: np.ndarray) -> np.ndarray:
    """Three winding channels and some inclusions in the unit square, at points x of shape (2 or 3, n)."""
    fast = np.zeros(x.shape[1], dtype=bool)
    for height, swing, waves, phase in ((0.22, 0.04, 1.5, 0.3), (0.5, 0.06, 1.0, 2.0), (0.79, 0.035, 2.0, 4.1)):
        middle = height + swing * np.sin(2 * np.pi * waves * x[0] + phase)
        fast |= (np.abs(x[1] - middle) < 0.018) & (np.abs(x[0] - 0.5) < 0.43)
    for across in (0.14, 0.38, 0.62, 0.86):
        for height in (0.09, 0.35, 0.66, 0.92):
            fast |= (np.abs(x[0] - across - 0.03 * np.sin(9 * height)) < 0.022) & (np.abs(x[1] - height) < 0.022)
    return np.where(fast, CONTRAST, 1.0)


def boundary_sensors(sides: str, along: np.ndarray, times: list[float]) -> fi.Observations:
    """Flux sensors on the unit square's sides, named by the letters of "lrbt", at each of the times."""
    ends = {"l": (0, 0.0), "r": (0, 1.0), "b": (1, 0.0), "t": (1, 1.0)}
    points = np.vstack([np.insert(along[:, None], *ends[side], axis=1) for side in sides])
    return fi.Observations(kind="flux", t=np.repeat(times, len(points)), points=np.tile(points, (len(times), 1)))


def midpoints(cells: int) -> np.ndarray:
    return (np.arange(cells) + 0.5) / cells


def centres(cells: int) -> np.ndarray:
    """(2, cells²), x fastest."""
    return np.array(np.meshgrid(midpoints(cells), midpoints(cells))).reshape(2, -1)


def twin(
    cells: int, name: str, prior: fi.Field, truth: np.ndarray, **equation: object
) -> tuple[fi.Problem, np.ndarray, fi.Solution]:
    """The problem at the prior's mean, the true log field, and its flux on the whole boundary at t = 0.6."""
    grid = square(cells)
    problem = fi.Problem(grid, **equation)
    true_field = np.log(equation[name]) + problem.field_basis(prior) @ truth
    true_problem = fi.Problem(grid, **equation | {name: np.exp(true_field)})
    return problem, true_field, fi.solve(true_problem, boundary_sensors("lrbt", midpoints(cells), [0.6]))
