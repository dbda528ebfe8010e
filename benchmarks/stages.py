"""Run by speed.py on two ranks: times sampling and the offline stage on one of them and on both, in turns."""

import json
import sys
import time
from collections.abc import Callable
from functools import partial

from mpi4py import MPI

import numpy as np
from measure import in_turns
from threadpoolctl import threadpool_limits

import fenics_fracinv as fi
from fenics_fracinv.inference.evaluator import Evaluator
from fenics_fracinv.inference.target import Target
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.measurement import likelihood_of
from fenics_fracinv.model.unknowns import Unknowns
from fenics_fracinv.parallel import Team
from fenics_fracinv.workflow.coarsening import coarse_system

threadpool_limits(1)
world, case = MPI.COMM_WORLD, fi.load_case(sys.argv[1])
discrete, unknowns = Discrete(case.problem, case.observations), Unknowns(case.problem, case.unknowns)
model = discrete.model(discrete.fine, unknowns.map, tolerance=1e-6)
draws = np.random.default_rng(0).standard_normal((512, unknowns.prior.size))
larger = fi.load_case(sys.argv[1], overrides=["mesh.cells=[240, 240]", "equation.diffusivity=exp(3 * sin(40 * x * y))"])
wide = Discrete(larger.problem, larger.observations)


def sample(team: Team) -> None:
    data = case.observations
    Target(model, unknowns.prior, likelihood_of(data, {}, {}), Evaluator(team)).log_posterior(draws)


def alone(job: Callable[[Team], object]) -> None:
    """Rank 0 works, and the other sleeps, since a waiting rank would spin."""
    if world.rank == 0:
        job(Team())
    done = world.Ibarrier()
    while not done.Test():
        time.sleep(0.002)


jobs: dict[str, Callable[[Team], object]] = {
    "sampling a field on the fine grid": sample,
    "offline stage, 80 x 80 cells in 5 x 5, 12 training fields": lambda team: coarse_system(
        discrete, fi.GMsFEM(coarse_cells=[5, 5], training=12), team, unknowns
    ),
    "offline stage, 240 x 240 cells in 24 x 24": partial(coarse_system, wide, fi.GMsFEM()),
}
figures = {name: in_turns(partial(alone, job), partial(job, Team(world)), 25) for name, job in jobs.items()}
if world.rank == 0:
    print(json.dumps(figures))
