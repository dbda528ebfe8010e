"""The offline stage: multiscale basis functions, with the local problems shared over ranks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..fem.grid import Grid
from ..limits import check_limit
from ..parallel import Team, together
from .local import LocalProblem, edge_functions, prescribed_functions
from .partition import Patch, boxes, coarse_cells, coarse_edges, side_codes


@dataclass(frozen=True, eq=False)
class Basis:
    """Each coarse cell has n flux functions, padded with zero ones. The first three arrays are fine."""

    owners: Array
    """(cells,) each fine cell's coarse cell."""
    flows: Array
    """(cells, m, n) the fine outflows of its coarse cell's functions; the paper's R_off."""
    pressures: Array
    """(cells, n) the variation of u about the coarse cell's mean that goes with each function."""
    traces: Array
    """(coarse cells, n) shared by the two halves of an edge's function. -1 if fixed, -2 for padding."""

    def remapped(self, rows: Callable[[Array], Array]) -> "Basis":
        """The same basis on other fine cells."""
        return Basis(rows(self.owners), rows(self.flows), rows(self.pressures), self.traces)


@dataclass(frozen=True, eq=False)
class Boundary:
    """What the basis must respect of the boundary conditions."""

    conditions: Array
    """(facets,) 0 inside, or the number of the condition."""
    fixed: Array
    """(facets,)"""
    outflows: Array
    """(cells, m, patterns)"""


def build_basis(
    grid: Grid, boundary: Boundary, diffusivities: Array, lattice: Sequence[int], count: int, team: Team
) -> Basis:
    """`diffusivities` (cells, 1 + training) is the reference field, then the training fields."""
    comm = grid.comm if grid.comm.size > 1 else team.comm
    everything = Patch(
        numbers=grid.numbers,
        boxes=boxes(grid, lattice),
        volumes=grid.volumes,
        mass=grid.mass,
        resistivities=1 / diffusivities,
        facets=grid.facet_ids[grid.facets],
        areas=grid.facet_areas[grid.facets],
        sides=side_codes(grid, boundary.conditions),
        fixed=boundary.fixed[grid.facets],
        outflows=boundary.outflows,
    )
    shares = [np.flatnonzero(everything.boxes % comm.size == rank) for rank in range(comm.size)]
    if grid.comm.size > 1:
        received = comm.alltoall([everything[rows] for rows in shares])
        mine, cuts = Patch.join(received), np.cumsum([len(part.numbers) for part in received])[:-1]
    else:
        mine = everything[shares[comm.rank]]
    # The paper adds div v div w to v.w / k as they are. This factor, 1 in its examples, gives both one unit.
    balance = np.ptp(grid.bounds, axis=0).max() ** 2 / _median(grid, diffusivities[:, 0])
    parts, traces = _solve_share(mine, comm, count, balance, grid.cell_count)

    if comm.size == 1:
        return Basis(*parts, traces)
    whole = [np.empty((len(grid.numbers), *part.shape[1:]), part.dtype) for part in parts]
    for array, part in zip(whole, parts, strict=True):
        if grid.comm.size > 1:
            for rows, piece in zip(shares, comm.alltoall(np.split(part, cuts)), strict=True):
                array[rows] = piece
            continue
        for rank, rows in enumerate(shares):
            piece = part if rank == comm.rank else np.empty((len(rows), *part.shape[1:]), part.dtype)
            comm.Bcast(piece, rank)
            array[rows] = piece
    return Basis(whole[0], whole[1], whole[2], traces)


def _median(grid: Grid, values: Array) -> float:
    return float(np.median(grid.gather(values)))


def _pool(comm: MPI.Comm, found: dict[Any, Any]) -> dict[Any, Any]:
    return {key: value for part in comm.allgather(found) for key, value in part.items()} if comm.size > 1 else found


