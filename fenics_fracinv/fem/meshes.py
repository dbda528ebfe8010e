"""DOLFINx meshes with named sides and regions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx import graph, io
from dolfinx import mesh as dmesh

from ..arrays import Array
from ..errors import InputError, finite, positive, suggest, whole
from ..limits import check_limit
from .symmetry import Symmetry

type Name = str | int


@dataclass(frozen=True, eq=False)
class NamedMesh:
    """A DOLFINx `mesh` with the facets of each named side and the cells of each named region."""

    mesh: Any
    sides: dict[Name, Array] = field(default_factory=dict)
    regions: dict[Name, Array] = field(default_factory=dict)
    symmetry: Symmetry = None

    @property
    def radial(self) -> bool:
        """Whether the cells are rings or shells."""
        return self.symmetry is not None and self.mesh.topology.dim == 1


def turned(named: NamedMesh) -> NamedMesh:
    """The body that a 2D mesh sweeps out about x = 0."""
    if named.mesh.topology.dim != 2:
        raise InputError("axisymmetric needs a 2D mesh, whose x is the radius. For rings or shells, use a radial mesh.")
    radii = named.mesh.geometry.x[:, 0]
    least = named.mesh.comm.allreduce(radii.min(initial=np.inf), MPI.MIN)
    if least < -1e-13 * named.mesh.comm.allreduce(radii.max(initial=0.0), MPI.MAX):
        raise InputError(f"axisymmetric turns the mesh about x = 0, but it reaches x = {least:g}. Keep only x >= 0.")
    return replace(named, symmetry="cylinder")


def box_mesh(cells: Sequence[int], size: Sequence[float], comm: MPI.Comm = MPI.COMM_SELF) -> NamedMesh:
    """Intervals, quadrilaterals or hexahedra in a box from the origin."""
    if len(cells) not in (1, 2, 3) or len(size) != len(cells):
        raise InputError("cells and size must both have one number for each axis: one, two or three.")
    counts = [whole("cells", count) for count in cells]
    check_limit("cells", math.prod(counts))
    corners = [np.zeros(len(size)), np.array([positive("size", length) for length in size])]
    options = {"ghost_mode": dmesh.GhostMode.none}
    if len(cells) == 1:
        return NamedMesh(dmesh.create_interval(comm, counts[0], [0.0, corners[1][0]], **options))
    if len(cells) == 2:
        return NamedMesh(dmesh.create_rectangle(comm, corners, counts, dmesh.CellType.quadrilateral, **options))
    return NamedMesh(dmesh.create_box(comm, corners, counts, dmesh.CellType.hexahedron, **options))


def radial_mesh(*, inner: float, outer: float, cells: int, shape: str = "cylinder") -> NamedMesh:
    """Rings of unit thickness, or shells if `shape` is "sphere". x is the radius; the sides are inner and outer.

    The radii are in geometric progression. With `inner=0` they are evenly spaced, and there is no inner side.
    """
    if shape not in ("cylinder", "sphere"):
        raise InputError(f"shape cannot be {shape!r}. {suggest(shape, ['cylinder', 'sphere'])}")
    if finite("inner", inner) < 0:
        raise InputError(f"inner must be positive or 0, not {inner:g}.")
    if inner >= positive("outer", outer):
        raise InputError(f"inner ({inner:g}) must be smaller than outer ({outer:g}).")
    check_limit("cells", whole("cells", cells))
    spacing = np.geomspace if inner > 0 else np.linspace
    return rings(spacing(inner, outer, cells + 1), "sphere" if shape == "sphere" else "cylinder")


def rings(radii: Array, symmetry: Symmetry) -> NamedMesh:
    ends = np.column_stack([np.arange(len(radii) - 1), np.arange(1, len(radii))])
    element = basix.ufl.element("Lagrange", "interval", 1, shape=(1,))
    return NamedMesh(dmesh.create_mesh(MPI.COMM_SELF, ends, element, radii[:, None]), symmetry=symmetry)


@dataclass(frozen=True, eq=False)
class MeshArrays:
    """A mesh as read from a file, with vertices in DOLFINx's order."""

    cell_type: str
    points: Array
    cells: Array
    sides: dict[Name, Array]
    """The vertices of each facet."""
    regions: dict[Name, Array]
    """Cell indices."""


