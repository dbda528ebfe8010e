"""The offline stage: multiscale basis functions, with the local problems shared over ranks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..fem.grid import Grid
from ..limits import check_limit
from ..parallel import Team, combine_in_place, exchange, gather_all, together
from .local import LocalProblem, Plans, edge_functions, prescribed_functions
from .partition import Patch, boxes, coarse_cells, coarse_edges, side_codes
from .shapes import value_shapes

_PIECES = 32  # in which a basis passes between ranks, so that no second copy of it is held


@dataclass(frozen=True, eq=False)
class Basis:
    """Each coarse cell has n flux functions and k functions for u, both padded with zero ones.

    The last k - 1 flux functions stay inside the cell. They carry what the uneven functions for u give off.
    """

    owners: Array
    """(cells,) each fine cell's coarse cell."""
    flows: Array
    """(cells, m, n) the fine outflows of its coarse cell's functions; the paper's R_off."""
    pressures: Array
    """(cells, n) the variation of u that goes with each function, beyond what `shapes` can show."""
    traces: Array
    """(coarse cells, n) shared by the two halves of an edge's function. -1 if fixed, -2 for padding."""
    shapes: Array
    """(cells, k) the functions for u; all 1 in the paper's method."""

    def remapped(self, rows: Callable[[Array], Array]) -> "Basis":
        """The same basis on other fine cells."""
        return Basis(rows(self.owners), rows(self.flows), rows(self.pressures), self.traces, rows(self.shapes))


@dataclass(frozen=True, eq=False)
class Boundary:
    """What the basis must respect of the boundary conditions."""

    conditions: Array
    """(facets,) 0 inside, or the number of the condition."""
    fixed: Array
    """(facets,)"""
    outflows: Array
    """(cells, m, patterns)"""


@dataclass(frozen=True, eq=False)
class Medium:
    """What the basis is fitted to. Each array has a row for each fine cell."""

    inverse_mass: Array
    diffusivities: Array
    """(cells, 1 + training) the reference field, then the training fields."""
    densities: Array
    """(cells, any) the coefficients of u itself."""


def build_basis(
    grid: Grid, boundary: Boundary, medium: Medium, lattice: Sequence[int], count: int, degree: int, team: Team
) -> Basis:
    """With `count` flux functions an edge, and u of this `degree` along each axis of a coarse cell."""
    diffusivities = medium.diffusivities
    comm = grid.comm if grid.comm.size > 1 else team.sharing
    everything = Patch(
        numbers=grid.numbers,
        boxes=boxes(grid, lattice),
        centres=grid.centres,
        volumes=grid.volumes,
        mass=grid.mass,
        inverse_mass=medium.inverse_mass,
        densities=medium.densities,
        resistivities=1 / diffusivities,
        facets=grid.facet_ids[grid.facets],
        areas=grid.facet_areas[grid.facets],
        sides=side_codes(grid, boundary.conditions),
        fixed=boundary.fixed[grid.facets],
        outflows=boundary.outflows,
    )
    shares = [np.flatnonzero(everything.boxes % comm.size == rank) for rank in range(comm.size)]
    mine = everything if comm.size == 1 else everything[shares[comm.rank]]
    if grid.comm.size > 1:
        received = exchange(comm, [everything[rows] for rows in shares])
        mine, cuts = Patch.join(received), np.cumsum([len(part.numbers) for part in received])[:-1]
        del received
    # The paper adds div v div w to v.w / k as they are. This factor, 1 in its examples, gives both one unit.
    balance = np.ptp(grid.bounds, axis=0).max() ** 2 / float(np.median(grid.gather(diffusivities[:, 0])))
    basis = _Share(mine, comm).basis(count, degree, balance, grid.cell_count)
    if comm.size == 1:
        return basis
    del mine, everything

    def hand_back(part: Array) -> Array:
        """Rows for this rank's boxes -> rows for its cells. A rank with the whole mesh needs them all."""
        outgoing = np.split(part, cuts) if grid.comm.size > 1 else [part] * comm.size
        whole = np.empty((len(grid.numbers), *part.shape[1:]), part.dtype)
        whole[shares[comm.rank]] = outgoing[comm.rank]
        for distance in range(1, comm.size):
            to, source = (comm.rank + distance) % comm.size, (comm.rank - distance) % comm.size
            for sent, rows in zip(*(np.array_split(x, _PIECES) for x in (outgoing[to], shares[source])), strict=True):
                piece = np.empty((len(rows), *part.shape[1:]), part.dtype)
                comm.Sendrecv(sent, to, recvbuf=piece, source=source, recvtag=0)
                whole[rows] = piece
        return whole

    return basis.remapped(hand_back)


