"""Points in the mesh: sensors and wells. A point between cells or facets is shared equally among them."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..parallel import total
from .grid import Grid

_TIE = 1e-7  # of the distance from a cell's centre to a facet
_OFF_BOUNDARY = 0.45  # likewise: a point on a curved boundary is a little off the polygon that meshes it
_FEW_PAIRS = 2_000_000  # of points and cells: trying them all is quicker than importing scipy.spatial


def _candidates(grid: Grid, points: Array, among: Array) -> tuple[Array, Array]:
    """Pairs (point, cell) that are close enough to be worth a test, of the cells `among`."""
    if not len(points):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    centres, reach = grid.centres[among], 1.5 * grid.radii[among]
    if len(points) * len(among) <= _FEW_PAIRS:
        squares = sum((points[:, j] - centres[:, j, None]) ** 2 for j in range(grid.dimension))
        cells, owners = np.nonzero(squares <= reach[:, None] ** 2)
        return owners, among[cells]
    from scipy.spatial import KDTree

    tree = KDTree(points)
    cells = np.flatnonzero(tree.query_ball_point(centres, reach, return_length=True))
    near = tree.query_ball_point(centres[cells], reach[cells])
    return np.concatenate([np.zeros(0, dtype=int), *near]), np.repeat(among[cells], [len(found) for found in near])


def _excess(grid: Grid, points: Array, cells: Array) -> tuple[Array, Array]:
    """How far each point is beyond each facet of its cell, and how far the cell itself may be. Both are (pairs, m).

    The cell's centre is at -1, and the plane of the facet at 0.
    """
    facets = grid.facets[cells]
    normals, middles = grid.facet_normals[facets], grid.facet_centres[facets]
    depth = np.einsum("pfd,pfd->pf", middles - grid.centres[cells, None], normals)
    excess = np.einsum("pfd,pfd->pf", points[:, None] - middles, normals) / depth
    return excess, np.zeros_like(excess) if grid.bulges is None else grid.bulges[cells] / np.abs(depth)


def _shares(grid: Grid, owners: Array, count: int, missing: Callable[[int], str]) -> Array:
    found = total(grid.comm, np.bincount(owners, minlength=count))
    if not found.all():
        raise InputError(missing(int(np.argmin(found))))
    return 1 / found[owners]


def _in_inactive_cell(grid: Grid, point: Array) -> bool:
    return grid.has_inactive and bool(((grid.bounds[0] <= point) & (point <= grid.bounds[1])).all())


def _outside(grid: Grid, point: Array) -> str:
    if _in_inactive_cell(grid, point):
        return "is in an inactive cell. Move it, or make that cell active."
    spans = ", ".join(f"{a} from {low:g} to {high:g}" for a, low, high in zip("xyz", *grid.bounds, strict=False))
    return f"is outside the mesh, which spans {spans}. Check its coordinates and their units."


def locate(grid: Grid, points: Array, label: Callable[[int], str]) -> tuple[Array, Array, Array]:
    """(point, cell, share) for every cell on this rank that holds one of `points`."""
    owners, cells = _candidates(grid, points, np.arange(len(grid.centres)))
    excess, bulges = _excess(grid, points[owners], cells)
    # A point that no cell's planes enclose may lie in the bulge of one, and goes to the nearest such cell.
    beyond = np.where((excess <= bulges + _TIE).all(axis=1), np.maximum(excess.max(axis=1), 0), np.inf)
    least = np.full(len(points), np.finfo(float).max)
    np.minimum.at(least, owners, beyond)
    inside = beyond <= total(grid.comm, least, MPI.MIN)[owners] + _TIE
    owners, cells = owners[inside], cells[inside]
    return owners, cells, _shares(grid, owners, len(points), lambda i: f"{label(i)} {_outside(grid, points[i])}")


def locate_on_boundary(grid: Grid, points: Array, label: Callable[[int], str]) -> tuple[Array, ...]:
    """(point, cell, local facet, share) for the boundary facets nearest to each point."""
    is_exterior = grid.exterior[grid.facets]
    owners, cells = _candidates(grid, points, np.flatnonzero(is_exterior.any(axis=1)))
    pairs, sides = np.nonzero(is_exterior[cells])
    owners, cells, rows = owners[pairs], cells[pairs], np.arange(len(pairs))
    excess, bulges = _excess(grid, points[owners], cells)
    excess[rows, sides] = np.abs(excess[rows, sides])
    distance = np.maximum(excess, 0).sum(axis=1)
    distance[distance > _OFF_BOUNDARY + bulges[rows, sides]] = np.inf
    best = np.full(len(points), np.finfo(float).max)
    np.minimum.at(best, owners, distance)
    keep = distance <= total(grid.comm, best, MPI.MIN)[owners] + _TIE
    owners, cells, sides = owners[keep], cells[keep], sides[keep]
    remedy = "is not on the boundary of the mesh. Move it there, or use the kind 'value'."
    if grid.has_inactive:
        remedy = "is not on a side of the box beside an active cell. Move it there, or use the kind 'value'."
    shares = _shares(grid, owners, len(points), lambda i: f"{label(i)} {remedy}")
    facets = grid.facets[cells, sides]
    normals = grid.facet_normals[facets]
    outward = np.sign(np.einsum("pd,pd->p", grid.facet_centres[facets] - grid.centres[cells], normals))
    mean = np.zeros_like(points)
    np.add.at(mean, owners, (shares * outward)[:, None] * normals)
    if (corner := np.flatnonzero(np.linalg.norm(total(grid.comm, mean), axis=1) < 0.85)).size:
        raise InputError(f"{label(corner[0])} is on a corner, where the outward flux has two values. Move it.")
    return owners, cells, sides, shares
