"""Points in the mesh: sensors and wells. A point between cells or facets is shared equally among them."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array
from ..errors import InputError
from ..parallel import total
from .grid import Grid

_TIE = 1e-7  # of the distance from a cell's centre to a facet
_OFF_BOUNDARY = 0.45  # likewise: a point on a curved boundary is a little off the polygon that meshes it


def _candidates(grid: Grid, points: Array) -> tuple[Array, Array]:
    """Pairs (point, cell) that are close enough to be worth a test."""
    if not len(points):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    tree, reach = KDTree(points), 1.5 * grid.radii
    cells = np.flatnonzero(tree.query_ball_point(grid.centres, reach, return_length=True))
    near = tree.query_ball_point(grid.centres[cells], reach[cells])
    return np.concatenate([np.zeros(0, dtype=int), *near]), np.repeat(cells, [len(found) for found in near])


def _excess(grid: Grid, points: Array, cells: Array) -> Array:
    """How far each point is beyond each facet of its cell: -1 at the centre, 0 on the facet. (pairs, m)"""
    facets = grid.facets[cells]
    normals, middles = grid.facet_normals[facets], grid.facet_centres[facets]
    depth = np.einsum("pfd,pfd->pf", middles - grid.centres[cells, None], normals)
    return np.einsum("pfd,pfd->pf", points[:, None] - middles, normals) / depth


def _shares(grid: Grid, owners: Array, count: int, missing: Callable[[int], str]) -> Array:
    found = total(grid.comm, np.bincount(owners, minlength=count))
    if not found.all():
        raise InputError(missing(int(np.argmin(found))))
    return 1 / found[owners]


def _outside(grid: Grid) -> str:
    spans = ", ".join(f"{a} from {low:g} to {high:g}" for a, low, high in zip("xyz", *grid.bounds, strict=False))
    return f"is outside the mesh, which spans {spans}. Check its coordinates and their units."


def locate(grid: Grid, points: Array, label: Callable[[int], str]) -> tuple[Array, Array, Array]:
    """(point, cell, share) for every cell on this rank that holds one of `points`."""
    owners, cells = _candidates(grid, points)
    inside = _excess(grid, points[owners], cells).max(axis=1) <= _TIE
    owners, cells = owners[inside], cells[inside]
    return owners, cells, _shares(grid, owners, len(points), lambda i: f"{label(i)} {_outside(grid)}")


def locate_on_boundary(grid: Grid, points: Array, label: Callable[[int], str]) -> tuple[Array, ...]:
    """(point, cell, local facet, share) for the boundary facets nearest to each point."""
    owners, cells = _candidates(grid, points)
    pairs, sides = np.nonzero(grid.exterior[grid.facets[cells]])
    owners, cells, rows = owners[pairs], cells[pairs], np.arange(len(pairs))
    excess = _excess(grid, points[owners], cells)
    excess[rows, sides] = np.abs(excess[rows, sides])
    distance = np.maximum(excess, 0).sum(axis=1)
    best = np.full(len(points), _OFF_BOUNDARY)
    np.minimum.at(best, owners, distance)
    keep = distance <= total(grid.comm, best, MPI.MIN)[owners] + _TIE
    owners, cells, sides = owners[keep], cells[keep], sides[keep]
    remedy = "is not on the boundary of the mesh. Move it there, or use the kind 'value'."
    shares = _shares(grid, owners, len(points), lambda i: f"{label(i)} {remedy}")
    facets = grid.facets[cells, sides]
    normals = grid.facet_normals[facets]
    outward = np.sign(np.einsum("pd,pd->p", grid.facet_centres[facets] - grid.centres[cells], normals))
    mean = np.zeros_like(points)
    np.add.at(mean, owners, (shares * outward)[:, None] * normals)
    if (corner := np.flatnonzero(np.linalg.norm(total(grid.comm, mean), axis=1) < 0.85)).size:
        raise InputError(f"{label(corner[0])} is on a corner, where the outward flux has two values. Move it.")
    return owners, cells, sides, shares
