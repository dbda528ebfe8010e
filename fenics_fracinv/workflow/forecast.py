"""Forecasts: a posterior's draws, put through the model at other places and times, or under other loads."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from ..arrays import Array
from ..errors import InputError, SolveError
from ..inference.evaluator import Evaluator
from ..model.discrete import Discrete
from ..model.inheritance import measured_like
from ..model.measurement import has_noise, likelihood_of, noise_inputs
from ..model.observations import Observations, table_of
from ..model.problem import Problem, statement_of
from ..parallel import Team
from ..priors.specs import Prior
from ..progress import Progress
from ..results.intervals import evenly, intervals
from ..results.posterior import Posterior, groups_of
from ..wholefield.forecast import predict_draws
from ..wholefield.layout import is_whole
from .identity import is_run_of_format_1
from .model import model_of
from .origin import Origin
from .setting import changed_medium, check_fields, check_mesh, stored_priors

_MOST_VALUES = 10_000_000  # draws times rows: 80 MB
_FEWEST_DRAWS = 40
_MOST_CHEAP_DRAWS, _MOST_DRAWS = 20_000, 400
_MOST_FAILED = 0.01  # of the draws; more would move the ends of a 95% interval


@dataclass(eq=False)
class Forecast:
    columns: dict[str, Array]
    draws: int
    notes: list[str] = field(default_factory=list)
    """What its reader should know."""


def predict(
    posterior: Posterior, observations: Observations, problem: Problem | None, origin: Origin | None, comm: MPI.Comm
) -> dict[str, Array]:
    """`Posterior.predict`. A posterior that was loaded has no `origin`."""
    if "kind" not in groups_of(posterior)["observed_data"]:
        raise InputError("a posterior from `sample` knows no equation. Put its `samples` through your own model.")
    if problem is None and origin is not None:
        problem = origin.problem
    if problem is None:
        raise InputError("this posterior no longer holds its problem. Pass problem=, such as load_case(...).problem.")
    if not isinstance(problem, Problem) or not isinstance(observations, Observations):
        raise InputError("give Observations, and a Problem as problem=; read_observations reads those from a file.")
    priors = origin.priors if origin else stored_priors(posterior)
    notes = []
    if not check_mesh(posterior, statement_of(problem)) and not is_run_of_format_1(posterior, problem, priors):
        notes.append("Results of release 0.1.0 hold no mesh, and it could not be confirmed that this one is theirs.")
    if origin:
        observations = measured_like(observations, origin.observations)
    elif posterior.info.get("setting", {}).get("plain_noise", True):
        observations = measured_like(observations, _observed(posterior))
    elif not noise_inputs(observations):
        raise InputError(
            "the run's observations had an offset, a gain or a noise model, which its results do not keep. State "
            "those on these observations too (or gain=1 for none), or use `fracinv predict`."
        )
    result = forecast(posterior, problem, observations, priors, comm, Progress())
    for note in notes + result.notes:
        warnings.warn(note, stacklevel=3)
    return result.columns


def _observed(posterior: Posterior) -> Observations:
    """The rows that were fitted, for their noise levels."""
    table = groups_of(posterior)["observed_data"]
    points = np.column_stack([table[axis] for axis in "xyz" if axis in table])
    return Observations(kind=table["kind"].tolist(), t=table["t"], points=points, noise=table.get("noise"))


def forecast(
    posterior: Posterior,
    problem: Problem,
    observations: Observations,
    priors: Mapping[str, Prior],
    comm: MPI.Comm,
    progress: Progress,
) -> Forecast:
    """The rows of `observations` and their intervals. The caller has checked the mesh."""
    with threadpool_limits(1):
        discrete = Discrete(problem, observations, every_parameter_used=False)
        evaluator = Evaluator(Team(comm, discrete.grid.comm), progress)
        predictions, parameters, columns = _at_draws(posterior, discrete, priors, evaluator)
        solved = np.isfinite(predictions).all(axis=1)
        if (failed := 1 - solved.mean()) > _MOST_FAILED:
            raise SolveError(f"the model fails for {failed:.0%} of the draws. Look for loads or times of extreme size.")
        likelihood = None
        if has_noise(observations, columns):
            likelihood = likelihood_of(observations, discrete.statement.parameters, columns, forecast=True)
        found = intervals(predictions[solved], parameters[solved], likelihood)
    result = Forecast(table_of(observations) | found, int(solved.sum()))
    if failed:
        result.notes.append(f"The model fails for {failed:.2%} of the draws, which are left out.")
    if changed := changed_medium(posterior, discrete.statement, priors):
        result.notes.append(f"The draws were fitted with another {' and '.join(changed)} than this problem has.")
    return result


def _stacked(draws: Mapping[str, Array], columns: Mapping[str, Array]) -> Array:
    return np.column_stack([draws[name] for name in columns])


def _at_draws(
    posterior: Posterior, discrete: Discrete, priors: Mapping[str, Prior], evaluator: Evaluator
) -> tuple[Array, Array, Mapping[str, Array]]:
    """Readings (draws, n) at equally weighted parameters (draws, d), and each unknown's columns in those."""
    if is_whole(priors):
        return predict_draws(discrete, priors, groups_of(posterior)["field_draws"], evaluator)
    unknowns, model = model_of(discrete, priors)
    columns = unknowns.prior.columns
    check_fields(posterior, discrete.statement, unknowns, _stacked(posterior.draws, columns))
    most = np.clip(_MOST_VALUES // len(discrete.observations), _FEWEST_DRAWS, _MOST_CHEAP_DRAWS)
    parameters = _stacked(posterior.samples, columns)
    parameters = parameters[evenly(len(parameters), most if model.cheap else min(most, _MOST_DRAWS))]
    distinct, copies = np.unique(parameters, axis=0, return_inverse=True)
    with evaluator.progress.stage("predicting", len(distinct)):
        return evaluator.run(model, "predictions", model.predict, distinct)[copies], parameters, columns