def mesh_from_arrays(arrays: MeshArrays | None, comm: MPI.Comm) -> NamedMesh:
    """Build and distribute the mesh that rank 0 of `comm` has read."""
    outline = None
    if arrays is not None:
        sides = {name: vertices[:0] for name, vertices in arrays.sides.items()}
        outline = MeshArrays(arrays.cell_type, arrays.points[:0], arrays.cells[:0], sides, arrays.regions)
    outline = comm.bcast(outline)
    mine = arrays if comm.rank == 0 else outline
    assert mine is not None
    dimension = mine.points.shape[1]
    element = basix.ufl.element("Lagrange", mine.cell_type, 1, shape=(dimension,))
    mesh = dmesh.create_mesh(comm, mine.cells, element, mine.points)
    mesh.topology.create_connectivity(dimension - 1, dimension)
    facets = {}
    for name, vertices in mine.sides.items():
        marks = np.ones(len(vertices), dtype=np.int32)
        local, marks = io.distribute_entity_data(mesh, dimension - 1, vertices.astype(np.int64), marks)
        adjacency = graph.adjacencylist(local.astype(np.int32))
        facets[name] = dmesh.meshtags_from_entities(mesh, dimension - 1, adjacency, marks).indices.copy()
    original = mesh.topology.original_cell_index
    regions = {name: np.flatnonzero(np.isin(original, cells)) for name, cells in mine.regions.items()}
    return NamedMesh(mesh, facets, regions)


def named_mesh(
    mesh: Any,
    facet_tags: Any,
    cell_tags: Any,
    side_names: Mapping[str, int] | None,
    region_names: Mapping[str, int] | None,
    axisymmetric: bool = False,
) -> NamedMesh:
    """Accept a NamedMesh, a DOLFINx mesh with its tags, or the MeshData of DOLFINx's Gmsh reader."""
    if hasattr(mesh, "physical_groups"):
        top, groups = mesh.mesh.topology.dim, mesh.physical_groups.items()
        side_names = side_names or {name: group.tag for name, group in groups if group.dim == top - 1}
        region_names = region_names or {name: group.tag for name, group in groups if group.dim == top}
        mesh, facet_tags, cell_tags = mesh.mesh, facet_tags or mesh.facet_tags, cell_tags or mesh.cell_tags
    named = mesh if isinstance(mesh, NamedMesh) else NamedMesh(mesh)
    if not isinstance(named.mesh, dmesh.Mesh):
        raise InputError(f"mesh must be a dolfinx.mesh.Mesh, not {type(mesh).__name__}.")
    top = named.mesh.topology.dim
    sides = _groups("facet_tags", facet_tags, top - 1, side_names, named.mesh.comm)
    regions = _groups("cell_tags", cell_tags, top, region_names, named.mesh.comm)
    named = replace(named, sides=named.sides | sides, regions=named.regions | regions)
    return turned(named) if axisymmetric else named


def _groups(what: str, tags: Any, dimension: int, names: Mapping[str, int] | None, comm: MPI.Comm) -> dict[Name, Array]:
    if tags is None:
        if names:
            raise InputError(f"the names {', '.join(names)} need {what}.")
        return {}
    if getattr(tags, "dim", None) != dimension:
        raise InputError(f"{what} must be MeshTags of dimension {dimension}.")
    present = np.unique(np.concatenate(comm.allgather(np.unique(tags.values))))
    numbered: dict[Name, int] = {int(tag): int(tag) for tag in present}
    numbered.update((names or {}).items())
    return {name: tags.indices[tags.values == tag] for name, tag in numbered.items()}
