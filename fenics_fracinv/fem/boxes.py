"""Boxes: even, graded towards wells and sensors, or with inactive cells."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import mesh as dmesh
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, finite, listed, located, positive, whole
from ..limits import check_limit
from .grading import GROWTH, graded_lines
from .named import Box, MeshArrays, NamedMesh, check_layout, mesh_from_arrays, turned

_TENSOR_CELLS = {1: "interval", 2: "quadrilateral", 3: "hexahedron"}
_FINEST = 1e-7  # of a box's length: lines that are much closer could not be told apart


def box_mesh(
    cells: Sequence[int],
    size: Sequence[float] | None = None,
    comm: MPI.Comm = MPI.COMM_SELF,
    *,
    refine: Mapping[str, float] | None = None,
    wells: ArrayLike = (),
    sensors: ArrayLike = (),
    active: ArrayLike | None = None,
    axisymmetric: bool = False,
) -> NamedMesh:
    """Intervals, quadrilaterals or hexahedra in a box from the origin. The DOLFINx mesh is the result's `mesh`.

    Args:
        cells, size: how many even cells lie along each axis, and its length, which is 1 by default.
        comm: the ranks to distribute the mesh over. By default each rank builds a copy.
        refine: like {"near": 0.5}, to grade the cells down to that width at `wells` and `sensors`.
            Its key "growth" is the most by which a cell should exceed its neighbour.
        wells, sensors: their places, a row for each.
        active: a value for each of the even cells, x fastest. Those with 0 are left out.
        axisymmetric: whether a 2D box is turned about x = 0.
    """
    counts = stated_cells(cells)
    lengths = [1.0] * len(counts) if size is None else [positive("size", length) for length in listed(size)]
    if len(lengths) != len(counts):
        raise InputError("cells and size must both have one number for each axis.")
    if refine is None and (listed(wells) or listed(sensors)):
        raise InputError("wells and sensors say where to refine. Give refine too, like {'near': 0.5}.")
    if refine is None and active is None:
        named = NamedMesh(_even_box(counts, lengths, comm))
    else:
        stated = [np.linspace(0, length, count + 1) for count, length in zip(counts, lengths, strict=True)]
        lines = stated if refine is None else _graded(stated, refine, wells, sensors)
        with located("active"):
            kept = _kept(active, tuple(counts[::-1]))
        named = _cut_box(stated, lines, kept, comm)
    return turned(named) if axisymmetric else named


def stated_cells(cells: Sequence[int]) -> list[int]:
    counts = [whole("cells", count) for count in listed(cells)]
    if len(counts) not in _TENSOR_CELLS:
        raise InputError("cells must have one, two or three numbers.")
    check_limit("cells", math.prod(counts))
    return counts


def _even_box(counts: list[int], lengths: list[float], comm: MPI.Comm) -> Any:
    options = {"ghost_mode": dmesh.GhostMode.none}
    if len(counts) == 1:
        return dmesh.create_interval(comm, counts[0], [0.0, lengths[0]], **options)
    create = dmesh.create_rectangle if len(counts) == 2 else dmesh.create_box
    cell_type = getattr(dmesh.CellType, _TENSOR_CELLS[len(counts)])
    return create(comm, [np.zeros(len(counts)), np.array(lengths)], counts, cell_type, **options)


def _graded(stated: list[Array], refine: Mapping[str, float], wells: ArrayLike, sensors: ArrayLike) -> list[Array]:
    if not isinstance(refine, Mapping) or "near" not in refine or set(refine) - {"near", "growth"}:
        raise InputError("refine takes near, the width of the cells at wells and sensors, and optionally growth.")
    near = positive("refine.near", refine["near"])
    if near < (finest := _FINEST * max(lines[-1] for lines in stated)):
        raise InputError(f"refine.near must be at least {finest:g} in a box of this size, not {near:g}.")
    growth = finite("refine.growth", refine.get("growth", GROWTH))
    if not 1.01 <= growth <= 2:
        raise InputError(f"refine.growth must lie between 1.01 and 2, not {growth:g}.")
    at_wells, at_sensors = _places("wells", wells, len(stated)), _places("sensors", sensors, len(stated))
    if not len(at_wells) + len(at_sensors):
        raise InputError("refine needs the places of some wells or sensors.")
    return [graded_lines(even, near, growth, at_wells[:, j], at_sensors[:, j]) for j, even in enumerate(stated)]


def _places(name: str, places: ArrayLike, dimension: int) -> Array:
    """(places, dimension)"""
    remedy = f"{name} must be rows of {dimension} finite coordinates."
    try:
        rows = np.array(places, dtype=float, ndmin=2) if np.size(places) else np.zeros((0, dimension))
    except (TypeError, ValueError):
        raise InputError(remedy) from None
    if dimension == 1 and np.ndim(places) == 1:
        rows = rows.reshape(-1, 1)
    if rows.ndim != 2 or rows.shape[1] < dimension or rows[:, dimension:].any() or not np.isfinite(rows).all():
        raise InputError(remedy)
    return rows[:, :dimension]


def _kept(active: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    if active is None:
        return np.ones(shape, dtype=bool)
    try:
        values = np.asarray(active, dtype=float)
    except (TypeError, ValueError):
        raise InputError("must hold one number for each cell.") from None
    if values.size != math.prod(shape):
        raise InputError(f"has {values.size:,} values, but the box has {math.prod(shape):,} cells. Give one a cell.")
    check_layout(values.shape, shape)
    if not (values >= 0).all():
        raise InputError(f"must be 0 to leave a cell out, or positive to keep it, not {values[~(values >= 0)][0]:g}.")
    if not values.any():
        raise InputError("is 0 in every cell, which leaves no mesh.")
    return values.reshape(shape) > 0


def _cut_box(stated: list[Array], lines: list[Array], active: Array, comm: MPI.Comm) -> NamedMesh:
    """The cells between `lines` whose centres lie in active cells of the `stated` lines."""
    check_limit("cells", math.prod(len(along) - 1 for along in lines))
    holders = [np.searchsorted(even, (fine[1:] + fine[:-1]) / 2) - 1 for even, fine in zip(stated, lines, strict=True)]
    origins = np.ravel_multi_index(np.ix_(*holders[::-1]), active.shape).ravel()
    kept = active.ravel()[origins]
    named = mesh_from_arrays(tensor_cells(lines, kept) if comm.rank == 0 else None, comm)
    return replace(named, box=Box(np.array([even[-1] for even in stated]), active, origins[kept]))


def tensor_cells(lines: list[Array], kept: Array | slice = slice(None)) -> MeshArrays:
    """The `kept` cells between the lines of each axis, x fastest."""
    dimension = len(lines)
    points = np.column_stack([along.ravel() for along in np.meshgrid(*lines[::-1], indexing="ij")[::-1]])
    numbers = np.arange(len(points)).reshape([len(along) for along in lines[::-1]])
    first_corners = numbers[(slice(-1),) * dimension].ravel()[kept]
    cells = first_corners[:, None] + numbers[(slice(2),) * dimension].ravel()
    used = np.bincount(cells.ravel(), minlength=len(points)) > 0
    return MeshArrays(_TENSOR_CELLS[dimension], points[used], (np.cumsum(used) - 1)[cells])
