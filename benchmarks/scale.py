"""Print the time and the memory of a field's inversion on the largest meshes, on two ranks.

With --stages, those of each stage of an inversion of the orders on growing, distributed meshes instead.
"""

import argparse
import json
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import numpy as np
from cases import large_field
from measure import header, inverted, peak_megabytes, python, row, run
from petsc4py import PETSc

import fenics_fracinv as fi
from fenics_fracinv.fem.meshes import box_mesh
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.parallel import Team
from fenics_fracinv.workflow.coarsening import coarse_system

FIELDS = {"1000,1000": "5 minutes, 8 GB", "64,64,64": "10 minutes, 8 GB"}
RUNS = [
    ("80,80", 1),
    ("250,250", 1),
    ("800,800", 1),
    ("1000,1000", 1),
    ("1000,1000", 2),
    ("48,48,48", 1),
    ("48,48,48", 2),
]
STAGES = ["mesh and assembly", "forward solve", "inversion of the orders", "GMsFEM offline"]


def medium(x: np.ndarray) -> np.ndarray:
    """Inclusions at contrast 1e4, away from the boundary."""
    inside = (np.abs(x[:2] - 0.5) < 0.45).all(axis=0)
    return np.where(inside & (np.sin(25 * x[0]) * np.sin(31 * x[1]) * np.cos(13 * x[2]) > 0.6), 1e4, 1.0)


def measure(cells: list[int]) -> None:
    """The mesh is distributed over all ranks. Memory is each stage's peak, summed over them."""
    world, figures = MPI.COMM_WORLD, {}

    def stage[T](job: Callable[[], T]) -> T:
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        start = time.perf_counter()
        result = job()
        world.Barrier()
        figures[STAGES[len(figures)]] = [time.perf_counter() - start, world.allreduce(peak_megabytes())]
        return result

    equation = {"orders": [0.3, 0.6], "weights": [0.2, 0.8], "diffusivity": medium, "reaction": 1.0, "source": 10.0}
    boundary, size = {"all": fi.Value(1.0)}, [1.0] * len(cells)
    problem = stage(
        lambda: fi.Problem(box_mesh(cells, size, world), boundary=boundary, step=0.02, distribute=True, **equation)
    )
    points = [[x, y, 0.503][: len(cells)] for x in (0, 1) for y in np.linspace(0.1003, 0.9003, 60)]
    sensors = fi.Observations(kind="flux", t=np.repeat([0.4, 1.0], len(points)), points=points * 2)
    data = stage(lambda: fi.solve(problem, sensors).simulate(noise=0.01))

    def invert() -> fi.Posterior:
        posterior = fi.invert(problem, data, unknowns={"order_1": fi.Uniform(0, 1), "order_2": fi.Uniform(0, 1)})
        with tempfile.TemporaryDirectory() as folder:
            posterior.save(world.bcast(folder))
        return posterior

    posterior = stage(invert)
    PETSc.garbage_cleanup(problem.mesh.comm)  # the inversion's factor
    stage(lambda: coarse_system(Discrete(problem, sensors), fi.GMsFEM(basis=4), Team(world, problem.mesh.comm)))
    if world.rank == 0:
        print(json.dumps([figures, posterior.verdict, posterior.parameters["order_2"]["mean"]]))


def stages() -> None:
    header("cells", "ranks", *STAGES, "verdict", "mean of order_2")
    for cells, ranks in RUNS:
        figures, verdict, mean = json.loads(run(python(__file__, "--stages-of", cells, ranks=ranks)))
        costs = [f"{seconds:.1f} s, {megabytes / 1024:.2f} GB" for seconds, megabytes in figures.values()]
        count = math.prod(map(int, cells.split(",")))
        row(
            f"{cells.replace(',', ' x ')} ({count / 6400:.0f} times the paper's)", ranks, *costs, verdict, f"{mean:.6f}"
        )


def fields(meshes: list[str], ranks: int) -> None:
    """The data are made in a process of their own, whose memory is then free again."""
    header("cells", "ranks", "time", "CPU a rank", "memory", "at most", "verdict", "fine samples", "model error")
    profiles = []
    for cells in meshes:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch) / "case"
            run(python(__file__, cells, "--write", folder))
            found = inverted(folder / "case.toml", folder / "out", ranks=ranks)
        summary, fine = found.summary, found.summary["solves"]["fine"]
        jacobians = fine.pop("corrections", 0)
        row(
            cells.replace(",", " x "),
            ranks,
            f"{found.seconds:.0f} s",
            f"{found.cpu_seconds:.0f} s",
            f"{found.gigabytes:.1f} GB",
            FIELDS.get(cells, ""),
            summary["verdict"],
            f"{sum(fine.values())}, and {jacobians} Jacobian",
            f"{summary['model']['error'] or 0:.2g}",
        )
        profiles.append(f"{cells}, {summary['model']['name']}: {_profile(summary['seconds'])}")
    print("", *profiles, sep="\n")


def _profile(seconds: dict[str, float]) -> str:
    return ", ".join(f"{stage} {spent:.0f} s" for stage, spent in seconds.items())


def _counts(cells: str) -> list[int]:
    return [int(count) for count in cells.split(",")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("meshes", nargs="*", default=list(FIELDS), help="such as 500,500 or 32,32,32")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--stages", action="store_true")
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="only write the first mesh's case there")
    parser.add_argument("--stages-of", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.write:
        large_field(_counts(arguments.meshes[0])).write(arguments.write)
    elif arguments.stages_of:
        measure(_counts(arguments.stages_of))
    elif arguments.stages:
        stages()
    else:
        fields(arguments.meshes, arguments.ranks)


if __name__ == "__main__":
    main()
