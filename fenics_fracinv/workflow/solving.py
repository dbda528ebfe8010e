"""The forward problem."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from ..arrays import Array
from ..errors import InputError, SolveError, suggest
from ..forward.modal import ModalModel
from ..forward.stepping import step_through
from ..limits import check_limit
from ..model.discrete import Discrete
from ..model.measurement import readings
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.separation import NotSeparable
from ..parallel import Team
from ..reduction.options import GMsFEM
from ..results.solution import Solution
from ..systems.system import State, System
from .coarsening import check_reduction, coarse_system

SOLVERS = ("auto", "stepping")


def check_solver(solver: str, problem: Problem) -> None:
    if solver not in SOLVERS:
        raise InputError(f"unknown solver {solver!r}. {suggest(solver, SOLVERS)}")
    if solver == "stepping" and problem.step is None:
        raise InputError("the solver 'stepping' needs a time step. Set one.")


def solve(
    problem: Problem,
    observations: Observations,
    *,
    reduction: GMsFEM | str = "none",
    solver: str = "auto",
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Solution:
    """Predict the observations. Every rank of `comm` must call this, and gets the same result.

    Args:
        reduction: a GMsFEM to solve on its coarse model; otherwise the fine grid is used.
        solver: "auto" reduces the system to a few modes. "stepping" takes every L1 step, as a check.
    """
    discrete = Discrete(problem, observations)
    check_reduction(reduction, discrete)
    check_solver(solver, problem)
    with threadpool_limits(1), np.errstate(all="ignore"):
        system: System = discrete.fine
        if isinstance(reduction, GMsFEM):
            system = coarse_system(discrete, reduction, Team(comm, discrete.grid.comm))
        result = _by_modes(discrete, system) if solver == "auto" else None
        if result is None and problem.step is not None:
            result = _by_steps(discrete, system, problem.step)
    if result is None or not np.isfinite(result[0]).all():
        raise SolveError("the solution is not finite. Look for coefficients or loads of extreme size.")
    response, state = result
    predicted = readings(response, observations, discrete.statement.parameters)
    return Solution(discrete, predicted, lambda index: system.prolong(state(index)), comm)


def _by_modes(discrete: Discrete, system: System) -> tuple[Array, Callable[[int], State]] | None:
    try:
        model = ModalModel(system, discrete.experiment(), discrete.known())
    except NotSeparable:
        if discrete.problem.step is None:
            raise
        return None
    predicted = model.predict(np.zeros((1, 0)))[0]
    return (predicted, model.state) if np.isfinite(predicted).all() else None


def _by_steps(discrete: Discrete, system: System, step: float) -> tuple[Array, Callable[[int], State]]:
    problem, loads = discrete.problem, discrete.statement.loads
    times, index = np.unique(discrete.observations.t, return_inverse=True)
    check_limit("stepped values (steps times cells)", times[-1] / step * discrete.grid.cell_count)
    terms = np.array(problem.orders), np.array(problem.weights)
    states = list(step_through(system, *terms, step, loads.at, loads.initial, times))
    read = np.array([system.read(state, 1 / system.diffusivity[:, None])[:, 0] for state in states])
    return read[index, discrete.sensor_of_row], states.__getitem__
