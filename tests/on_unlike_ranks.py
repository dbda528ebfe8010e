"""Run by test_machines.py on two ranks, which differ in their last bits, in their decisions and in their errors."""

from types import SimpleNamespace

from mpi4py import MPI

import numpy as np

from fenics_fracinv.inference.evaluator import Evaluator
from fenics_fracinv.parallel import Team, broadcast, collectives, exchange, gather_all, total

world = MPI.COMM_WORLD
model = SimpleNamespace(name="toy", chunk=2, threaded=False, cheap=False)


def chaos(evaluator, steps, error):
    """The logistic map doubles a difference at each step."""
    points = np.linspace(0.1, 0.4, 8)[:, None]
    for _ in range(steps):
        points = 4 * points * (1 - evaluator.run(model, "solves", np.copy, points)) * (1 + error)
    return evaluator.run(model, "solves", np.copy, points)


team = Team(world)
assert np.array_equal(chaos(Evaluator(team), 100, 4e-16 * world.rank), chaos(Evaluator(), 100, 0))
assert team.sharing.size == 2

for steps, error in ((5 + world.rank, 0), (5, -1e-3 * world.rank)):
    team = Team(world)
    shared = chaos(Evaluator(team), steps, error)
    team.agree("the end")
    assert team.sharing.size == 1
    assert np.array_equal(shared, chaos(Evaluator(), steps, error))

for group in (MPI.COMM_SELF, world):
    for kind in (KeyError, SystemExit):

        def job(item, kind=kind):
            if world.rank == 1:
                raise kind("on one rank")

        try:
            Team(world, group).map(job, range(4))
        except kind:
            continue
        raise AssertionError("this rank saw no error")

collectives._LARGEST_MESSAGE = 1000
arrays = [np.arange(10.0), np.arange(999.0)]
assert np.array_equal(broadcast(world, arrays[world.rank], 1), arrays[1])
assert all(map(np.array_equal, gather_all(world, arrays[world.rank]), arrays))
received = exchange(world, [part + world.rank for part in arrays])
assert all(np.array_equal(part, arrays[world.rank] + rank) for rank, part in enumerate(received))
assert np.array_equal(total(world, arrays[1]), 2 * arrays[1])
if world.rank == 0:
    print("done")
