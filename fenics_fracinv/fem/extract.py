"""From a DOLFINx mesh to a Grid, whole on every rank or distributed."""

from typing import Any

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import la
from dolfinx import mesh as dmesh

from ..arrays import Array
from ..errors import InputError
from ..limits import check_limit
from ..parallel import together, total
from .forms import cell_volumes, flux_masses
from .grid import Grid
from .symmetry import Symmetry, close_axis, girth

_ROUNDING = 1e-13


def pooled(comm: MPI.Comm, rows: Array) -> Array:
    return rows if comm.size == 1 else np.concatenate(comm.allgather(rows))


def extract_grid(mesh: Any, symmetry: Symmetry, distributed: bool) -> tuple[Grid, Array, Array]:
    """The grid, and the index in it of each owned DOLFINx cell and of each local facet (or -1)."""
    topology, dimension = mesh.topology, mesh.topology.dim
    _check_supported(mesh)
    topology.create_connectivity(dimension, dimension - 1)
    topology.create_connectivity(dimension - 1, dimension)
    cell_map, facet_map = topology.index_map(dimension), topology.index_map(dimension - 1)
    check_limit("cells", cell_map.size_global)
    owned, points = cell_map.size_local, mesh.geometry.x[:, :dimension]
    vertices = points[mesh.geometry.dofmaps[0][:owned]]
    centres = vertices.mean(axis=1)
    radii = np.linalg.norm(vertices - centres[:, None], axis=2).max(axis=1)
    bounds = np.array(
        [
            total(mesh.comm, points.min(axis=0, initial=np.inf), MPI.MIN),
            total(mesh.comm, points.max(axis=0, initial=-np.inf), MPI.MAX),
        ]
    )
    numbers, tensor_shape = _cell_numbers(mesh, centres, bounds)
    cell_facets = topology.connectivity(dimension, dimension - 1).array.reshape(
        -1, len(basix.topology(mesh.basix_cell())[-2])
    )[:owned]
    neighbours = la.vector(facet_map)
    neighbours.array[:] = np.bincount(cell_facets.ravel(), minlength=len(neighbours.array))
    neighbours.scatter_reverse(la.InsertMode.add)
    neighbours.scatter_forward()
    local_ids = np.append(np.arange(*facet_map.local_range), facet_map.ghosts)
    used = np.flatnonzero(np.bincount(cell_facets.ravel())).astype(np.int32)
    corners = points[dmesh.entities_to_geometry(mesh, dimension - 1, used)]
    areas, normals = _facet_shapes(corners)
    facet_centres = corners.mean(axis=1)
    girths = np.ones(len(local_ids))
    girths[used] = girth(_radii(facet_centres, bounds), symmetry)
    areas *= girths[used]
    weighted = symmetry is not None and (dimension > 1 or bounds[0, 0] == 0)
    mass = flux_masses(mesh, symmetry, girths[cell_facets] if weighted else None)
    if weighted:
        close_axis(mass, girths[cell_facets])
    volumes = cell_volumes(mesh, symmetry)
    with together(mesh.comm):
        if (flat := np.flatnonzero(~np.isfinite(mass).all(axis=(1, 2)) | ~(volumes > 0))).size:
            raise InputError(f"the mesh has a cell with no volume at {centres[flat[0]].tolist()}.")

    pool = MPI.COMM_SELF if distributed else mesh.comm
    sorted_numbers, by_number = np.unique(pooled(pool, numbers), return_index=True)
    ids, by_id = np.unique(pooled(pool, local_ids[used]), return_index=True)
    facet_index = np.full(len(local_ids), -1)
    facet_index[used] = np.searchsorted(ids, local_ids[used])
    grid = Grid(
        comm=mesh.comm if distributed else MPI.COMM_SELF,
        cell_count=cell_map.size_global,
        numbers=sorted_numbers,
        tensor_shape=tensor_shape,
        centres=pooled(pool, centres)[by_number],
        radii=pooled(pool, radii)[by_number],
        volumes=pooled(pool, volumes)[by_number],
        facets=pooled(pool, facet_index[cell_facets])[by_number],
        mass=pooled(pool, mass)[by_number],
        facet_count=facet_map.size_global,
        facet_ids=ids,
        facet_centres=pooled(pool, facet_centres)[by_id],
        facet_areas=pooled(pool, areas)[by_id],
        facet_normals=pooled(pool, normals)[by_id],
        exterior=pooled(pool, (neighbours.array[used] == 1) & (girths[used] > 0))[by_id],
        bounds=bounds,
        girths=pooled(pool, girths[used])[by_id] if weighted else None,
    )
    return grid, np.searchsorted(sorted_numbers, numbers), facet_index


def _radii(points: Array, bounds: Array) -> Array:
    """x, and exactly 0 where a mesher has left a point within rounding of the axis."""
    flat = points.shape[1] > 1
    return np.where(flat & (points[:, 0] <= _ROUNDING * bounds[1, 0]), 0.0, points[:, 0])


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


def _cell_numbers(mesh: Any, centres: Array, bounds: Array) -> tuple[Array, tuple[int, ...] | None]:
    """x fastest if the centres form a tensor grid, otherwise the order in which the cells were given."""
    count = mesh.topology.index_map(mesh.topology.dim).size_global
    numbers, stride = np.zeros(len(centres), dtype=np.int64), 1
    shape: list[int] = []
    for axis, coordinates in enumerate(centres.T):
        tolerance = 1e-14 * np.abs(bounds[:, axis]).max() + 1e-10 * np.ptp(bounds[:, axis]) * (len(bounds.T) > 1)
        levels = np.unique(pooled(mesh.comm, np.unique(coordinates)))
        levels = levels[np.append(True, np.diff(levels) > tolerance)]
        numbers += stride * (np.searchsorted(levels, coordinates, side="right") - 1)
        stride *= len(levels)
        shape.insert(0, len(levels))
        if stride > count:
            break
    if stride == count:
        return numbers, tuple(shape)
    original = np.array(mesh.topology.original_cell_index[: len(centres)])
    if total(mesh.comm, original.max(initial=0), MPI.MAX) == count - 1:
        return original, None
    return np.searchsorted(np.sort(pooled(mesh.comm, original)), original), None  # a submesh or a refined mesh


def _facet_shapes(corners: Array) -> tuple[Array, Array]:
    """Areas and unit normals from (facets, vertices, dimension)."""
    count = corners.shape[1]
    if count == 1:
        return np.ones(len(corners)), np.ones_like(corners[:, 0])
    if count == 2:
        normals = (corners[:, 1] - corners[:, 0])[:, ::-1] * [1, -1]
    else:  # two sides of a triangle, or the diagonals of a quadrilateral in tensor order
        normals = np.cross(corners[:, -1] - corners[:, 0], corners[:, 2] - corners[:, 1]) / 2
    areas = np.linalg.norm(normals, axis=1)
    return areas, normals / areas[:, None]
