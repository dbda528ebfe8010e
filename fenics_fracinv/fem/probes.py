"""Points in the mesh: sensors and wells. A point between cells or facets is shared equally among them."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..arrays import Array
from ..errors import InputError
from ..parallel import total
from .grid import Grid
from .system import Sensors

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


def _locate_on_boundary(grid: Grid, points: Array, label: Callable[[int], str]) -> tuple[Array, ...]:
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


def build_sensors(grid: Grid, points: Array, is_flux: Array, label: Callable[[int], str]) -> Sensors:
    """A flux sensor reads outflow / area. A value sensor reads u - mean flux . (x - centre) / diffusivity."""
    count, (cell_count, m) = len(points), grid.facets.shape
    flux, value = np.flatnonzero(is_flux), np.flatnonzero(~is_flux)
    owners, cells, sides, shares = _locate_on_boundary(grid, points[flux], lambda i: label(flux[i]))
    per_area = shares / grid.facet_areas[grid.facets[cells, sides]]
    on_flows = sparse.csr_array((per_area, (flux[owners], cells * m + sides)), shape=(count, cell_count * m))
    owners, cells, shares = locate(grid, points[value], lambda i: label(value[i]))
    rows, taps = value[owners], np.arange(len(cells))
    slopes = -np.einsum("pid,pd->pi", grid.mean_flux_weights(cells), points[rows] - grid.centres[cells])
    columns = (cells[:, None] * m + np.arange(m)).ravel()
    return Sensors(
        comm=grid.comm,
        is_flux=is_flux,
        on_values=sparse.csr_array((shares, (rows, cells)), shape=(count, cell_count)),
        on_flows=on_flows,
        on_taps=sparse.csr_array((slopes.ravel(), (taps.repeat(m), columns)), shape=(len(taps), cell_count * m)),
        tap_weights=sparse.csr_array((shares, (rows, taps)), shape=(count, len(taps))),
        tap_cells=cells,
    )
