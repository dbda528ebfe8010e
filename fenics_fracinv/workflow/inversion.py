"""The inverse problem."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Protocol

from mpi4py import MPI

from threadpoolctl import threadpool_limits

from ..arrays import Array
from ..checks.examination import waived_checks
from ..errors import InputError
from ..inference.evaluator import Evaluator
from ..inference.settings import Settings
from ..io.checkpoint import Journal
from ..io.text import PathLike
from ..model.discrete import Discrete
from ..model.observations import Observations
from ..model.problem import Problem
from ..parallel import Team
from ..priors.specs import Prior
from ..progress import Progress
from ..reduction.options import GMsFEM
from ..results.posterior import Posterior, keep_origin
from ..wholefield.layout import is_whole
from .finite import FiniteUnknowns
from .identity import identify
from .origin import Origin
from .setting import setting_of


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
    shown = Progress(progress and comm.rank == 0)
    with shown.watch("inverting"):
        return Inversion(problem, observations, unknowns, reduction, settings, ignore).run(checkpoint, shown, comm)


class Route(Protocol):
    """A way from one kind of unknowns to their posterior. Making one checks its input, and solves nothing."""

    def signature(self) -> Array:
        """Some predictions at the prior's median, by which a checkpoint knows its loads."""

    def budget(self) -> int: ...

    def overview(self) -> list[tuple[str, str]]:
        """Rows that describe the unknowns, for `fracinv check`."""

    def infer(self, evaluator: Evaluator, journal: Journal | None) -> Posterior: ...


def _route_for(priors: Mapping[str, Prior]) -> Callable[..., Route]:
    if not is_whole(priors):
        return FiniteUnknowns
    from ..wholefield.route import WholeFields  # its imports would slow every small run

    return WholeFields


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
        with threadpool_limits(1):
            self.discrete = Discrete(problem, observations)
            self.route = _route_for(priors)(self.discrete, priors, reduction, settings, waived_checks(ignore))
        self._origin = Origin(problem, observations, priors)
        self.identity = identify(self.discrete, priors, reduction, settings)

    def signature(self) -> Array:
        with threadpool_limits(1):
            return self.route.signature()

    def run(self, checkpoint: PathLike | None, progress: Progress, comm: MPI.Comm) -> Posterior:
        team = Team(comm, self.discrete.grid.comm)
        if not self.identity.is_shared(comm):
            raise InputError("the ranks were given different inputs. For a run on each rank, pass comm=MPI.COMM_SELF.")
        with progress.stage("preparing the model"):
            signature = self.signature()
        journal = None
        if checkpoint is not None:
            journal = Journal(Path(checkpoint), self.identity, signature, comm, progress.say)
        try:
            with threadpool_limits(1):
                posterior = self.route.infer(Evaluator(team, progress, self.route.budget(), journal), journal)
        finally:
            if journal:
                journal.flush()
        posterior.info["seconds"] = {**progress.seconds, "total": time.perf_counter() - self._started}
        posterior.info["inputs"] = self.identity.record(signature)
        posterior.info["setting"] = setting_of(self.discrete, self._origin.priors)
        keep_origin(posterior, self._origin)
        return posterior
