"""One sample's system with a velocity, and its transpose. In each cell, with the total outflows s, the value u, the
traces l that the cells share, and the values w just inside the facets:

    A (s - a w) - b u + w = 0        b.s + diagonal u = source        w - skin s - l + drive = 0

where a is the velocity's outflow through each facet. The outflows through a free trace sum to the given outflow,
plus a l where the side is open. A fixed trace is zero. A cell's numbers are packed in one row:

    load      source, drive (m), outflow (m)
    state     u, s (m), w (m)
    adjoint   the multipliers of the second equation, of the first (m), of the third (m), and of the traces' (m)
"""

from dataclasses import dataclass
from typing import Protocol

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ..arrays import Array
from .factors import factorise
from .system import Blocks, Load, Skeleton

_WORKSPACE = 100  # per cent beyond MUMPS's estimate, since pivoting may need more


class PackedFactor(Protocol):
    def solve(self, load: Array) -> Array:
        """A packed load -> the state."""

    def solve_transposed(self, functional: Array) -> Array:
        """The weights of a packed state's entries -> the adjoint."""


def packed(load: Load, m: int) -> Array:
    """(lanes, cells, 2 m + 1)"""
    nothing = np.zeros((len(load.source), m, load.source.shape[1]))
    parts = [load.source[:, None], *(nothing if part is None else part for part in (load.drive, load.outflow))]
    return np.concatenate(parts, axis=1).transpose(2, 0, 1)


def unpacked(rows: Array, m: int) -> list[Array]:
    """(cells, 1 + k m, ...) -> the first entry, then each set of m."""
    return [rows[:, 0], *(rows[:, start : start + m] for start in range(1, rows.shape[1], m))]


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("cij,cj->ci", matrices, vectors)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ci,ci->c", first, second)


@dataclass(frozen=True, eq=False)
class Diffusion:
    """With no velocity the system is symmetric, and the factors of the fast paths serve."""

    skeleton: Skeleton
    bulk: Blocks
    """A"""
    conductance: Blocks
    """The inverse of A + skin."""
    skin: Array | float

    def factorise(self, diagonal: Array) -> PackedFactor:
        return _SymmetricFactor(self, diagonal)


class _SymmetricFactor:
    def __init__(self, cells: Diffusion, diagonal: Array) -> None:
        self._cells, self._net = cells, cells.skeleton.net
        self._factor = factorise(cells.skeleton, cells.conductance, diagonal[:, None])

    def _solve(self, source: Array, drive: Array, outflow: Array | None) -> tuple[Array, Array, Array]:
        """u, s and w."""
        state = self._factor.solve(
            Load(source[:, None], drive[..., None], None if outflow is None else outflow[..., None])
        )
        inside = self._net * state.values - (self._cells.bulk @ state.flows)[..., 0]
        return state.values[:, 0], state.flows[..., 0], inside

    def solve(self, load: Array) -> Array:
        return np.column_stack(self._solve(*unpacked(load, self._net.shape[1])))

    def solve_transposed(self, functional: Array) -> Array:
        on_values, on_flows, on_inside = unpacked(functional, self._net.shape[1])
        drive = (self._cells.bulk @ on_inside[..., None])[..., 0] - on_flows
        values, flows, inside = self._solve(on_values + _dot(self._net, on_inside), drive, None)
        return np.column_stack([values, on_inside - flows, flows, self._cells.skin * flows - drive - inside])


class Transport:
    """A fine system with a velocity. With G = I - A diag(a), a cell has s = W u + W G (drive - l), summed over facets.

    All arguments are by cell: `bulk` is A, `carried` is a, and W is the inverse of A + G diag(skin).
    """

    def __init__(self, skeleton: Skeleton, bulk: Array, carried: Array, skin: Array | float, is_open: Array) -> None:
        self.skeleton = skeleton
        self.skin = np.broadcast_to(skin, carried.shape)
        self.leaving = carried * is_open
        mixing = np.eye(carried.shape[1]) - bulk * carried[:, None]
        self.conductance = np.linalg.inv(bulk + mixing * self.skin[:, None])
        self.mixing = mixing
        self.response = self.conductance @ mixing
        self.by_value = self.conductance.sum(axis=2)
        self.net_response = self.response.sum(axis=1)

    def factorise(self, diagonal: Array) -> PackedFactor:
        return _TransportFactor(self, diagonal)


