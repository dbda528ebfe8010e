"""Reading Gmsh and XDMF meshes with their named sides and regions."""

import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..errors import InputError, located
from ..fem.meshes import MeshArrays, Name, NamedMesh, mesh_from_arrays
from ..limits import check_limit
from ..parallel import together
from .text import PathLike, decode, read_bytes
from .xdmf import Block, read_grids

_CELLS = {  # meshio's name: dimension, DOLFINx's name, and its order of the corners
    "vertex": (0, "point", [0]),
    "line": (1, "interval", [0, 1]),
    "triangle": (2, "triangle", [0, 1, 2]),
    "quad": (2, "quadrilateral", [0, 1, 3, 2]),
    "tetra": (3, "tetrahedron", [0, 1, 2, 3]),
    "hexahedron": (3, "hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}

type _Group = tuple[list[Name], int, Array]  # its names, its dimension, the corners of its cells


def _shape(kind: str) -> tuple[int, str, list[int]]:
    if (base := kind.rstrip("0123456789_")) not in _CELLS:
        raise InputError(f"has cells of type {kind}. Use triangles, quadrilaterals, tetrahedra or hexahedra.")
    return _CELLS[base]


def _load(path: Path) -> tuple[Array, list[Block], Any]:
    """The points, the blocks of cells, and meshio's mesh if it read them."""
    import meshio

    data = read_bytes(path)
    if path.suffix.lower() not in (".msh", ".xdmf", ".xmf"):
        raise InputError("is neither a Gmsh (.msh) nor an XDMF (.xdmf) file. Convert it with `meshio convert`.")
    try:
        with contextlib.redirect_stderr(io.StringIO()), tempfile.TemporaryDirectory() as scratch:
            if path.suffix.lower() == ".msh":
                binary = re.search(rb"\$MeshFormat\s+\S+\s+1\s", data[:200])
                clean = Path(scratch) / "mesh.msh"
                clean.write_bytes(data if binary else re.sub(r"\n\s*\n", "\n", decode(data)).strip().encode() + b"\n")
                mesh = meshio.gmsh.read(clean)
            elif grids := read_grids(path, data):
                return *grids, None
            else:
                mesh = meshio.xdmf.read(path)
    except InputError:
        raise
    except Exception as error:  # meshio raises whatever a broken file leads it to
        raise InputError(
            f"is not a readable mesh ({str(error)[:200] or type(error).__name__}). Export it again."
        ) from None
    integers = [
        key for key, parts in mesh.cell_data.items() if parts[0].dtype.kind in "iu" and not key.startswith("gmsh:")
    ]
    tags = mesh.cell_data.get("gmsh:physical") or (
        mesh.cell_data[integers[0]] if integers else [None] * len(mesh.cells)
    )
    if len(tags) != len(mesh.cells):
        raise InputError("has elements both in and outside physical groups. Export it without 'save all'.")
    return (
        mesh.points,
        [(block.type, block.data, tag) for block, tag in zip(mesh.cells, tags, strict=True)],
        mesh,
    )


def _groups(blocks: list[Block], mesh: Any) -> list[_Group]:
    names = {(int(value[1]), int(value[0])): name for name, value in (mesh.field_data if mesh else {}).items()}
    members: dict[tuple[int, int], list[Array]] = {}
    for index, (kind, cells, tags) in enumerate(blocks):
        dimension, _, corners = _shape(kind)
        for tag in [] if tags is None else np.unique(tags).tolist():
            if tag or not mesh or "gmsh:physical" not in mesh.cell_data:
                members.setdefault((dimension, tag), []).append(cells[np.asarray(tags).ravel() == tag][:, corners])
        for key, name in names.items():  # Gmsh 4 lists an entity's further groups only here
            if key[0] == dimension and name in mesh.cell_sets and len(rows := mesh.cell_sets[name][index]):
                members.setdefault(key, []).append(cells[rows][:, corners])
    return [
        ([names[key], key[1]] if key in names else [key[1]], key[0], np.vstack(parts)) for key, parts in members.items()
    ]


def _keys(corners: Array) -> Array:
    """One comparable value for each row, whatever the order of its corners."""
    rows = np.ascontiguousarray(np.sort(corners, axis=1), dtype=np.int64)
    return rows.view(f"V{rows.shape[1] * 8}").ravel()


def _arrays(path: Path, facets: Path | None) -> MeshArrays:
    points, blocks, mesh = _load(path)
    top = max((_shape(kind)[0] for kind, _, _ in blocks), default=0)
    shapes = {_shape(kind)[1]: _shape(kind)[2] for kind, _, _ in blocks if _shape(kind)[0] == top}
    if top < 2:
        raise InputError("has no 2D or 3D cells. In Gmsh, put the surfaces or volumes in a physical group too.")
    if len(shapes) > 1:
        raise InputError(f"mixes cells of the types {' and '.join(shapes)}. Mesh it with one type.")
    ((cell_type, corners),) = shapes.items()
    cells = np.vstack([block[:, corners] for kind, block, _ in blocks if _shape(kind)[0] == top])
    check_limit("cells", len(cells))
    if cells.min() < 0 or cells.max() >= len(points) or not np.isfinite(points).all():
        raise InputError("has cells whose points are missing or not finite. Export it again.")
    cells = cells[np.sort(np.unique(_keys(cells), return_index=True)[1])]  # a cell is listed once for each group
    used = np.unique(cells)
    if np.ptp(points[used, top:], axis=0).max(initial=0) > 1e-9 * np.ptp(points[used], axis=0).max():
        raise InputError("has 2D cells that leave the x-y plane. In Gmsh, put the volume in a physical group too.")
    groups = _groups(blocks, mesh)
    if facets is not None:
        with located(facets):
            groups += _groups(*_load(facets)[1:])
    renumbered = np.full(len(points), -1)
    renumbered[used] = np.arange(len(used))
    sides: dict[Name, Array] = {}
    regions: dict[Name, Array] = {}
    for names, dimension, members in groups:
        if dimension == top:
            regions |= dict.fromkeys(names, np.flatnonzero(np.isin(_keys(cells), _keys(members))))
        elif dimension == top - 1:
            vertices = np.unique(renumbered.take(members, mode="clip"), axis=0)
            sides |= dict.fromkeys(names, vertices[(vertices >= 0).all(axis=1)])
    return MeshArrays(
        cell_type, np.ascontiguousarray(points[used, :top], dtype=float), renumbered[cells], sides, regions
    )


def read_mesh(path: PathLike, *, facets: PathLike | None = None, comm: MPI.Comm = MPI.COMM_SELF) -> NamedMesh:
    """Read a Gmsh (2.2 or 4.1) or XDMF mesh for a Problem. The DOLFINx mesh is the result's `mesh`.

    Args:
        facets: a second XDMF file with the tagged facets, on the same points.
        comm: the ranks to distribute the mesh over. By default each rank reads a copy.
    """
    with together(comm), located(path):
        arrays = _arrays(Path(path), None if facets is None else Path(facets)) if comm.rank == 0 else None
    return mesh_from_arrays(arrays, comm)
