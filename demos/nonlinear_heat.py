"""Our samplers on a model of your own: steady heat flow in a plate that conducts better, and radiates, when hot.

    -div(conductivity (1 + growth u) grad u) + radiation u^4 = heater,        u = 0 on the edge

DOLFINx solves it by Newton's method, and one more solve with the last matrix gives each derivative. Under mpiexec
every rank has its own copy of the mesh, and the ranks share out the samples.
"""

from mpi4py import MPI

import numpy as np
import ufl
from common import Demo, moments, verdict
from dolfinx import fem, mesh
from scipy.sparse.linalg import splu

import fenics_fracinv as fi

TRUTH = {"conductivity": 0.8, "growth": 1.5, "radiation": 6.0}
NOISE = 0.003
SENSORS = [(x, y) for x in (0.25, 0.375, 0.5, 0.75) for y in (0.25, 0.5, 0.625)]


class Plate:
    def __init__(self, cells: int) -> None:
        square = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
        space = fem.functionspace(square, ("Lagrange", 1))
        self._u = u = fem.Function(space)
        self._constants = [fem.Constant(square, 1.0) for _ in TRUTH]
        conductivity, growth, radiation = variables = [ufl.variable(constant) for constant in self._constants]
        v, x = ufl.TestFunction(space), ufl.SpatialCoordinate(square)
        heater = 120 * ufl.exp(-30 * ((x[0] - 0.375) ** 2 + (x[1] - 0.5) ** 2))
        flow = conductivity * (1 + growth * u) * ufl.dot(ufl.grad(u), ufl.grad(v))
        residual = (flow + (radiation * u**4 - heater) * v) * ufl.dx(degree=4)
        self._residual = fem.form(residual)
        self._tangent = fem.form(ufl.derivative(residual, u))
        self._by_unknowns = [fem.form(ufl.diff(residual, variable)) for variable in variables]
        nodes = space.tabulate_dof_coordinates()[:, :2]
        self._edge = np.flatnonzero(np.isclose(np.abs(nodes - 0.5).max(axis=1), 0.5)).astype(np.int32)
        self._cold = fem.dirichletbc(0.0, self._edge, space)
        self._sensors = [np.linalg.norm(nodes - place, axis=1).argmin() for place in SENSORS]
        self._guess = np.sin(np.pi * nodes).prod(axis=1)

    def _vector(self, form: fem.Form) -> np.ndarray:
        vector = fem.assemble_vector(form).array
        vector[self._edge] = 0
        return vector

    def predict(self, values: np.ndarray) -> np.ndarray:
        """Each solve starts from the same guess, so that its answer does not depend on the solves before it."""
        for constant, value in zip(self._constants, values, strict=True):
            constant.value = value
        u = self._u.x.array
        u[:] = self._guess
        for _ in range(30):
            self._factor = splu(fem.assemble_matrix(self._tangent, [self._cold]).to_scipy().tocsc())
            step = self._factor.solve(self._vector(self._residual))
            u -= step
            if np.abs(step).max() < 1e-5:
                return u[self._sensors]
        raise RuntimeError("Newton's method did not converge")  # fi.sample counts this as a failed sample

    def jacobian(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        predicted = self.predict(values)
        loads = np.column_stack([self._vector(form) for form in self._by_unknowns])
        return predicted, -self._factor.solve(loads)[self._sensors]


demo = Demo("nonlinear_heat", __doc__)
plate = Plate(8 if demo.quick else 24)
exact = plate.predict(np.array(list(TRUTH.values())))
measured = exact + NOISE * np.random.default_rng(1).standard_normal(len(exact))
unknowns = {"conductivity": fi.LogNormal(1.0, 0.7), "growth": fi.Uniform(0.0, 4.0), "radiation": fi.LogNormal(3.0, 1.0)}

posterior = fi.sample(
    plate.predict,
    measured,
    unknowns=unknowns,
    noise=NOISE,
    jacobian=plate.jacobian,
    target_ess=500 if demo.quick else None,
    progress=True,
)

demo.record("truth", list(TRUTH.values()))
demo.record("posterior", moments(posterior, "mean", "sd"))
demo.record("verdict", verdict(posterior))
demo.record("warnings", posterior.warnings)
demo.save(posterior.plot_pairs(truth=TRUTH), "pairs")
demo.save(posterior.plot_fit(), "fit")
posterior.save(demo.output / "posterior", force=True)
