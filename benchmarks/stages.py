"""Run by speed.py on one rank and on two: prints the seconds that sampling and the offline stage take."""

import json
import sys

from mpi4py import MPI

import numpy as np
from measure import median_seconds
from threadpoolctl import threadpool_limits

import fenics_fracinv as fi
from fenics_fracinv.inference.evaluator import Evaluator
from fenics_fracinv.inference.target import Target
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.unknowns import Unknowns
from fenics_fracinv.parallel import Team
from fenics_fracinv.workflow.coarsening import coarse_system

threadpool_limits(1)
team, case = Team(MPI.COMM_WORLD), fi.load_case(sys.argv[1])
discrete, unknowns = Discrete(case.problem, case.observations), Unknowns(case.problem, case.unknowns)
model = discrete.model(discrete.fine, unknowns.map, tolerance=1e-6)
target = Target(model, unknowns.prior, case.observations.values, case.observations.noise, Evaluator(team))
draws = np.random.default_rng(0).standard_normal((512, unknowns.prior.size))
larger = fi.load_case(sys.argv[1], overrides=["mesh.cells=[240, 240]", "equation.diffusivity=exp(3 * sin(40 * x * y))"])
wide = Discrete(larger.problem, larger.observations)
seconds = {
    "sampling a field on the fine grid": median_seconds(lambda: target.log_posterior(draws), 5),
    "offline stage, 80 x 80 cells in 5 x 5, 12 training fields": median_seconds(
        lambda: coarse_system(discrete, fi.GMsFEM(coarse_cells=[5, 5], training=12), team, unknowns), 5
    ),
    "offline stage, 240 x 240 cells in 24 x 24": median_seconds(lambda: coarse_system(wide, fi.GMsFEM(), team), 5),
}
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(seconds))