def _solve_share(
    patch: Patch, comm: MPI.Comm, count: int, balance: float, cell_count: int
) -> tuple[tuple[Array, Array, Array], Array]:
    """The fine arrays of `Basis` for the rows of `patch`, which holds whole boxes, and all the traces."""
    rows = {int(patch.numbers[part[0]]): part for part in coarse_cells(patch)}
    problems = {key: LocalProblem(patch[part]) for key, part in rows.items()}
    rims = _pool(
        comm,
        {k: np.column_stack([p.on_rim(p.patch.facets), p.on_rim(p.patch.sides)]) for k, p in problems.items()},
    )
    keys = sorted(rims)
    edges = coarse_edges([rims[key] for key in keys])
    around: list[list[tuple[int, int, Array]]] = [[] for _ in keys]  # (edge, which half, places in the rim)
    for edge, halves in enumerate(edges):
        for half, (cell, places) in enumerate(halves):
            around[cell].append((edge, half, places))
    mine = {cell: problems[key] for cell, key in enumerate(keys) if key in problems}

    snapshots, forms = {}, {}
    with together(comm):
        for cell, problem in mine.items():
            local = problem.patch
            check_limit("snapshot values in a coarse cell", local.facets.size * len(problem.rim))
            snapshots[cell] = problem.extend(np.eye(len(problem.rim)))
            inside = problem.energy(snapshots[cell][0], snapshots[cell][0]) + balance / local.volumes.sum()
            on_edge = problem.on_rim(local.resistivities[:, :1] / local.areas)
            for edge, half, places in around[cell]:
                forms[edge, half] = on_edge[places], inside[places[:, None], places]
    forms = _pool(comm, forms)

    functions = {}
    for cell, problem in mine.items():
        fixed, outflows = problem.on_rim(problem.patch.fixed), problem.on_rim(problem.patch.outflows)
        for edge, half, places in around[cell]:
            if half == 1:
                continue
            if len(edges[edge]) == 2:
                pencil = [a + b for a, b in zip(forms[edge, 0], forms[edge, 1], strict=True)]
                functions[edge] = edge_functions(pencil[0], pencil[1], count), False
            elif fixed[places[0]]:
                functions[edge] = edge_functions(forms[edge, 0][0], forms[edge, 0][1], count), True
            else:
                functions[edge] = prescribed_functions(outflows[places]), False
    functions = _pool(comm, functions)

    sizes = np.array([functions[edge][0].shape[1] for edge in range(len(edges))])
    free = sizes * [not functions[edge][1] for edge in range(len(edges))]
    starts = np.cumsum(free) - free
    learnt = count if patch.resistivities.shape[1] > 1 else 0
    width = max(1, *(sum(sizes[edge] for edge, _, _ in sides) + learnt for sides in around))
    check_limit("basis values (cells times modes)", cell_count * patch.facets.shape[1] * width)
    traces = np.full((len(keys), width), -2)
    owners = np.zeros(len(patch.numbers), dtype=int)
    flows, pressures = np.zeros((*patch.facets.shape, width)), np.zeros((len(owners), width))
    for cell, problem in mine.items():
        rim_flows, used = np.zeros((len(problem.rim), width)), 0
        for edge, _, places in around[cell]:
            columns = slice(used, used := used + sizes[edge])
            rim_flows[places, columns] = functions[edge][0]
            traces[cell, columns] = -1 if functions[edge][1] else starts[edge] + np.arange(sizes[edge])
        on_facets, in_cells = snapshots.pop(cell)
        own = (on_facets.reshape(-1, len(rim_flows)) @ rim_flows).reshape(*on_facets.shape[:2], width)
        extra = problem.learn(rim_flows[:, :used], own[..., :used], learnt)
        own[..., used : used + extra.shape[-1]] = extra
        traces[cell, used : used + extra.shape[-1]] = -1
        part = rows[keys[cell]]
        owners[part], flows[part], pressures[part] = cell, own, in_cells @ rim_flows
    comm.Allreduce(MPI.IN_PLACE, traces, MPI.MAX)
    return (owners, flows, pressures), traces
