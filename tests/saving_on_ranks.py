"""Run by test_saving.py on two ranks."""

import sys
from pathlib import Path

from mpi4py import MPI

import pytest
from dolfinx import mesh

import fenics_fracinv as fi

world, folder = MPI.COMM_WORLD, Path(sys.argv[1])
problem = fi.Problem(
    mesh.create_unit_square(world, 4, 4), orders=[0.6], diffusivity=1.0, source=5.0, boundary={"all": fi.Value(0.0)}
)
solution = fi.solve(problem, fi.Observations(kind="value", t=[0.1, 1.0], points=[[0.21, 0.32]]))
unknowns = {"diffusivity": fi.Field(modes=1, length=0.5, std=0.3)}
posterior = fi.invert(problem, solution.simulate(noise=0.01), unknowns=unknowns, method="lmap", samples=20)
if world.rank == 0:
    solution.save(folder / "alone")
    posterior.save(folder / "posterior")
    assert (folder / "posterior" / "fields.xdmf").exists()
world.Barrier()
assert not world.iprobe()  # nothing is left on the user's communicator
solution.save(folder / "all")
assert (folder / "all" / "fields.xdmf").exists()  # on every rank, as soon as save returns
with pytest.raises(fi.InputError, match="already holds results"):
    solution.save(folder / "all")
