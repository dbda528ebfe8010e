"""The samplers and the verdict, on a user's own model."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ..arrays import Array
from ..checks.examination import examine_misfit, waived_checks
from ..checks.linearised import misfit_at
from ..errors import InputError, SolveError
from ..inference import sampling
from ..inference.evaluator import Evaluator
from ..inference.functions import Jacobian, Predict, Pullback
from ..inference.landscape import survey
from ..inference.settings import Settings
from ..inference.target import Target
from ..io.checkpoint import Journal
from ..io.identity import Identity
from ..io.text import PathLike
from ..limits import check_limit
from ..parallel import Team, together
from ..priors.specs import Scalar
from ..progress import Progress
from ..results.of_sampling import best_point, conclude_sampling
from ..results.posterior import Posterior
from .own_problem import OwnProblem

_BUDGET = 400_000
_DIFFERENCED_CALLS = 2_000_000  # of predict; the budget counts a derivative once, however many calls it takes
_LEAST_BUDGET = 20_000


def sample(
    predict: Predict,
    values: ArrayLike,
    *,
    unknowns: Mapping[str, Scalar],
    noise: ArrayLike | Scalar | None = None,
    jacobian: Jacobian | None = None,
    pullback: Pullback | None = None,
    method: str = Settings.method,
    samples: int | None = None,
    seed: int = Settings.seed,
    theta: float | None = None,
    target_ess: float | None = None,
    step: float | None = None,
    chains: int | None = None,
    start: Mapping[str, float] | None = None,
    budget: int | None = None,
    ignore: Sequence[str] = (),
    checkpoint: PathLike | None = None,
    progress: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Posterior:
    """The posterior of any model's unknowns. Every rank of `comm` must call this, and gets the same result.

    Each function takes one flat array of physical values, in the order of `unknowns`. Each rank calls them by itself.
    If one raises an error or returns NaN, that sample gets no weight, and is counted.

    Args:
        predict: returns the n predictions.
        values: the n measurements.
        unknowns: a scalar prior for each name. One with `size=k` stands for k independent entries.
        noise: the deviation of the Gaussian errors: one number, n of them, or a prior.
        jacobian: returns the predictions and their derivatives (n, d).
        pullback: returns the predictions and a function from their cotangent (n,) to a gradient (d,).

    The other arguments are those of `invert`.
    """
    started = time.perf_counter()
    settings = Settings(
        method=method,
        samples=samples,
        seed=seed,
        theta=theta,
        target_ess=target_ess,
        step=step,
        chains=chains,
        start=start,
        budget=budget,
    )
    problem = OwnProblem(predict, jacobian, pullback, values, unknowns, noise)
    check_limit("stored values (samples times unknowns)", settings.count * problem.prior.size)
    first, waived, likelihood = problem.start(start), waived_checks(ignore), problem.likelihood
    stated = [problem.prior.priors, replace(settings, budget=None, start=None), first]
    identity = Identity.of([likelihood.data, likelihood.noise, *stated])
    if not identity.is_shared(comm):
        raise InputError("the ranks were given different inputs. For a run on each rank, pass comm=MPI.COMM_SELF.")
    shown = Progress(progress and comm.rank == 0)
    with shown.watch("sampling"), threadpool_limits(1):
        with together(comm), np.errstate(all="ignore"):
            signature = problem.signature()
        journal = None if checkpoint is None else Journal(Path(checkpoint), identity, signature, comm, shown.say)
        evaluator = Evaluator(Team(comm), shown, _budget(problem, settings), journal)
        try:
            posterior = _infer(problem, evaluator, settings, first, waived)
        except SolveError as error:
            if (cause := problem.model.first_error) is None:
                raise
            raise SolveError(f"{error} The model's first error was {cause!r}.") from cause
        finally:
            if journal:
                journal.flush()
    posterior.info["seconds"] = {**shown.seconds, "total": time.perf_counter() - started}
    posterior.info["inputs"] = identity.record(signature)
    return posterior


def _budget(problem: OwnProblem, settings: Settings) -> int:
    usual = _BUDGET
    if not problem.has_derivatives:
        usual = int(np.clip(_DIFFERENCED_CALLS / (problem.prior.size + 1), _LEAST_BUDGET, _BUDGET))
    return settings.budget or max(usual, 4 * settings.count)


def _infer(
    problem: OwnProblem, evaluator: Evaluator, settings: Settings, start: Array | None, waived: Sequence[str]
) -> Posterior:
    target = Target(problem.model, problem.prior, problem.likelihood, evaluator)
    rng, team = np.random.default_rng(settings.seed), evaluator.team
    with evaluator.progress.stage("searching for modes"):
        landscape = survey(target, rng)
    failures, count = evaluator.failures, evaluator.counts.total()
    draws, estimate = sampling.sample(target, landscape, settings, start, rng)
    if not draws.weights.any():
        raise SolveError("the model fails for every sample. Narrow the priors.")
    failed = (evaluator.failures - failures) / (evaluator.counts.total() - count)
    with evaluator.progress.stage("checking the model"), np.errstate(all="ignore"):
        best, best_fit = best_point(target, landscape)
        findings = examine_misfit(misfit_at(target, best, best_fit), waived)
        remarks = problem.remarks(best)
    team.agree("sampled")
    cause = problem.model.first_error
    errors = [text for text in team.sharing.allgather(cause and repr(cause)) if text]
    remarks += [f"The model raised an error for some samples, such as {text}." for text in errors[:1]]
    reason = "It is the function that was given." + ("" if problem.has_derivatives else " Derivatives are differences.")
    return conclude_sampling(
        target,
        landscape,
        draws,
        estimate,
        settings,
        rng,
        failed=failed,
        reason=reason,
        best_fit=best_fit,
        findings=findings,
        remarks=remarks,
    )
