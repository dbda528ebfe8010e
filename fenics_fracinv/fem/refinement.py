"""Finer and wider meshes, on which a problem is solved again to see what its own mesh costs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..limits import check_limit
from .boxes import box_mesh, tensor_cells
from .domain import Domain
from .named import MeshArrays, NamedMesh, mesh_from_arrays
from .numbering import bounding_box, cell_centres, cell_numbers, pooled
from .subdivision import Children, split_simplices, split_tensor_cells


@dataclass(frozen=True, eq=False)
class Remeshed:
    """A mesh with the sides, the regions and the symmetry of another. It is distributed if the other's grid is."""

    named: NamedMesh
    parents: Array
    """(all its cells,) for each, the cell of the other mesh that it came from. Both are in users' order."""


def halved(domain: Domain, near: Array | None = None, layers: int = 2) -> Remeshed:
    """Halve every edge of the mesh, or only those of the cells within `layers` cells of the points `near`.

    The halving spreads as far as the cells need to stay conforming: in a box, along whole rows and columns.
    Rings in geometric progression stay so. All ranks of `domain.grid.comm` must call this.
    """
    mesh = domain.geometry()
    marked = np.ones(len(mesh.cells), dtype=bool) if near is None else _cells_near(mesh, near, layers)
    check_limit("cells", marked.sum() * 2**domain.grid.dimension)
    if marked.all() and (shape := _even_shape(domain, mesh)):
        return _halved_box(domain, shape)
    if mesh.cell_type in ("triangle", "tetrahedron"):
        children = split_simplices(mesh, marked)
    elif domain.radial and mesh.points.min() > 0:
        children = split_tensor_cells(replace(mesh, points=np.log(mesh.points)), marked)
        children = replace(children, points=np.exp(children.points))
    else:
        children = split_tensor_cells(mesh, marked)
    return _inheriting(domain, mesh.cell_type, children)


def widened(domain: Domain, factor: float) -> Remeshed:
    """A radial mesh with further rings, in the ratio of its last, until its radius is at least `factor` times larger.

    The last ring is the parent of the added ones.
    """
    radii = np.sort(domain.geometry().points[:, 0])
    count = len(radii) - 1
    ratio = radii[-1] / radii[-2] if radii[-2] > 0 else 2.0
    added = math.ceil(math.log(factor) / math.log(ratio) - 1e-9)
    check_limit("cells", count + added)
    mesh = tensor_cells([np.append(radii, radii[-1] * ratio ** np.arange(1, added + 1))])
    parent_facets = np.tile([0, 1], (count + added, 1))
    parent_facets[count:, 0] = -1
    parent_facets[count - 1 : -1, 1] = -1
    parents = np.minimum(np.arange(count + added), count - 1)
    return _inheriting(domain, "interval", Children(mesh.points, mesh.cells, parents, parent_facets))


def _even_shape(domain: Domain, mesh: MeshArrays) -> tuple[int, ...] | None:
    """(nz, ny, nx) if the mesh is what `box_mesh` makes of cells and size alone."""
    named, shape = domain.named, domain.grid.tensor_shape
    if shape is None or named.sides or named.regions or named.box or named.radial or named.bulges is not None:
        return None
    size = domain.grid.bounds[1]
    even = tensor_cells([np.linspace(0, length, count + 1) for length, count in zip(size, shape[::-1], strict=True)])
    if mesh.cell_type != even.cell_type:
        return None
    found, wanted = (np.sort(each.points.take(each.cells, axis=0), axis=1) for each in (mesh, even))
    return shape if np.abs(found - wanted).max() <= 1e-12 * size.min() else None


def _halved_box(domain: Domain, shape: tuple[int, ...]) -> Remeshed:
    """DOLFINx builds an even box three times faster than a mesh from arrays."""
    named = box_mesh([2 * count for count in shape[::-1]], domain.grid.bounds[1].tolist(), domain.grid.comm)
    parents = np.ravel_multi_index(np.ix_(*(np.arange(count).repeat(2) for count in shape)), shape)
    return Remeshed(replace(named, symmetry=domain.symmetry), parents.ravel())


def _cells_near(mesh: MeshArrays, points: Array, layers: int) -> Array:
    """The cells around the vertex nearest to each point are the first layer."""
    reached = np.zeros(len(mesh.points), dtype=bool)
    for point in points:
        reached[np.argmin(np.linalg.norm(mesh.points - point, axis=1))] = True
    for _ in range(layers - 1):
        reached[mesh.cells[reached[mesh.cells].any(axis=1)]] = True
    return reached[mesh.cells].any(axis=1)


def _inheriting(domain: Domain, cell_type: str, children: Children) -> Remeshed:
    grid, old = domain.grid, domain.named

    def on_facets(rows: Array) -> Array:
        """(grid cells, m) -> (children, m), with zero on facets that lie inside a parent."""
        return grid.gather(rows)[children.parents[:, None], children.parent_facets] * (children.parent_facets >= 0)

    bulges = None if old.bulges is None or grid.bulges is None else on_facets(grid.bulges)
    named = mesh_from_arrays(MeshArrays(cell_type, children.points, children.cells, bulges=bulges), grid.comm)
    topology = named.mesh.topology
    topology.create_connectivity(topology.dim, topology.dim - 1)
    mine = topology.original_cell_index
    facets = topology.connectivity(topology.dim, topology.dim - 1).array.reshape(len(mine), grid.facets.shape[1])
    sides = {
        name: np.unique(facets[on_facets(np.isin(grid.facets, side))[mine]]) for name, side in domain.sides.items()
    }
    regions = {
        name: np.flatnonzero(grid.gather(np.isin(np.arange(len(grid.numbers)), cells))[children.parents[mine]])
        for name, cells in domain.regions.items()
    }

    bounds = grid.bounds if old.box is not None else bounding_box(named.mesh)
    numbers = cell_numbers(named.mesh, cell_centres(named.mesh), bounds)[0]
    parents = np.empty_like(children.parents)
    parents[pooled(grid.comm, numbers)] = children.parents[pooled(grid.comm, mine)]
    box = None if old.box is None else replace(old.box, origins=old.box.origins[parents])
    return Remeshed(replace(named, sides=sides, regions=regions, symmetry=old.symmetry, box=box), parents)
