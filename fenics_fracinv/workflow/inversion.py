"""The inverse problem."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from ..arrays import Array
from ..checks.examination import waived_checks
from ..digest import digest
from ..errors import InputError
from ..inference.evaluator import Evaluator, ForwardModel
from ..inference.likelihood import Likelihood
from ..inference.settings import Settings
from ..inference.target import Target
from ..io.checkpoint import Journal
from ..io.text import PathLike
from ..limits import check_limit
from ..model.discrete import Discrete
from ..model.measurement import calibrated, likelihood_of
from ..model.observations import Observations, table_of
from ..model.problem import Problem
from ..model.unknowns import Unknowns
from ..parallel import Team
from ..priors.specs import Prior
from ..progress import Progress
from ..reduction.options import GMsFEM
from ..results.conclusion import conclude
from ..results.posterior import Posterior
from ..systems.system import System
from .coarsening import check_reduction
from .policy import sample_posterior
from .task import Task


def invert(
    problem: Problem,
    observations: Observations,
    *,
    unknowns: Mapping[str, Prior],
    method: str = "auto",
    reduction: GMsFEM | str = "auto",
    samples: int | None = None,
    seed: int = 0,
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
    """The posterior of the unknowns. Every rank of `comm` must call this, and gets the same result.

    Args:
        unknowns: a prior for each of order_N, weight_N, noise, diffusivity, diffusivity_factor,
            diffusivity.REGION, and the same three for reaction, that is to be inferred.
        method: "auto", "smc", or one of the paper's: "implicit", "lmap", "pcn".
        reduction: "auto", "none" for the fine grid, or a GMsFEM.
        samples: the number of draws; 5,000 by default. For auto and smc, the least number.
        theta: relaxes the weights of implicit sampling.
        target_ess: the ESS at which auto and smc stop, or to which implicit sampling relaxes its weights.
        step: pCN's step, which is tuned if None.
        chains: how many chains pCN runs; 8 by default.
        start: values from which the paper's methods seek the MAP point. By default, the best mode.
        budget: the number of model evaluations after which auto and smc give up.
        ignore: the codes of the checks on the model that are waived, such as "mesh".
        checkpoint: a folder in which the run keeps its work, and from which the same call resumes.
        progress: whether to show progress on standard error.
    """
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
    return Inversion(problem, observations, unknowns, reduction, settings, ignore).run(checkpoint, progress, comm)


def _tolerance(likelihood: Likelihood, unknowns: Unknowns) -> float:
    """A sample's series may stop at a thousandth of the noise. An unknown noise is taken to be 1e-4 of the data."""
    size = np.abs(likelihood.data).max()
    if len(likelihood.columns):
        least = 1e-4 * size
    else:
        least = likelihood.scales(np.zeros((1, unknowns.prior.size)), likelihood.data[None]).min()
    return float(np.clip(1e-3 * least / (size or 1.0), 1e-10, 1e-6))


class Inversion:
    """Making one checks all the input, and solves nothing."""

    def __init__(
        self,
        problem: Problem,
        observations: Observations,
        priors: Mapping[str, Prior],
        reduction: GMsFEM | str,
        settings: Settings,
        ignore: Sequence[str] = (),
    ) -> None:
        self._started = time.perf_counter()
        self.reduction, self.settings = reduction, settings
        self.ignore = waived_checks(ignore)
        with threadpool_limits(1):
            self.discrete = Discrete(problem, observations)
            self.unknowns = Unknowns(problem, priors)
        parameters = self.discrete.statement.parameters
        self.likelihood = likelihood_of(observations, parameters, self.unknowns.prior.columns)
        self._start = None if settings.start is None else self.unknowns.start(settings.start)
        check_reduction(reduction, self.discrete)
        check_limit("stored values (samples times unknowns)", settings.count * self.unknowns.prior.size)
        if settings.budget and settings.method not in ("auto", "smc") and settings.budget < settings.count:
            raise InputError(f"the budget of {settings.budget:,} cannot pay for {settings.count:,} samples. Raise it.")
        self._tolerance = _tolerance(self.likelihood, self.unknowns)

    @cached_property
    def identity(self) -> str:
        """Stands for all the inputs but the loads, which a prediction stands for."""
        problem, gather = self.discrete.statement, self.discrete.grid.gather
        arrays = [gather(part) for part in (self.discrete.grid.volumes, problem.diffusivity, problem.reaction)]
        reduction = replace(self.reduction, file=None) if isinstance(self.reduction, GMsFEM) else self.reduction
        stated = (problem.orders, problem.weights, problem.step, self.unknowns.prior.priors, reduction)
        return digest(
            *arrays,
            *stated,
            *table_of(self.discrete.observations).values(),
            replace(self.settings, budget=None),
        )

    @cached_property
    def _model(self) -> ForwardModel:
        return self.model_on(self.discrete.fine)

    def model_on(self, system: System) -> ForwardModel:
        """The model of the readings, on the fine system or a coarse one."""
        discrete = self.discrete
        model = discrete.model(system, self.unknowns.map, tolerance=self._tolerance)
        return calibrated(model, discrete.observations, discrete.statement.parameters, self.unknowns.prior.columns)

    def signature(self) -> Array:
        """Some predictions at the prior's median."""
        with threadpool_limits(1), np.errstate(all="ignore"):
            predicted = self._model.predict(self.unknowns.prior.values(np.zeros((1, self.unknowns.prior.size))))[0]
        return np.nan_to_num(np.append(predicted[:: len(predicted) // 100 + 1], predicted.mean()))

    def _budget(self) -> int:
        usual = 1_000_000 if self._model.cheap else int(np.clip(2e9 / self.discrete.grid.cell_count, 10_000, 400_000))
        return self.settings.budget or max(usual, 4 * self.settings.count)

    def run(self, checkpoint: PathLike | None, shown: bool, comm: MPI.Comm) -> Posterior:
        team, progress = Team(comm, self.discrete.grid.comm), Progress(shown and comm.rank == 0)
        if len(set(comm.allgather(self.identity))) > 1:
            raise InputError("the ranks were given different inputs. For a run on each rank, pass comm=MPI.COMM_SELF.")
        with threadpool_limits(1):
            with progress.stage("preparing the model"):
                signature = self.signature()
            journal = (
                None if checkpoint is None else Journal(Path(checkpoint), self.identity, signature, comm, progress.say)
            )
            evaluator = Evaluator(team, progress, self._budget(), journal)
            prior, exponents = self.unknowns.prior, self.unknowns.exponents()
            try:
                posterior = self._infer(Target(self._model, prior, self.likelihood, evaluator, exponents))
            finally:
                if journal:
                    journal.flush()
        posterior._summary["seconds"] = {**progress.seconds, "total": time.perf_counter() - self._started}
        posterior._summary["inputs"] = {"digest": self.identity, "signature": signature.tolist()}
        return posterior

    def _infer(self, fine: Target) -> Posterior:
        task = Task(
            self.discrete, self.unknowns, self.settings, self.reduction, self._start, fine, self.model_on, self.ignore
        )
        rng = np.random.default_rng(self.settings.seed)
        return conclude(task, *sample_posterior(task, rng), rng)
