"""Coarse cells and coarse edges. A coarse cell is a connected part of the mesh within one box of a lattice."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..errors import InputError
from ..fem.grid import Grid


@dataclass(frozen=True, eq=False)
class Patch:
    """All that the local problems need of some fine cells. Every array has a row for each cell."""

    numbers: Array
    boxes: Array
    centres: Array
    volumes: Array
    mass: Array
    inverse_mass: Array
    densities: Array
    """(cells, any) the coefficients of u itself, such as the reaction."""
    resistivities: Array
    """(cells, 1 + training fields)"""
    facets: Array
    """(cells, m) global facet numbers. The arrays below have this shape too."""
    areas: Array
    sides: Array
    """0 for an interior facet; otherwise a code for the boundary condition and the direction that it faces."""
    fixed: Array
    outflows: Array
    """(cells, m, patterns) the prescribed flux data."""

    def __getitem__(self, rows: Array) -> "Patch":
        return Patch(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def join(parts: Sequence["Patch"]) -> "Patch":
        return Patch(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Patch)))


def default_lattice(grid: Grid, width: float | None = None) -> tuple[int, ...]:
    """Boxes that are about `width` fine cells across."""
    width = width or (6 if grid.dimension == 3 else 10)
    if grid.tensor_shape:
        counts = np.array(grid.tensor_shape[::-1], dtype=float)
    else:
        extent = np.ptp(grid.bounds, axis=0)
        counts = extent * (grid.cell_count / extent.prod()) ** (1 / grid.dimension)
    return tuple(max(1, round(count / width)) for count in counts)


def boxes(grid: Grid, lattice: Sequence[int]) -> Array:
    """Each cell's box. On a tensor grid, graded or not, the boxes share out the rows and columns evenly."""
    if len(lattice) != grid.dimension:
        raise InputError(f"coarse_cells has {len(lattice)} numbers, but the mesh is {grid.dimension}D.")
    most = grid.tensor_shape[::-1] if grid.tensor_shape else (grid.cell_count,) * grid.dimension
    if any(count > limit for count, limit in zip(lattice, most, strict=True)):
        raise InputError(f"coarse_cells {list(lattice)} is finer than the mesh. Use fewer.")
    if grid.tensor_shape:
        position = (np.column_stack(np.unravel_index(grid.numbers, grid.tensor_shape)[::-1]) + 0.5) / most
    else:
        position = (grid.centres - grid.bounds[0]) / np.ptp(grid.bounds, axis=0)
    index = np.minimum((position * lattice + 1e-9).astype(int), np.array(lattice) - 1)
    return np.ravel_multi_index(tuple(index.T[::-1]), tuple(lattice[::-1]))


def side_codes(grid: Grid, conditions: Array) -> Array:
    """`Patch.sides`, so that a coarse edge on the boundary neither turns a corner nor changes condition."""
    codes = np.zeros(grid.facets.shape, dtype=int)
    cells, local = np.nonzero(grid.exterior[grid.facets])
    facets = grid.facets[cells, local]
    normals = grid.facet_normals[facets]
    normals *= np.sign(np.einsum("fd,fd->f", grid.facet_centres[facets] - grid.centres[cells], normals))[:, None]
    codes[cells, local] = 6 * conditions[facets] + np.hstack([normals, -normals]).round(9).argmax(axis=1)
    return codes


def coarse_cells(patch: Patch) -> list[Array]:
    """The rows of each connected part of each box, by increasing cell number."""
    if not len(patch.numbers):
        return []
    order = np.argsort(patch.facets.ravel(), kind="stable")
    twin = np.flatnonzero(np.diff(patch.facets.ravel()[order]) == 0)
    first, second = (order[k] // patch.facets.shape[1] for k in (twin, twin + 1))
    linked = patch.boxes[first] == patch.boxes[second]
    graph = sparse.coo_array((np.ones(linked.sum()), (first[linked], second[linked])), (len(patch.boxes),) * 2)
    labels = connected_components(graph, directed=False)[1]
    return np.split(np.lexsort((patch.numbers, labels)), np.cumsum(np.bincount(labels))[:-1])


def coarse_edges(rims: Sequence[Array]) -> list[list[tuple[int, Array]]]:
    """Group the facets around the coarse cells into edges.

    `rims[K]` has a row (facet number, side code) for each facet around coarse cell K. An edge is a list of
    one or two (K, places in that rim), which name the same facets in the same order.
    """
    sizes = [len(rim) for rim in rims]
    owner = np.repeat(np.arange(len(rims)), sizes)
    place = np.arange(len(owner)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    facets, sides = np.concatenate(rims).T
    order = np.argsort(facets, kind="stable")
    twin = np.flatnonzero(np.diff(facets[order]) == 0)
    first = np.append(order[twin], np.flatnonzero(sides))
    second = np.append(order[twin + 1], np.full(np.count_nonzero(sides), -1))
    beyond = np.where(second < 0, -sides[first], owner[second])
    order = np.lexsort((first, beyond, owner[first]))
    first, second, beyond = first[order], second[order], beyond[order]
    starts = np.flatnonzero((np.diff(owner[first]) != 0) | (np.diff(beyond) != 0)) + 1
    return [
        [(int(owner[side[0]]), place[side]) for side in pair if side[0] >= 0]
        for pair in zip(np.split(first, starts), np.split(second, starts), strict=True)
    ]
