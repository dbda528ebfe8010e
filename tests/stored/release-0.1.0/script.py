"""A program written against release 0.1.0. `printed.json` is what it printed there."""

import inspect
import json

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import mesh

import fenics_fracinv as fi

square = mesh.create_unit_square(MPI.COMM_SELF, 12, 12)
x = ufl.SpatialCoordinate(square)
problem = fi.Problem(
    square,
    orders=[0.3, 0.6],
    weights=[0.2, 0.8],
    diffusivity=1 + x[0] ** 2,
    reaction="0.5 + y",
    source=lambda x, t: 10 + t * x[1],
    initial=0.2,
    boundary={"all": fi.Value(1.0), "top": fi.Flux(0.0), "bottom": fi.TotalFlux(0.3)},
    wells=[fi.Well([0.62, 0.31], rate=fi.Schedule([0.0, 0.5], [2.0, 0.0]))],
    step=0.02,
)
times = [0.04, 0.1, 0.4, 1.0]
sensors = fi.Observations(kind="flux", t=times, points=[[0.0, 0.52]])
sensors += fi.Observations(kind="value", t=times, points=[[0.4, 0.7]])
solution = fi.solve(problem, sensors)
coarse = fi.solve(problem, sensors, reduction=fi.GMsFEM(coarse_cells=[3, 3], basis=2))
data = solution.simulate(noise=0.02, seed=3)
field = fi.Field(modes=2, length=0.5, std=0.05)
posterior = fi.invert(problem, data, unknowns={"order_2": fi.Uniform(0, 1), "diffusivity": field}, seed=1)
posterior.save("results")
rival = fi.invert(problem, data, unknowns={"order_2": fi.Arctan(), "noise": fi.LogNormal(0.02, 1)}, method="implicit")
well = fi.Problem(
    fi.radial_mesh(inner=0.1, outer=1e4, cells=100),
    orders=[1.0],
    diffusivity=2.0,
    boundary={"inner": fi.TotalFlux(1.0), "outer": fi.Value(0.0)},
)

exact = {
    "predicted": solution.predicted,
    "stepped": fi.solve(problem, sensors, solver="stepping").predicted,
    "coarse": coarse.predicted,
    "u": np.sort(solution.u(0.4).x.array)[::40],
    "flux": np.abs(solution.flux().x.array).sum(),
    "simulated": data.values,
    "basis": problem.field_basis(field)[::40],
    "well": fi.solve(well, fi.Observations(kind="value", t=times, points=[[0.5]])).predicted,
    "attributes": [*problem.orders, *problem.weights, problem.step, *solution.times, *data.noise],
}
objects = {"Problem": problem, "Observations": data, "Solution": solution, "Posterior": fi.load("results")}
names = {
    "summary": list(posterior.info),
    "predictions": list(posterior.predictions),
    "fields": list(posterior.fields),
    "history": list(rival.history),
    "compare": list(fi.compare({"a": posterior, "b": rival})[0]),
    **{kind: [name for name in dir(one) if not name.startswith("_")] for kind, one in objects.items()},
}
calls = {name: getattr(fi, name) for name in fi.__all__ if name not in ("InputError", "Posterior", "Solution")}
calls |= {f"Solution.{name}": getattr(solution, name) for name in ("u", "flux", "simulate", "save")}
calls |= {f"Posterior.{name}": getattr(posterior, name) for name in ("summary", "field", "save")}
arguments = {
    name: [[p.name, p.kind.name, p.default is p.empty] for p in inspect.signature(call).parameters.values()]
    for name, call in calls.items()
}
sampled = {
    name: [run.parameters["order_2"][key] for key in ("mean", "sd")] for name, run in enumerate([posterior, rival])
}
numbers = {name: np.ravel(values).tolist() for name, values in exact.items()}
print(json.dumps({"exact": numbers, "sampled": sampled, "names": names, "arguments": arguments}))
