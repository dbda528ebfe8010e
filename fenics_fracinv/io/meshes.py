"""Reading Gmsh and XDMF meshes with their named sides and regions."""

from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..errors import InputError, located
from ..fem.meshes import MeshArrays, Name, NamedMesh, bulges, mesh_from_arrays
from ..limits import check_limit
from ..parallel import together
from .blocks import Block, MeshFile
from .gmsh import read_gmsh
from .text import PathLike, read_bytes
from .xdmf import read_xdmf

_SAME_POINT = 1e-9  # of the mesh's extent


def _load(path: Path) -> MeshFile:
    data = read_bytes(path)
    if path.suffix.lower() not in (".msh", ".xdmf", ".xmf"):
        raise InputError("is neither a Gmsh (.msh) nor an XDMF (.xdmf) file. Convert it with `meshio convert`.")
    try:
        with np.errstate(all="ignore"):
            file = read_gmsh(data) if path.suffix.lower() == ".msh" else read_xdmf(path, data)
    except InputError:
        raise
    except Exception as error:  # a broken file can lead a parser to raise anything
        raise InputError(
            f"is not a readable mesh ({str(error)[:200] or type(error).__name__}). Export it again."
        ) from None
    blocks = [block for block in file.blocks if len(block.nodes)]
    listed = all(block.nodes.min() >= 0 and block.nodes.max() < len(file.points) for block in blocks)
    if not listed or file.points.ndim != 2 or not np.isfinite(file.points).all():
        raise InputError("has cells whose points are missing or not finite. Export it again.")
    return replace(file, blocks=blocks)


def _with_facets(mesh: MeshFile, facets: MeshFile) -> MeshFile:
    """Add the tagged elements of a second file, whose points may be in another order."""
    width = min(mesh.points.shape[1], facets.points.shape[1])
    blocks = [block for block in facets.blocks if block.tags is not None]
    if not blocks:
        raise InputError("has no tagged facets. Write them with an integer for each.")
    if not np.array_equal(mesh.points[:, :width], facets.points[:, :width]):
        from scipy.spatial import KDTree  # slow to import

        distances, twins = KDTree(mesh.points[:, :width]).query(facets.points[:, :width])
        if max(distances[block.corners].max() for block in blocks) > _SAME_POINT * np.ptp(mesh.points, axis=0).max():
            raise InputError("has points that are not the mesh's. Export both files from one mesh.")
        blocks = [replace(block, nodes=twins[block.nodes]) for block in blocks]
    return MeshFile(mesh.points, mesh.blocks + blocks, mesh.names | facets.names)


def _groups(file: MeshFile, dimension: int) -> dict[Name, Array]:
    """The corners of the elements of each group, by its name and by its tag."""
    members: dict[Name, list[Array]] = {}
    for block in file.blocks:
        if block.dimension != dimension or block.tags is None:
            continue
        corners = block.corners
        for tag in np.unique(np.ma.compressed(block.tags)).tolist():
            for name in (file.names.get((dimension, tag)), tag):
                if name is not None:
                    members.setdefault(name, []).append(corners[np.ma.filled(block.tags == tag, False)])
    if len({part.shape[1] for parts in members.values() for part in parts}) > 1:
        raise InputError("has tagged elements that do not fit its cells. Mesh it with one type.")
    return {name: np.vstack(parts) for name, parts in members.items()}


def _keys(corners: Array) -> Array:
    """One comparable value for each row, whatever the order of its corners."""
    rows = np.ascontiguousarray(np.sort(corners, axis=1), dtype=np.int64)
    return rows.view(f"V{rows.shape[1] * 8}").ravel()


def _cell_blocks(file: MeshFile) -> list[Block]:
    top = max((block.dimension for block in file.blocks), default=0)
    if top < 2:
        raise InputError("has no 2D or 3D cells. In Gmsh, put the surfaces or volumes in a physical group too.")
    blocks = [block for block in file.blocks if block.dimension == top]
    if len(types := dict.fromkeys(block.cell_type for block in blocks)) > 1:
        raise InputError(f"mixes cells of the types {' and '.join(types)}. Mesh it with one type.")
    return blocks


def _bulges(blocks: list[Block], points: Array) -> Array | None:
    """For each listed cell, how far its curved sides reach beyond the straight ones that stand for them."""
    if all(block.nodes.shape == block.corners.shape for block in blocks):
        return None
    width = max(block.nodes.shape[1] for block in blocks)
    nodes = np.vstack([np.pad(block.nodes, [(0, 0), (0, width - block.nodes.shape[1])], "edge") for block in blocks])
    return bulges(blocks[0].cell_type, points[np.vstack([block.corners for block in blocks])], points[nodes])


def _arrays(path: Path, facets: Path | None) -> MeshArrays:
    file = _load(path)
    blocks = _cell_blocks(file)
    top, points = blocks[0].dimension, file.points
    listed = np.vstack([block.corners for block in blocks])
    check_limit("cells", len(listed))
    keys, first = np.unique(_keys(listed), return_index=True)  # a cell is listed once for each group
    rows, cell_of_key = np.unique(first, return_inverse=True)
    used = np.unique(listed)
    if np.ptp(points[used, top:], axis=0).max(initial=0) > _SAME_POINT * np.ptp(points[used], axis=0).max():
        raise InputError("has 2D cells that leave the x-y plane. In Gmsh, put the volume in a physical group too.")
    if points.shape[1] < top:
        raise InputError(f"has {top}D cells on points with fewer coordinates. Export it again.")
    if facets is not None:
        with located(facets):
            file = _with_facets(file, _load(facets))

    renumbered = np.full(len(points), -1)
    renumbered[used] = np.arange(len(used))
    regions: dict[Name, Array] = {}
    for name, members in _groups(file, top).items():
        places = np.searchsorted(keys, _keys(members)).clip(max=len(keys) - 1)
        regions[name] = np.unique(cell_of_key[places[keys[places] == _keys(members)]])
    sides: dict[Name, Array] = {}
    for name, members in _groups(file, top - 1).items():
        vertices = np.unique(np.sort(renumbered[members], axis=1), axis=0)
        sides[name] = vertices[(vertices >= 0).all(axis=1)]
    plane = np.ascontiguousarray(points[:, :top], dtype=float)
    reach = _bulges(blocks, plane)
    cells = renumbered[listed[rows]]
    return MeshArrays(blocks[0].cell_type, plane[used], cells, sides, regions, None if reach is None else reach[rows])


def read_mesh(path: PathLike, *, facets: PathLike | None = None, comm: MPI.Comm = MPI.COMM_SELF) -> NamedMesh:
    """Read a Gmsh (2.2 or 4.1) or XDMF mesh for a Problem. The DOLFINx mesh is the result's `mesh`.

    Args:
        facets: a second XDMF file with the tagged facets, on the same points.
        comm: the ranks to distribute the mesh over. By default each rank reads a copy.
    """
    with together(comm), located(path):
        arrays = _arrays(Path(path), None if facets is None else Path(facets)) if comm.rank == 0 else None
    return mesh_from_arrays(arrays, comm)
