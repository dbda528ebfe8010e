"""What several test files share."""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh as dmesh

import fenics_fracinv as fi

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "fenics_fracinv" / "examples"
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not (SHARED / "cases").is_dir(), reason="no reference data beside the checkout")
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
CELL_TYPES = ["triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def box(n, cell="quadrilateral", size=1.0):
    kind = getattr(dmesh.CellType, cell)
    if cell in ("triangle", "quadrilateral"):
        return dmesh.create_rectangle(MPI.COMM_SELF, [[0, 0], [size, size]], np.broadcast_to(n, 2).tolist(), kind)
    return dmesh.create_box(MPI.COMM_SELF, [[0, 0, 0], [size] * 3], [n] * 3, kind)


def rough(x):
    return np.exp(2 * np.sin(9 * x[0] + 1) * np.cos(7 * x[1] + 2 * x[2]))


def general_problem(n=12, cell="quadrilateral", **changes):
    """Every kind of load, in one small problem."""
    settings = {
        "orders": [0.35, 0.8],
        "weights": [0.6, 1.3],
        "diffusivity": rough,
        "reaction": 0.7,
        "source": "1 + x * sin(3 * t)",
        "initial": "x - y",
        "boundary": {"left": fi.Value("1 + y * t"), "top": fi.Flux("0.3 + x"), "all": fi.Flux(0.0)},
        "step": 0.05,
    }
    return fi.Problem(box(n, cell), **settings | changes)


def mixed_sensors(times=(0.2, 0.73), dimension=2):
    points = np.array([[0, 0.21, 0.3], [0, 0.68, 0.6], [0.31, 0.47, 0.2], [0.83, 0.12, 0.9]])[:, :dimension]
    kinds = ["flux", "flux", "value", "value"]
    return fi.Observations(kind=kinds * len(times), t=np.repeat(times, 4), points=np.tile(points, (len(times), 1)))


def command(*words, ranks=1):
    return [*([MPIEXEC, "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, words)]


def python(*words, ranks=1, timeout=300, **options):
    options.setdefault("env", dict(os.environ))  # without what MPI's start-up adds behind Python's back
    return subprocess.run(command(*words, ranks=ranks), capture_output=True, text=True, timeout=timeout, **options)


def fracinv(*words, **options):
    return python("-m", "fenics_fracinv", *words, **options)


def succeeded(run):
    assert run.returncode == 0, run.stdout[-2000:] + run.stderr[-3000:]
    return run


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


SMALL_CASE = """
format = 1
[mesh]
cells = [12, 10]
size = [1.0, 1.0]
[equation]
orders = [0.4]
diffusivity = "1 + x"
reaction = 1.0
source = 5.0
[boundary]
all = { value = 1.0 }
[time]
step = 0.05
[observations]
file = "data.csv"
noise = 0.02
[unknowns]
order_1 = { prior = "uniform", low = 0.0, high = 1.0 }
"""
FIELD = 'unknowns.diffusivity={ prior = "field", modes = 3, length = 0.4, std = 0.2 }'


def write_small_case(folder):
    """A case file whose data come from its own equation."""
    path = folder / "case.toml"
    path.write_text(SMALL_CASE)
    rows = [f"flux,{t},{x},{y}" for t in (0.1, 0.8) for x in (0, 1) for y in (0.15, 0.45, 0.75)]
    (folder / "data.csv").write_text("kind,t,x,y\n" + "\n".join(rows))
    case = fi.load_case(path)
    values = fi.solve(case.problem, case.observations).simulate(seed=1).values
    (folder / "data.csv").write_text("kind,t,x,y,value\n" + "".join(map("{},{:.5f}\n".format, rows, values)))
    return path