class _TransportFactor:
    def __init__(self, cells: Transport, diagonal: Array) -> None:
        self._cells, self._m = cells, cells.by_value.shape[1]
        self._pivot = cells.by_value.sum(axis=1) + diagonal
        condensed = cells.response - cells.by_value[:, :, None] * (cells.net_response / self._pivot[:, None])[:, None]
        self._traces = _TraceSolver(cells.skeleton, condensed + cells.leaving[:, None] * np.eye(self._m))

    def _cell_state(self, source: Array, drive: Array) -> tuple[Array, Array]:
        values = (source - _dot(self._cells.net_response, drive)) / self._pivot
        return values, self._cells.by_value * values[:, None] + _times(self._cells.response, drive)

    def solve(self, load: Array) -> Array:
        source, drive, outflow = unpacked(load, self._m)
        drive = drive - self._traces.solve(self._cell_state(source, drive)[1] - outflow, transposed=False)
        values, flows = self._cell_state(source, drive)
        return np.column_stack([values, flows, self._cells.skin * flows - drive])

    def solve_transposed(self, functional: Array) -> Array:
        cells = self._cells
        on_values, on_flows, on_inside = unpacked(functional, self._m)

        def multipliers(of_traces: Array | float) -> tuple[Array, Array, Array]:
            weights = on_flows + cells.skin * on_inside - of_traces
            second = (on_values + _dot(cells.by_value, weights)) / self._pivot
            first = _times(cells.conductance.swapaxes(1, 2), weights - second[:, None])
            return second, first, on_inside - _times(cells.mixing.swapaxes(1, 2), first)

        of_traces = self._traces.solve(-multipliers(0.0)[2], transposed=True)
        return np.column_stack([*multipliers(of_traces), of_traces])


class _TraceSolver:
    """The sum of a matrix (m, m) from each cell over the free traces, factorised by MUMPS on one rank or many."""

    def __init__(self, skeleton: Skeleton, blocks: Array) -> None:
        m, comm = blocks.shape[1], skeleton.comm
        self._free = ~skeleton.fixed
        ids, local = np.unique(skeleton.traces, return_inverse=True)
        self._local = local.reshape(-1, m)
        PETSc.garbage_cleanup(comm)  # frees earlier factors, which all ranks must do together
        matrix = PETSc.Mat().create(comm)
        matrix.setSizes([skeleton.trace_count] * 2)
        matrix.setType("aij")
        traces = skeleton.traces.astype(PETSc.IntType)
        matrix.setPreallocationCOO(traces.repeat(m), np.tile(traces, m).ravel())
        matrix.setValuesCOO(np.where(self._free[:, :, None] & self._free[:, None], blocks, np.eye(m)).ravel())
        self._solver = PETSc.KSP().create(comm)
        self._solver.setOperators(matrix)
        self._solver.setType("preonly")
        self._solver.getPC().setType("lu")
        self._solver.getPC().setFactorSolverType("mumps")
        self._solver.getPC().setFactorSetUpSolverType()
        self._solver.getPC().getFactorMatrix().setMumpsIcntl(14, _WORKSPACE)
        self._solver.setUp()
        self._solution, self._right = matrix.createVecs()
        self._mine = PETSc.Vec().createSeq(len(ids), comm=MPI.COMM_SELF)
        wanted = PETSc.IS().createGeneral(ids.astype(PETSc.IntType), comm=MPI.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._solution, wanted, self._mine, None)

    def solve(self, right: Array, *, transposed: bool) -> Array:
        """(cells, m) each cell's share of the right side -> its traces, which are NaN if the matrix is singular."""
        self._mine.array[:] = np.bincount(self._local.ravel(), (right * self._free).ravel())
        self._right.zeroEntries()
        self._scatter.scatter(self._mine, self._right, addv=True, mode=True)
        (self._solver.solveTranspose if transposed else self._solver.solve)(self._right, self._solution)
        self._scatter.scatter(self._solution, self._mine)
        return self._mine.array[self._local] * (1.0 if self._solver.getConvergedReason() > 0 else np.nan)
