"""The unit of cost: the script that a DOLFINx user would write. Assemble, factor once with MUMPS, take L1 steps.

It is timed at its best: the mesh, the spaces and the compiled forms are made once, outside the clock, and a
step is one product for the history and one solve, with no assembly.
"""

import math

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from petsc4py import PETSc


class Baseline:
    """Reaction 1, source 10 and u = 1 on the boundary of the unit square, with a step of 0.02."""

    def __init__(self, diffusivity: np.ndarray, steps: int) -> None:
        self.steps, side = steps, math.isqrt(diffusivity.size)
        square = mesh.create_unit_square(MPI.COMM_SELF, side, side, mesh.CellType.quadrilateral)
        elements = [basix.ufl.element("RT", "quadrilateral", 1), basix.ufl.element("DG", "quadrilateral", 0)]
        space = fem.functionspace(square, basix.ufl.mixed_element(elements))
        (sigma, u), (v, p) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
        constants, cells = space.sub(1).collapse()
        x, y = (constants.tabulate_dof_coordinates()[:, :2].T * side).astype(int)
        self._order, self._cells, self._volume = y * side + x, np.ravel(cells), 1 / side**2
        k, self._shift = fem.Function(constants), fem.Constant(square, 1.0)
        k.x.array[:] = diffusivity.ravel()[self._order]
        bilinear = ufl.inner(sigma, v) / k - u * ufl.div(v) + ufl.div(sigma) * p + (1 + self._shift) * u * p
        self._matrix = fem.form(bilinear * ufl.dx)
        self._load = fem.form(10 * p * ufl.dx - ufl.dot(v, ufl.FacetNormal(square)) * ufl.ds)

    def solve(self, orders: tuple[float, ...] = (0.3, 0.6), weights: tuple[float, ...] = (0.2, 0.8)) -> np.ndarray:
        """u at the last step, x fastest."""
        n = np.arange(self.steps + 1.0)
        kernel = sum(
            w * np.diff(n ** (1 - a)) / (0.02**a * math.gamma(2 - a)) for a, w in zip(orders, weights, strict=True)
        )
        self._shift.value = kernel[0]
        matrix, load = petsc.assemble_matrix(self._matrix), petsc.assemble_vector(self._load)
        matrix.assemble()
        solver = PETSc.KSP().create(MPI.COMM_SELF)
        solver.setOperators(matrix)
        solver.setType("preonly")
        solver.getPC().setType("lu")
        solver.getPC().setFactorSolverType("mumps")
        solver.getPC().setFactorSetUpSolverType()
        solver.getPC().getFactorMatrix().setMumpsIcntl(7, 0)  # AMD, which is faster here than the default ordering
        right, state = load.copy(), load.copy()
        u, increments = np.zeros(len(self._cells)), np.zeros((self.steps, len(self._cells)))
        for step in range(self.steps):
            right.array[:] = load.array
            right.array[self._cells] += self._volume * (kernel[0] * u - kernel[step:0:-1].copy() @ increments[:step])
            solver.solve(right, state)
            increments[step] = state.array[self._cells] - u
            u = state.array[self._cells]
        solver.destroy()
        return u[np.argsort(self._order)]
