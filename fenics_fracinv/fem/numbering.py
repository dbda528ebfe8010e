"""Users' order of the cells, which is the same on any number of ranks."""

from typing import Any

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..parallel import gather_all, total


def pooled(comm: MPI.Comm, rows: Array) -> Array:
    return rows if comm.size == 1 else np.concatenate(gather_all(comm, rows))


def owned_cells(mesh: Any) -> Array:
    """(owned cells, corners) indices into the mesh's local points."""
    return mesh.geometry.dofmaps[0][: mesh.topology.index_map(mesh.topology.dim).size_local]


def cell_centres(mesh: Any) -> Array:
    points, cells = mesh.geometry.x[:, : mesh.topology.dim], owned_cells(mesh)
    centres = np.zeros((len(cells), points.shape[1]))
    for corner in cells.T:
        centres += points[corner]
    return centres / cells.shape[1]


def bounding_box(mesh: Any) -> Array:
    coordinates = mesh.geometry.x.T[: mesh.topology.dim]
    low = total(mesh.comm, [along.min(initial=np.inf) for along in coordinates], MPI.MIN)
    return np.array([low, total(mesh.comm, [along.max(initial=-np.inf) for along in coordinates], MPI.MAX)])


def cell_numbers(mesh: Any, centres: Array, bounds: Array) -> tuple[Array, tuple[int, ...] | None]:
    """The number of each owned cell, and the shape of the tensor grid that the centres form, if they do.

    x runs fastest in a tensor grid. Other cells keep the order in which they were given. A submesh has no such
    order, so its cells are sorted by z, then y, then x.
    """
    count = mesh.topology.index_map(mesh.topology.dim).size_global
    places, counts = [], []
    for coordinates, ends in zip(centres.T, bounds.T, strict=True):
        tolerance = 1e-14 * np.abs(ends).max() + 1e-10 * np.ptp(ends) * (centres.shape[1] > 1)
        levels = np.unique(pooled(mesh.comm, np.unique(coordinates)))
        levels = levels[np.append(True, np.diff(levels) > tolerance)]
        places.append(np.searchsorted(levels, coordinates, side="right") - 1)
        counts.append(len(levels))
    if np.prod(counts, dtype=float) == count:
        return np.ravel_multi_index(places[::-1], counts[::-1]), tuple(counts[::-1])
    original = given_order(mesh)[: len(centres)]
    if total(mesh.comm, len(original)) < count:
        return _ranks(mesh.comm, np.column_stack(places)), None
    if total(mesh.comm, original.max(initial=0), MPI.MAX) == count - 1:
        return original, None
    return _ranks(mesh.comm, original[:, None]), None


def given_order(mesh: Any) -> Array:
    """The place of each local cell among those that the mesh was built from."""
    try:
        return np.array(mesh.topology.original_cell_index, dtype=np.int64)
    except RuntimeError:  # a submesh keeps none
        return np.zeros(0, dtype=np.int64)


def _ranks(comm: MPI.Comm, keys: Array) -> Array:
    """The place of each row of `keys` among those of all ranks, sorted by the last column first."""
    start = sum(comm.allgather(len(keys))[: comm.rank])
    return np.argsort(np.lexsort(pooled(comm, keys).T))[start : start + len(keys)]
