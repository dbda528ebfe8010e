"""Run by test_equation_mpi.py: prints what the general model gives on a mesh that all ranks share, and on copies."""

import json

from mpi4py import MPI

import numpy as np
from media import PARAMETERS, every_sensor, everything, halves, model_of

import fenics_fracinv as fi

WORLD = MPI.COMM_WORLD


def numbers(cells, moving, **where):
    problem = everything(cells, "open" if moving else "value", moving, **where)
    sensors = every_sensor(len(cells), [0.6])
    solution = fi.solve(problem, sensors)
    values = {name: PARAMETERS[name] for name in ("speed", "skin", "casing", "place", "power")}
    model, point = model_of(problem, sensors, values | {"weight_2.east": 0.2})
    predicted, pull = model.pullback(point)
    u = solution.u()
    summed = problem.mesh.comm.allreduce(u.x.array[: u.function_space.dofmap.index_map.size_local].sum())
    return [*solution.predicted, *predicted[0], *pull(np.ones_like(predicted))[0], summed]


def fails_in_the_east(x, t=0.0):
    if (x[0] > 0.9).any():
        raise ZeroDivisionError
    return 1.0


def caught(**changes):
    """How many ranks see the error of a function that raises on one."""
    stated = {"orders": [1.0], "diffusivity": 1.0, "boundary": {"all": fi.Value(0.0)}, "step": 0.5, "distribute": True}
    try:
        problem = fi.Problem(**halves([8], WORLD), **stated | changes)
        fi.solve(problem, fi.Observations(kind="value", t=1.0, points=[[0.3]]), solver="stepping")
    except ZeroDivisionError:
        return WORLD.allreduce(1)
    return 0


results = {
    f"{cells} {moving}": [numbers(cells, moving, comm=WORLD, distribute=True), numbers(cells, moving)]
    for cells, moving in (([6, 2], True), ([8], False))
}
failures = [caught(diffusivity=lambda x: fails_in_the_east(x)), caught(source=fails_in_the_east)]
if WORLD.rank == 0:
    print(json.dumps([results, failures]))
