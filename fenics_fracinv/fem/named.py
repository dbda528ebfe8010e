"""A DOLFINx mesh with what DOLFINx does not keep: names, a symmetry, and the box that it was cut from."""

from dataclasses import dataclass, field, replace
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx import graph, io
from dolfinx import mesh as dmesh

from ..arrays import Array
from ..errors import InputError
from ..parallel import broadcast
from .symmetry import Symmetry

type Name = str | int


@dataclass(frozen=True, eq=False)
class Box:
    """The even cells that the user stated, of which a mesh has graded some or left some out."""

    size: Array
    active: Array
    """(nz, ny, nx), (ny, nx) or (nx,): whether each stated cell is kept."""
    origins: Array
    """(the mesh's cells,) in users' order: the stated cell that holds each, counted with x fastest."""


@dataclass(frozen=True, eq=False)
class NamedMesh:
    """A DOLFINx `mesh` with the facets of each named side and the cells of each named region."""

    mesh: Any
    sides: dict[Name, Array] = field(default_factory=dict)
    regions: dict[Name, Array] = field(default_factory=dict)
    symmetry: Symmetry = None
    box: Box | None = None
    bulges: Array | None = None
    """(owned cells, m) how far each cell reached beyond each facet, in a file of curved cells."""

    @property
    def radial(self) -> bool:
        """Whether the cells are rings or shells."""
        return self.symmetry is not None and self.mesh.topology.dim == 1


def check_layout(shape: tuple[int, ...], wanted: tuple[int, ...] | None) -> None:
    """A table with x slowest has the right length, and would silently scramble a field."""
    given = tuple(count for count in shape if count > 1)
    counts = tuple(count for count in wanted or () if count > 1)
    if given != counts and given == counts[::-1]:
        raise InputError(f"has the shape {given}, but x must run fastest: {counts}. Transpose it.")


@dataclass(frozen=True, eq=False)
class MeshArrays:
    """A mesh as plain arrays, with vertices in DOLFINx's order."""

    cell_type: str
    points: Array
    cells: Array
    sides: dict[Name, Array] = field(default_factory=dict)
    """The vertices of each facet."""
    regions: dict[Name, Array] = field(default_factory=dict)
    """Cell indices."""
    bulges: Array | None = None
    """(cells, m), as in NamedMesh."""


def mesh_from_arrays(arrays: MeshArrays | None, comm: MPI.Comm) -> NamedMesh:
    """Build and distribute the mesh that rank 0 of `comm` holds."""
    mine = arrays
    if comm.size > 1:
        outline = broadcast(comm, _outline(arrays) if arrays is not None and comm.rank == 0 else None)
        mine = arrays if comm.rank == 0 else outline
    assert mine is not None
    dimension = mine.points.shape[1]
    element = basix.ufl.element("Lagrange", mine.cell_type, 1, shape=(dimension,))
    mesh = dmesh.create_mesh(comm, mine.cells, element, mine.points)
    mesh.topology.create_connectivity(dimension - 1, dimension)
    sides = {name: _facets_at(mesh, vertices) for name, vertices in mine.sides.items()}
    original = mesh.topology.original_cell_index
    regions = {name: np.flatnonzero(np.isin(original, cells)) for name, cells in mine.regions.items()}
    return NamedMesh(mesh, sides, regions, bulges=None if mine.bulges is None else mine.bulges[original])


def _outline(arrays: MeshArrays) -> MeshArrays:
    """What the other ranks need to know."""
    sides = {name: vertices[:0] for name, vertices in arrays.sides.items()}
    return replace(arrays, points=arrays.points[:0], cells=arrays.cells[:0], sides=sides)


def _facets_at(mesh: Any, vertices: Array) -> Array:
    dimension = mesh.topology.dim - 1
    marks = np.ones(len(vertices), dtype=np.int32)
    local, marks = io.distribute_entity_data(mesh, dimension, vertices.astype(np.int64), marks)
    adjacency = graph.adjacencylist(local.astype(np.int32))
    return dmesh.meshtags_from_entities(mesh, dimension, adjacency, marks).indices.copy()


def turned(named: NamedMesh) -> NamedMesh:
    """The body that a 2D mesh sweeps out about x = 0."""
    if named.mesh.topology.dim != 2:
        raise InputError("axisymmetric needs a 2D mesh, whose x is the radius. For rings or shells, use a radial mesh.")
    radii = named.mesh.geometry.x[:, 0]
    least = named.mesh.comm.allreduce(radii.min(initial=np.inf), MPI.MIN)
    if least < -1e-13 * named.mesh.comm.allreduce(radii.max(initial=0.0), MPI.MAX):
        raise InputError(f"axisymmetric turns the mesh about x = 0, but it reaches x = {least:g}. Keep only x >= 0.")
    return replace(named, symmetry="cylinder")
