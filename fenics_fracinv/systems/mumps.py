"""One sample's system, condensed onto its traces and factorised by MUMPS, on one rank or many."""

from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from ..arrays import Array
from ..errors import SolveError
from .system import Blocks, Factor, Load, Skeleton, State

_QUICK_ORDERING = 2  # approximate minimum fill, which in 2D is as good as a dissection, and found much sooner
_BEST_ORDERING = 7  # MUMPS picks a dissection
_MARGINS = (20, 100, 400, 1600)  # per cent of workspace beyond MUMPS's estimate; the first is its default
_OUT_OF_WORKSPACE = (-8, -9, -11, -14, -15, -17, -20)
_OUT_OF_MEMORY = (-5, -7, -13, -19)
_REMEDY = "Use a smaller mesh, or distribute it over more nodes with parallel.ranks_per_mesh."


def cholesky(matrix: Any, ordering: int) -> Any:
    """A PETSc solver that holds the factor. Where MUMPS underrates its workspace, it tries again with more."""
    for margin in _MARGINS:
        solver = PETSc.KSP().create(matrix.comm)
        solver.setOperators(matrix)
        solver.setType("preonly")
        solver.getPC().setType("cholesky")
        solver.getPC().setFactorSolverType("mumps")
        solver.getPC().setFactorSetUpSolverType()
        factor = solver.getPC().getFactorMatrix()
        factor.setMumpsIcntl(7, ordering)
        factor.setMumpsIcntl(14, margin)
        solver.setUp()
        status = factor.getMumpsInfog(1)
        if status in _OUT_OF_MEMORY:
            raise SolveError(f"MUMPS ran out of memory (its error {status}). {_REMEDY}")
        if status not in _OUT_OF_WORKSPACE:
            return solver  # a matrix that is not definite fails its sample, when it is solved
        solver.destroy()
    raise SolveError(f"MUMPS ran out of workspace (its error {status}), even with {margin}% to spare. {_REMEDY}")


class MumpsFactor(Factor):
    """With w = W b and p = b.w + diagonal, the traces solve the sum over cells of W - w w' / p."""

    def __init__(self, skeleton: Skeleton, conductance: Blocks, diagonal: Array, refine: bool = True) -> None:
        super().__init__(skeleton, diagonal, refine)
        m, comm = skeleton.traces.shape[1], skeleton.comm
        self._conductance = conductance.matrices.reshape(-1, m, m) * conductance.scale[:, :, None]
        self._coupling = np.einsum("cij,cj->ci", self._conductance, skeleton.net)
        self._pivot = np.einsum("ci,ci->c", self._coupling, skeleton.net) + diagonal[:, 0]
        self._free = ~skeleton.fixed
        ids, local = np.unique(skeleton.traces, return_inverse=True)
        self._local = local.reshape(-1, m)

        PETSc.garbage_cleanup(comm)  # frees earlier factors, which all ranks must do together
        matrix = self._assemble()
        large_in_3d = skeleton.centres.shape[1] == 3 and skeleton.trace_count > 30_000
        self._ksp = cholesky(matrix, _BEST_ORDERING if large_in_3d else _QUICK_ORDERING)
        self._solution, self._right = matrix.createVecs()
        self._mine = PETSc.Vec().createSeq(len(ids), comm=MPI.COMM_SELF)
        wanted = PETSc.IS().createGeneral(ids.astype(PETSc.IntType), comm=MPI.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._solution, wanted, self._mine, None)

    def _assemble(self) -> Any:
        skeleton = self.skeleton
        i, j = np.triu_indices(skeleton.traces.shape[1])
        values = self._conductance[:, i, j] - self._coupling[:, i] * self._coupling[:, j] / self._pivot[:, None]
        values = np.where(self._free[:, i] & self._free[:, j], values, 1.0 * (i == j))
        traces = skeleton.traces.astype(PETSc.IntType)
        first, second = traces[:, i].ravel(), traces[:, j].ravel()
        matrix = PETSc.Mat().create(skeleton.comm)
        matrix.setSizes([skeleton.trace_count] * 2)
        matrix.setType("aij")
        # MUMPS reads only the upper triangle of a matrix that is declared symmetric.
        matrix.setPreallocationCOO(np.minimum(first, second), np.maximum(first, second))
        matrix.setValuesCOO(values.ravel())
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        return matrix

    def _cell_state(self, source: Array, drive: Array) -> tuple[Array, Array]:
        values = (source - np.einsum("ci,ci->c", self._coupling, drive)) / self._pivot
        potential = self.skeleton.net * values[:, None] + drive
        return values, np.einsum("cij,cj->ci", self._conductance, potential)

    def _solve(self, load: Load) -> State:
        source = load.source[:, 0]
        drive = np.zeros(self._local.shape) if load.drive is None else load.drive[..., 0]
        excess = self._cell_state(source, drive)[1]
        if load.outflow is not None:
            excess -= load.outflow[..., 0]
        self._mine.array[:] = np.bincount(self._local.ravel(), (excess * self._free).ravel())
        self._right.zeroEntries()
        self._scatter.scatter(self._mine, self._right, addv=True, mode=True)
        self._ksp.solve(self._right, self._solution)
        self._scatter.scatter(self._solution, self._mine)
        traces = self._mine.array[self._local] if self._ksp.getConvergedReason() > 0 else np.nan
        values, flows = self._cell_state(source, drive - traces)
        return State(values[:, None], flows[..., None])
