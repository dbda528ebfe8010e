"""The forward problem."""

import functools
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
from ..parallel import Team, total
from ..reduction.options import GMsFEM
from ..results.solution import Solution
from ..systems.system import State, System
from .coarsening import check_reduction, coarse_system

SOLVERS = ("auto", "stepping")
_STATE_TOLERANCE = 1e-10
_TIMES_TOGETHER = 256  # whose states share a reduction: too few to count as a long record

type _States = Callable[[int, int], State]
"""(the index of a distinct time, that of an experiment) -> the system's state"""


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
        response, state = _by_steps(discrete, system) if solver == "stepping" else _fastest(discrete, system)
    if not np.isfinite(response).all():
        raise SolveError("the solution is not finite. Look for coefficients or loads of extreme size.")

    def fine_state(index: int, run: int = 0) -> State:
        with threadpool_limits(1), np.errstate(all="ignore"):
            return system.prolong(state(index, run))

    return Solution(discrete, readings(response, observations, discrete.statement.parameters), fine_state, comm)


def _fastest(discrete: Discrete, system: System) -> tuple[Array, _States]:
    """With a time step, plain stepping takes what the forward models cannot."""
    can_step = discrete.problem.step is not None and _stepping_refusal(discrete) is None
    try:
        model = discrete.model(system, discrete.known())
    except NotSeparable:
        if not can_step:
            raise
        return _by_steps(discrete, system)
    response = model.predict(np.zeros((1, 0)))[0]
    if can_step and not np.isfinite(response).all():
        return _by_steps(discrete, system)
    is_plain = not discrete.statement.has_experiments and not discrete.rows.integrated.any()
    if is_plain and isinstance(model, ModalModel):
        return response, lambda index, _: model.state(index)
    return response, _states(discrete, system)


def _states(discrete: Discrete, system: System) -> _States:
    """Each experiment's are made when they are first wanted."""
    builder = discrete.builder(system, discrete.known(), _STATE_TOLERANCE)
    times = np.unique(discrete.observations.t)

    @functools.lru_cache(len(discrete.statement.experiments))
    def of_group(group: int, run: int) -> Callable[[int], State]:
        patterns = list(discrete.statement.experiments.values())[run].patterns(discrete.load_times)
        return builder.states(patterns, times[group * _TIMES_TOGETHER :][:_TIMES_TOGETHER])

    def state(index: int, run: int) -> State:
        found = of_group(index // _TIMES_TOGETHER, run)(index % _TIMES_TOGETHER)
        if not np.isfinite(total(system.skeleton.comm, found.values.sum())):
            raise SolveError(f"the state at t = {times[index]:g} is not finite. Look for coefficients of extreme size.")
        return found

    return state


def _stepping_refusal(discrete: Discrete) -> str | None:
    refused = list(discrete.statement.general_features)
    if discrete.rows.integrated.any():
        refused.append("a cumulative reading")
    if np.isinf(discrete.observations.t).any():
        refused.append("t = inf")
    return refused[0] if refused else None


def _by_steps(discrete: Discrete, system: System) -> tuple[Array, _States]:
    if refused := _stepping_refusal(discrete):
        raise InputError(f"the solver 'stepping' does not work with {refused}. Use the solver 'auto'.")
    discrete.check_system(system, discrete.known())
    statement, step = discrete.statement, discrete.statement.step
    assert step is not None
    times, index = np.unique(discrete.observations.t, return_inverse=True)
    check_limit("stepped values (steps times cells)", times[-1] / step * discrete.grid.cell_count)
    terms = np.array(statement.orders), np.array(statement.weights)
    states = [
        list(step_through(system, *terms, step, loads.at, loads.initial, times))
        for loads in statement.experiments.values()
    ]
    resistivity = 1 / system.diffusivity[:, None]
    read = np.array([[system.read(state, resistivity)[:, 0] for state in run] for run in states])
    return read[discrete.experiment_of_row, index, discrete.sensor_of_row], lambda time, run: states[run][time]
