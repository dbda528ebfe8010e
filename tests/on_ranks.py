"""Run by test_mpi.py on several numbers of ranks. Prints what must not depend on their number."""

import json
import sys

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from helpers import EXAMPLES, mixed_sensors, rough

import fenics_fracinv as fi

world, results = MPI.COMM_WORLD, {}
field = fi.Field(modes=3, length=0.3, std=0.3)
unknowns = {"order_1": fi.Uniform(0, 1), "diffusivity": field, "reaction": field}
layouts = {
    "copies": (MPI.COMM_SELF, None),
    "gathered": (world, None),
    "distributed": (world, True),
}
for name in sys.argv[2:]:
    comm, distribute = layouts[name]
    square = mesh.create_unit_square(comm, 9, 8)
    k = fem.Function(fem.functionspace(square, ("DG", 0)))
    k.interpolate(rough)
    problem = fi.Problem(
        square,
        orders=[0.4, 0.9],
        diffusivity=k,
        reaction=1.0,
        source="sin(x * t)",
        initial="x",
        wells=[fi.Well([0.5, 0.5], rate=1.0)],
        boundary={"left": fi.Value(1 + ufl.SpatialCoordinate(square)[1]), "top": fi.TotalFlux(0.3), "all": fi.Flux(0)},
        step=0.1,
        distribute=distribute,
    )
    fine, coarse = fi.solve(problem, mixed_sensors()), fi.GMsFEM(coarse_cells=[3, 2], basis=2)
    size = fem.assemble_scalar(fem.form(ufl.inner(fine.flux(), fine.flux()) * fine.u() * ufl.dx, jit_comm=world))
    numbers = [fine.predicted, comm.allreduce(size), fi.solve(problem, mixed_sensors(), reduction=coarse).predicted]
    data = fine.simulate(noise=0.05)
    for options in ({"reduction": "none"}, {"reduction": coarse}):
        posterior = fi.invert(problem, data, unknowns=unknowns, method="implicit", samples=16, budget=100, **options)
        numbers += [posterior.draws["order_1"], posterior.weights, posterior.fields["log_reaction_mean"]]
    posterior.save(f"{sys.argv[1]}/{name}-{world.size}")
    aquifer = fi.Problem(
        fi.read_mesh(EXAMPLES / "aquifer" / "aquifer.msh", comm=comm),
        orders=[0.7],
        diffusivity={"sand": 9e4, "clay": 1e4},
        boundary={"river": fi.Value(1), "all": fi.Flux(0)},
        distribute=distribute,
    )
    numbers.append(fi.solve(aquifer, fi.Observations(kind="value", t=1.0, points=[[300, 300]])).predicted)
    results[name] = np.hstack(numbers).tolist()
    assert world.allgather(results[name]) == [results[name]] * world.size
if world.rank == 0:
    print(json.dumps(results))
