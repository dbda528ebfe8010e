"""From a DOLFINx mesh to a Grid, whole on every rank or distributed."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import la
from dolfinx import mesh as dmesh

from ..arrays import Array
from ..errors import InputError
from ..limits import check_limit
from ..parallel import together, total
from .forms import cell_volumes, flux_masses
from .grid import Grid
from .mimetic import finish_masses
from .named import NamedMesh
from .numbering import bounding_box, cell_centres, cell_numbers, owned_cells, pooled
from .shapes import area_normals, bulges, facet_corners
from .symmetry import girth
from .warped import balanced_centres, is_warped

_ON_AXIS = 1e-13  # of the outer radius: what a mesher's rounding leaves of x = 0


@dataclass(frozen=True, eq=False)
class _Facets:
    """The facets of this rank's own cells."""

    local: Array
    """DOLFINx's indices."""
    of_cells: Array
    """(owned cells, m) indices into these arrays."""
    centres: Array
    areas: Array
    """Without the symmetry's weight."""
    normals: Array
    lone: Array
    """Whether a facet has one cell in the whole mesh."""
    warped: bool


def extract_grid(named: NamedMesh, distributed: bool) -> tuple[Grid, Array, Array]:
    """The grid, and the index in it of each owned DOLFINx cell and of each local facet (or -1)."""
    mesh, dimension = named.mesh, named.mesh.topology.dim
    _check_supported(mesh)
    centres = cell_centres(mesh)
    bounds = bounding_box(mesh) if named.box is None else np.array([0 * named.box.size, named.box.size])
    numbers, tensor_shape = cell_numbers(mesh, centres, bounds)
    volumes = cell_volumes(mesh, named.symmetry)
    _require_volume(mesh.comm, centres, volumes > 0)
    facets = _facets(mesh, centres)
    girths = _girths(named, facets.centres[:, 0], bounds)
    weighted = named.symmetry is not None and (dimension > 1 or bounds[0, 0] == 0)
    mass = flux_masses(mesh, named.symmetry, girths[facets.of_cells] if weighted else None)
    _require_volume(mesh.comm, centres, np.isfinite(np.einsum("cij->c", mass)))
    has_inactive = named.box is not None and not named.box.active.all()
    closed = girths == 0
    if has_inactive:
        on_box = np.abs(facets.centres[:, None] - bounds) <= 1e-12 * bounds[1]
        closed |= facets.lone & ~on_box.any(axis=(1, 2))
    reach = _bulges(named, facets.warped)

    pool = MPI.COMM_SELF if distributed else mesh.comm
    facet_map = mesh.topology.index_map(dimension - 1)
    local_ids = np.append(np.arange(*facet_map.local_range), facet_map.ghosts)
    sorted_numbers, by_number = np.unique(pooled(pool, numbers), return_index=True)
    ids, by_id = np.unique(pooled(pool, local_ids[facets.local]), return_index=True)
    facet_index = np.full(len(local_ids), -1)
    facet_index[facets.local] = np.searchsorted(ids, local_ids[facets.local])

    def by_cell(rows: Array) -> Array:
        return pooled(pool, rows).take(by_number, axis=0)

    def by_facet(rows: Array) -> Array:
        return rows if pool.size == mesh.comm.size == 1 else pooled(pool, rows).take(by_id, axis=0)

    mass = by_cell(mass)
    grid = Grid(
        comm=mesh.comm if distributed else MPI.COMM_SELF,
        cell_count=mesh.topology.index_map(dimension).size_global,
        numbers=sorted_numbers,
        tensor_shape=tensor_shape,
        centres=by_cell(centres),
        radii=by_cell(_radii(mesh, centres)),
        volumes=by_cell(volumes),
        facets=by_cell(facet_index[facets.local][facets.of_cells]),
        mass=mass,
        facet_count=facet_map.size_global,
        facet_ids=ids,
        facet_centres=by_facet(facets.centres),
        facet_areas=by_facet(facets.areas * girths),
        facet_normals=by_facet(facets.normals),
        exterior=by_facet(facets.lone & ~closed),
        closed=by_facet(closed),
        bounds=bounds,
        girths=by_facet(girths) if weighted else None,
        bulges=None if reach is None else by_cell(reach),
        warped=facets.warped,
        has_inactive=has_inactive,
    )
    with together(grid.comm):
        finish_masses(grid, mass)
    cell_index = numbers if len(sorted_numbers) == grid.cell_count else np.searchsorted(sorted_numbers, numbers)
    return grid, cell_index, facet_index


