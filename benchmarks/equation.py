"""What a sample of the general model costs with each of its solvers: python benchmarks/equation.py

The unit is the paper solve of baseline.py, timed in the same run. Times are of the processor, on one thread.
"""

import time
from functools import partial

from mpi4py import MPI

import numpy as np
from baseline import Baseline
from dolfinx import mesh as dmesh
from measure import fastest_seconds, header, row
from threadpoolctl import threadpool_limits

import fenics_fracinv as fi
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.unknowns import Unknowns

type Stated = tuple[fi.Problem, fi.Observations, list[str]]

TIMES = np.geomspace(1e-3, 1, 30)
WIDE = fi.LogNormal(1.0, 0.3)


def well() -> Stated:
    sides = {"inner": fi.TotalFlux(1.0, storage="0.03 * casing"), "outer": fi.Value(0.0)}
    mesh = fi.radial_mesh(inner=0.1, outer=1e5, cells=700)
    problem = fi.Problem(mesh, orders=[1.0], weights=[1e-3], diffusivity=1.0, boundary=sides, parameters={"casing": 1})
    return problem, fi.Observations(kind="level", t=TIMES, points=[[0.1]]), ["diffusivity", "casing"]


def column() -> Stated:
    problem = fi.Problem(
        dmesh.create_interval(MPI.COMM_SELF, 900, [0, 3]),
        orders=[1.0, 0.5],
        diffusivity="spread / 60",
        velocity=[1.0],
        boundary={"left": fi.Value(fi.Schedule([0, 3], [1, 0])), "right": fi.Open()},
        parameters={"spread": 1},
    )
    return problem, fi.Observations(kind="value", t=np.linspace(0.5, 8, 30), points=[[1.0]]), ["spread", "weight_2"]


def square(resistance: str | None, unknowns: list[str]) -> Stated:
    problem = fi.Problem(
        dmesh.create_unit_square(MPI.COMM_SELF, 40, 40, dmesh.CellType.quadrilateral),
        orders=[1.0],
        diffusivity=1.0,
        boundary={"left": fi.TotalFlux(1.0, storage="0.3 * well", resistance=resistance), "all": fi.Value(0.0)},
        parameters={"well": 1},
    )
    return problem, fi.Observations(kind="level", t=TIMES, points=[[0.0, 0.5]]), unknowns


CASES = {
    "well with storage, 700 rings": well,
    "column at a Péclet number of 60, 900 cells": column,
    "reservoir, 40 x 40 cells": lambda: square(None, ["diffusivity", "well"]),
    "the same with an unknown resistance": lambda: square("0.1 * well", ["diffusivity", "well"]),
}


def main() -> None:
    unit = fastest_seconds(Baseline(np.ones(80 * 80), 30).solve, 9, time.process_time)
    print(f"A paper solve takes {unit:.3f} s.")
    header("problem", "samples", "with a Jacobian")
    for name, case in CASES.items():
        problem, observations, names = case()
        discrete, unknowns = Discrete(problem, observations), Unknowns(problem, dict.fromkeys(names, WIDE))
        model = discrete.model(discrete.fine, unknowns.map, tolerance=1e-6)
        batch = unknowns.prior.values(np.random.default_rng(0).standard_normal((model.chunk, len(names))))
        jobs = (partial(model.predict, batch), partial(model.jacobian, batch))
        row(name, *(f"{unit * len(batch) / fastest_seconds(job, 5, time.process_time):.1f}" for job in jobs))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
