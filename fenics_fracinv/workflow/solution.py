"""The forward problem."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from ..arrays import Array
from ..errors import InputError, SolveError, suggest, whole
from ..fem.system import State, System
from ..forward.modal import ModalModel
from ..forward.stepping import step_through
from ..io.files import csv_bytes, publish
from ..io.text import PathLike
from ..limits import check_limit
from ..model.discrete import Discrete
from ..model.observations import Observations
from ..model.problem import Problem
from ..model.separation import NotSeparable
from ..parallel import Team, on_root, together
from ..reduction.options import GMsFEM
from .coarsening import check_reduction, coarse_system

SOLVERS = ("auto", "stepping")
_MOST_FRAMES = 50


class Solution:
    """What `solve` returns.

    Attributes:
        predicted: a value for each observation.
        times: the distinct observation times, at which `u` and `flux` are available.
    """

    def __init__(self, discrete: Discrete, predicted: Array, state: Callable[[int], State], comm: MPI.Comm) -> None:
        self.predicted, self.times = predicted, np.unique(discrete.observations.t)
        self._observations, self._domain = discrete.observations, discrete.problem._domain
        self._state, self._comm = state, comm

    def _at(self, t: float | None) -> State:
        index = len(self.times) - 1 if t is None else int(np.abs(self.times - t).argmin())
        if t is not None and not np.isclose(self.times[index], t, rtol=1e-9, atol=0):
            raise InputError(f"nothing is observed at t = {t:g}; the nearest time is {self.times[index]:g}. Add a row.")
        return self._state(index)

    def u(self, t: float | None = None) -> Any:
        """The piecewise constant DOLFINx Function at one of `times`, by default the last."""
        return self._domain.function(self._at(t).values[:, 0], "u")

    def flux(self, t: float | None = None) -> Any:
        """-diffusivity grad u as an RT0 Function on the fine mesh; on a radial mesh, each ring's mean."""
        return self._domain.flux_function(self._at(t).flows[..., 0])

    def simulate(self, *, noise: Any = None, seed: int = 0) -> Observations:
        """The predictions with Gaussian noise, as data for a twin experiment. By default, the observations' noise."""
        if noise is None and self._observations.noise is None:
            raise InputError("simulated data need a noise level. Set observations.noise.")
        deviations = self._observations._with(None, self._observations.noise if noise is None else noise).noise
        errors = np.random.default_rng(whole("seed", seed, 0)).normal(0.0, np.asarray(deviations))
        return self._observations._with(self.predicted + errors, deviations)

    def save(self, folder: PathLike, *, force: bool = False) -> None:
        """Write predictions.csv, and fields.xdmf at up to 50 of the times."""
        frames = np.unique(np.linspace(0, len(self.times) - 1, _MOST_FRAMES).round().astype(int)).tolist()

        def frame(index: int) -> tuple[float, dict[str, Array]]:
            state = self._state(index)
            flux = self._domain.mean_flux(state.flows[..., 0])
            return self.times[index], {
                "u": state.values[:, 0],
                "flux": flux if flux.shape[1] > 1 else flux[:, 0],
            }

        def write(staging: Path) -> None:
            table = self._observations._columns() | {"predicted": self.predicted}
            on_root(self._comm, lambda: (staging / "predictions.csv").write_bytes(csv_bytes(table)))
            with together(self._comm):
                self._domain.write_xdmf(staging / "fields.xdmf", map(frame, frames), self._comm)

        publish(Path(folder), write, force, self._comm)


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
    predicted, state = result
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
    problem = discrete.problem
    times, index = np.unique(discrete.observations.t, return_inverse=True)
    check_limit("stepped values (steps times cells)", times[-1] / step * discrete.grid.cell_count)
    terms = np.array(problem.orders), np.array(problem.weights)
    states = list(step_through(system, *terms, step, problem._loads.at, problem._loads.initial, times))
    readings = np.array([system.read(state, 1 / system.diffusivity[:, None])[:, 0] for state in states])
    return readings[index, discrete.sensor_of_row], states.__getitem__