def _check_supported(mesh: Any) -> None:
    cell = mesh.topology.cell_name()
    if cell not in ("interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"):
        raise InputError(f"cells of type {cell} are not supported. Use tetrahedra or hexahedra.")
    if mesh.geometry.dim != mesh.topology.dim:
        raise InputError(
            f"the mesh has {mesh.topology.dim}D cells in {mesh.geometry.dim}D space. "
            f"Create it with gdim={mesh.topology.dim}."
        )
    if mesh.geometry.cmaps[0].degree != 1 or mesh.geometry.x.dtype != np.float64:
        raise InputError("the mesh must have straight-sided cells (degree 1) and float64 coordinates.")
    count = mesh.topology.index_map(mesh.topology.dim).size_global
    if not count:
        raise InputError("the mesh has no cells.")
    check_limit("cells", count)


def _require_volume(comm: MPI.Comm, centres: Array, has_volume: Array) -> None:
    with together(comm):
        if not has_volume.all():
            raise InputError(f"the mesh has a cell with no volume at {centres[np.argmin(has_volume)].tolist()}.")


def _facets(mesh: Any, cell_centres: Array) -> _Facets:
    topology, dimension = mesh.topology, mesh.topology.dim
    topology.create_connectivity(dimension, dimension - 1)
    topology.create_connectivity(dimension - 1, dimension)
    m, corner_count = facet_corners(topology.cell_name()).shape
    of_cells = topology.connectivity(dimension, dimension - 1).array.reshape(-1, m)[: len(cell_centres)]
    cells_around = np.bincount(of_cells.ravel())
    local = np.flatnonzero(cells_around).astype(np.int32)
    of_cells = (np.cumsum(cells_around > 0, dtype=np.int32) - 1)[of_cells]
    shared = partial(_shared, topology.index_map(dimension - 1), local)

    nodes = dmesh.entities_to_geometry(mesh, dimension - 1, local).reshape(-1, corner_count)
    corners = np.ascontiguousarray(mesh.geometry.x[:, :dimension]).take(nodes, axis=0)
    normals = area_normals(corners)
    areas = np.sqrt(np.einsum("fd,fd->f", normals, normals))
    _require_volume(mesh.comm, cell_centres, (areas > 0)[of_cells].all(axis=1))
    normals /= areas[:, None]
    warped = corner_count == 4 and bool(total(mesh.comm, is_warped(corners)))
    if warped:
        centres = balanced_centres(corners, of_cells, cell_centres, mesh.comm, shared)
    else:
        centres = np.einsum("fvd->fd", corners) / corner_count
    lone = shared(cells_around[local, None])[:, 0] == 1
    return _Facets(local, of_cells, centres, areas, normals, lone, warped)


def _shared(facet_map: Any, local: Array, rows: Array) -> Array:
    """Sum `rows`, one for each of the `local` facets, over the ranks that hold each facet."""
    if facet_map.comm.size == 1:
        return rows
    vector = la.vector(facet_map, rows.shape[1])
    sums = vector.array.reshape(-1, rows.shape[1])
    sums[local] = rows
    vector.scatter_reverse(la.InsertMode.add)
    vector.scatter_forward()
    return sums[local]


def _girths(named: NamedMesh, radii: Array, bounds: Array) -> Array:
    if named.symmetry is not None and not named.radial:
        radii = np.where(radii <= _ON_AXIS * bounds[1, 0], 0.0, radii)
    return np.broadcast_to(girth(radii, named.symmetry), radii.shape)


def _radii(mesh: Any, centres: Array) -> Array:
    points, squares = np.ascontiguousarray(mesh.geometry.x[:, : centres.shape[1]]), np.zeros(len(centres))
    for corner in owned_cells(mesh).T:
        offsets = points.take(corner, axis=0) - centres
        np.maximum(squares, np.einsum("cd,cd->c", offsets, offsets), out=squares)
    return np.sqrt(squares)


def _bulges(named: NamedMesh, warped: bool) -> Array | None:
    """`Grid.bulges` of the owned cells. A twisted facet bulges too."""
    if not warped:
        return named.bulges
    corners = named.mesh.geometry.x[owned_cells(named.mesh)]
    reach = np.zeros((len(corners), 6))
    for part in (named.bulges, bulges("hexahedron", corners, corners)):
        if part is not None:
            np.maximum(reach, part, out=reach)
    return reach
