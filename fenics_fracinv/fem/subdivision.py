"""Splitting the marked cells of a mesh, and as many others as keep it conforming."""

import itertools
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from dolfinx import mesh as dmesh
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from .named import MeshArrays, mesh_from_arrays
from .numbering import owned_cells
from .shapes import facet_corners

_ON_FACET = 1e-6  # a barycentric coordinate, which is otherwise at least 1/6 at the centre of a child's facet


@dataclass(frozen=True, eq=False)
class Children:
    points: Array
    cells: Array
    parents: Array
    """(cells,)"""
    parent_facets: Array
    """(cells, m) which of its parent's facets each facet lies in, or -1."""


def split_simplices(mesh: MeshArrays, marked: Array) -> Children:
    coarse = mesh_from_arrays(mesh, MPI.COMM_SELF).mesh
    topology = coarse.topology
    topology.create_connectivity(topology.dim, 1)
    given = topology.original_cell_index
    edges = np.unique(topology.connectivity(topology.dim, 1).array.reshape(len(given), -1)[marked[given]])
    fine, parents, _ = dmesh.refine(coarse, edges, None, dmesh.RefinementOption.parent_cell)
    parents = given[parents[fine.topology.original_cell_index]]
    points, cells = fine.geometry.x[:, : topology.dim].copy(), owned_cells(fine).astype(np.int64)

    # Facet i lies opposite corner i, so it holds the points whose barycentric coordinate i is zero.
    corners = mesh.points[mesh.cells[parents]]
    middles = points[cells[:, facet_corners(mesh.cell_type)]].mean(axis=2)
    shares = (middles - corners[:, :1]) @ np.linalg.inv(corners[:, 1:] - corners[:, :1])
    barycentric = np.abs(np.concatenate([1 - shares.sum(axis=2, keepdims=True), shares], axis=2))
    parent_facets = np.where(barycentric.min(axis=2) < _ON_FACET, barycentric.argmin(axis=2), -1)
    return Children(points, cells, parents, parent_facets)


def split_tensor_cells(mesh: MeshArrays, marked: Array) -> Children:
    """Intervals, quadrilaterals and hexahedra, each halved along some of its own axes.

    A child's corner is the mean of some of its parent's: one, or those of an edge, a face or the whole cell. The
    lowest of those and the one opposite name it in every cell that shares it.
    """
    dimension = mesh.points.shape[1]
    bits = (np.arange(2**dimension)[:, None] >> np.arange(dimension)) & 1  # (corners, axes)
    splits = _split_axes(mesh.cells, bits, marked)
    facet_middles = bits[facet_corners(mesh.cell_type)].mean(axis=1)
    keys, places, parents, parent_facets = [], [], [], []
    for split in np.unique(splits, axis=0):
        members = np.flatnonzero((splits == split).all(axis=1))
        cells = mesh.cells[members]
        for half in itertools.product(*(range(1 + halve) for halve in split)):
            spots = (bits + half) / (1 + split)  # of the child's corners, in its parent
            sources = [cells[:, (np.abs(bits - spot) < 1).all(axis=1)] for spot in spots]
            keys.append(np.column_stack([_key(source, len(mesh.points)) for source in sources]))
            places.append(np.stack([mesh.points[source].mean(axis=1) for source in sources], axis=1))
            parents.append(members)
            outer = ((facet_middles != 0.5) & ((facet_middles + half) / (1 + split) == facet_middles)).any(axis=1)
            parent_facets.append(np.tile(np.where(outer, np.arange(len(outer)), -1), (len(members), 1)))
    _, first, corners = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    points = np.concatenate(places).reshape(-1, dimension)[first]
    return Children(points, corners.reshape(-1, len(bits)), np.concatenate(parents), np.concatenate(parent_facets))


def _key(vertices: Array, count: int) -> Array:
    """One number for each row of `vertices`, which are in tensor order and below `count`."""
    rows, lowest = np.arange(len(vertices)), vertices.argmin(axis=1)
    return vertices[rows, lowest] * count + vertices[rows, -1 - lowest]


def _split_axes(cells: Array, bits: Array, marked: Array) -> Array:
    """(cells, axes) whether to halve each. Parallel edges of a cell are halved together, so a mark runs on."""
    dimension = bits.shape[1]
    if marked.all():
        return np.ones((len(cells), dimension), dtype=int)
    ends = np.array([[np.flatnonzero(along == end) for end in (0, 1)] for along in bits.T]).swapaxes(1, 2)
    edges = np.unique(_key(cells[:, ends].reshape(-1, 2), cells.max() + 1), return_inverse=True)[1]
    parallel = edges.reshape(len(cells), dimension, -1)
    links = (np.broadcast_to(parallel[:, :, :1], parallel.shape).ravel(), edges)
    graph = sparse.coo_array((np.ones(len(edges)), links), (edges.max() + 1,) * 2)
    sheets = connected_components(graph, directed=False)[1][parallel[:, :, 0]]
    return np.isin(sheets, sheets[marked]).astype(int)
