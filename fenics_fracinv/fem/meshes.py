"""Radial meshes and users' own, and all that other packages need to make a mesh."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import mesh as dmesh

from ..arrays import Array
from ..errors import InputError, finite, positive, suggest, whole
from ..limits import check_limit
from .boxes import box_mesh, stated_cells, tensor_cells
from .named import MeshArrays, Name, NamedMesh, check_layout, mesh_from_arrays, turned
from .shapes import bulges

__all__ = [
    "MeshArrays",
    "Name",
    "NamedMesh",
    "box_mesh",
    "bulges",
    "check_layout",
    "mesh_from_arrays",
    "named_mesh",
    "radial_mesh",
    "stated_cells",
    "turned",
]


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
    named = mesh_from_arrays(tensor_cells([spacing(inner, outer, cells + 1)]), MPI.COMM_SELF)
    return replace(named, symmetry="sphere" if shape == "sphere" else "cylinder")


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