class _Share:
    """One rank's coarse cells. Only small matrices on their edges pass between the ranks."""

    def __init__(self, patch: Patch, comm: MPI.Comm) -> None:
        """`patch` holds whole boxes."""
        self._patch, self._comm = patch, comm
        rows = {int(patch.numbers[part[0]]): part for part in coarse_cells(patch)}
        plans: Plans = {}
        problems = {key: LocalProblem(patch[part], plans) for key, part in rows.items()}
        rims = {k: np.column_stack([p.on_rim(p.patch.facets), p.on_rim(p.patch.sides)]) for k, p in problems.items()}
        rims = self._pool(rims)
        keys = sorted(rims)
        self._edges = coarse_edges([rims[key] for key in keys])
        self._around: list[list[tuple[int, int, Array]]] = [[] for _ in keys]  # edge, which half, places in the rim
        for edge, halves in enumerate(self._edges):
            for half, (cell, places) in enumerate(halves):
                self._around[cell].append((edge, half, places))
        self._mine = {cell: (rows[key], problems[key]) for cell, key in enumerate(keys) if key in rows}

    def _pool(self, found: dict[Any, Any]) -> dict[Any, Any]:
        if self._comm.size > 1:
            for part in gather_all(self._comm, found):
                found |= part
        return found

    def _forms(self, balance: float) -> dict[tuple[int, int], Array]:
        """For each half of an edge, the diagonal of the form on the edge, above the form inside the coarse cell."""
        forms = {}
        with together(self._comm):
            for cell, (_, problem) in self._mine.items():
                local = problem.patch
                check_limit("snapshot values in a coarse cell", local.facets.size * len(problem.rim))
                inside = problem.snapshot_energies() + balance / local.volumes.sum()
                on_edge = problem.on_rim(local.resistivities[:, :1] / local.areas)
                for edge, half, places in self._around[cell]:
                    forms[edge, half] = np.vstack([on_edge[places], inside[places[:, None], places]])
        return forms

    def _functions(self, count: int, balance: float) -> dict[int, tuple[Array, bool]]:
        """Each edge's flows, and whether it has a value condition. The rank with its first half finds them."""
        forms, functions = self._forms(balance), {}
        foreign = [edge for edge, half in forms if half == 1 and self._edges[edge][0][0] not in self._mine]
        forms |= self._pool({(edge, 1): forms[edge, 1] for edge in foreign})
        for cell, (_, problem) in self._mine.items():
            fixed, outflows = problem.on_rim(problem.patch.fixed), problem.on_rim(problem.patch.outflows)
            for edge, half, places in self._around[cell]:
                if half == 0 and (len(self._edges[edge]) == 2 or fixed[places[0]]):
                    pencil = forms[edge, 0] + forms.get((edge, 1), 0.0)
                    functions[edge] = edge_functions(pencil[0], pencil[1:], count), bool(fixed[places[0]])
                elif half == 0:
                    functions[edge] = prescribed_functions(outflows[places]), False
        return self._pool(functions)

    def basis(self, count: int, degree: int, balance: float, cell_count: int) -> Basis:
        """Its fine arrays have the rows of the patch."""
        patch, functions = self._patch, self._functions(count, balance)
        sizes = [functions[edge][0].shape[1] for edge in range(len(self._edges))]
        starts = np.cumsum([0, *(0 if functions[edge][1] else size for edge, size in enumerate(sizes))])
        learnt = count if patch.resistivities.shape[1] > 1 else 0
        values = (degree + 1) ** patch.centres.shape[1]
        width = max(1, *(sum(sizes[edge] for edge, _, _ in sides) + learnt for sides in self._around)) + values - 1
        check_limit("basis values (cells times modes)", cell_count * patch.facets.shape[1] * width)
        cells = len(patch.numbers)
        basis = Basis(
            owners=np.zeros(cells, dtype=int),
            flows=np.empty((*patch.facets.shape, width)),
            pressures=np.empty((cells, width)),
            traces=np.full((len(self._around), width), -2),
            shapes=np.zeros((cells, values)),
        )
        for cell, (rows, problem) in self._mine.items():
            rim_flows, used = np.zeros((len(problem.rim), width)), 0
            for edge, _, places in self._around[cell]:
                columns = slice(used, used := used + sizes[edge])
                rim_flows[places, columns] = functions[edge][0]
                basis.traces[cell, columns] = -1 if functions[edge][1] else starts[edge] + np.arange(sizes[edge])
            _fill_cell(basis, cell, rows, problem, rim_flows, used, degree, learnt)
        combine_in_place(self._comm, basis.traces, MPI.MAX)
        return basis


def _fill_cell(
    basis: Basis, cell: int, rows: Array, problem: LocalProblem, rim_flows: Array, used: int, degree: int, learnt: int
) -> None:
    """The first `used` columns of `rim_flows` are the edges' functions. The learnt ones follow them."""
    patch, width = problem.patch, rim_flows.shape[1]
    shapes = value_shapes(patch.centres, patch.volumes, patch.densities, degree)
    amounts = patch.volumes[:, None] * shapes
    volumes = amounts.sum(axis=0)
    first_inner = width - basis.shapes.shape[1] + 1
    inner = slice(first_inner, first_inner + len(volumes) - 1)
    sources = np.zeros((len(rows), width))
    sources[:, inner] = amounts[:, 1:] / volumes[1:] - patch.volumes[:, None] / volumes.sum()
    flows, pressures = problem.extend(rim_flows, sources)
    extra = problem.learn(rim_flows[:, :used], flows[..., :used], learnt)
    flows[..., used : used + extra.shape[-1]] = extra
    basis.traces[cell, used : used + extra.shape[-1]] = -1
    basis.traces[cell, inner] = -1
    basis.owners[rows] = cell
    basis.flows[rows] = flows
    basis.pressures[rows] = pressures - shapes @ (amounts.T @ pressures / volumes[:, None])
    basis.shapes[rows, : len(volumes)] = shapes
