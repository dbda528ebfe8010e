"""One model's turn: built, searched, sampled and checked."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import SolveError
from ...inference.draws import Draws
from ...inference.evaluator import ForwardModel
from ...inference.regularised import Estimate
from ...inference.sampling import sample
from ...reduction.options import GMsFEM
from ...systems.system import System
from ..coarsening import coarse_system, sampled_system
from ..task import Task
from .correction import Search, corrected_at_best, corrected_search, rival_error, search
from .costs import Allowance
from .validation import Check, check

_INTERPOLATION = 1000  # times the series' tolerance, so about the noise. Its error averages out, and is corrected.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model that has been searched."""

    system: System
    found: Search
    rival: float = 0.0
    """Its error in the height of a second mode, if that misplaces mass."""


@dataclass(frozen=True, eq=False)
class Attempt:
    candidate: Candidate
    draws: Draws
    estimate: Estimate | None
    failed: float
    check: Check | None
    """None for the fine model."""

    @property
    def error(self) -> float:
        return max(self.check.error, self.candidate.rival) if self.check else 0.0

    @property
    def passed(self) -> bool:
        return self.check is None or (self.check.passed and not self.candidate.rival)

    @property
    def measured(self) -> str:
        """What the check found, as a sentence without its full stop."""
        if self.check is None:
            return ""
        if self.candidate.rival:
            return f"At a second mode its log likelihood is off by {self.candidate.rival:.2g}"
        size = f"{'only ' if self.passed else ''}{self.check.deviation:.2g}"
        return f"At {len(self.check.errors)} posterior draws its log-likelihood error has a deviation of {size}"


def _built(task: Task, options: GMsFEM, earlier: Search | None) -> tuple[System, ForwardModel]:
    """A later model is fitted to the medium that the `earlier` search found."""
    unknowns, evaluator = task.unknowns, task.fine.evaluator
    at = None
    if earlier is not None and len(unknowns.map.diffusivity.columns):
        at = unknowns.map.diffusivity.values(unknowns.prior.physical(earlier.best[None]))[:, 0]
    evaluator.team.agree("coarse model")
    with evaluator.progress.stage("building the coarse model"):
        system = coarse_system(task.discrete, options, evaluator.team, unknowns, at)
        if task.route != "field":
            return system, task.model_on(system)
        tolerance = _INTERPOLATION * task.tolerance if options.correct else 0.0
        return system, task.model_on(sampled_system(system, unknowns, tolerance))


def coarse_candidate(
    task: Task, options: GMsFEM, earlier: Search | None, allowance: Allowance, rng: np.random.Generator
) -> Candidate:
    fine = task.fine
    system, model = _built(task, options, earlier)
    if fine.model.cheap:
        found = search(task, fine, rng)
        uncorrected = replace(found, target=replace(fine, model=model))
        return Candidate(system, corrected_at_best(task, model, found) if options.correct else uncorrected)
    if not options.correct:
        return Candidate(system, search(task, replace(fine, model=model), rng))
    found = corrected_search(task, model, earlier.anchor if earlier else None, allowance, rng)
    return Candidate(system, found, rival_error(fine, found))


def attempted(task: Task, candidate: Candidate, allowance: Allowance, rng: np.random.Generator) -> Attempt:
    target, evaluator = candidate.found.target, task.fine.evaluator
    failures, count = evaluator.failures, evaluator.counts.total()
    draws, estimate = sample(target, candidate.found.landscape, task.settings, task.start, rng)
    if not draws.weights.any():
        raise SolveError("the model fails for every sample. Narrow the priors.")
    failed = (evaluator.failures - failures) / (evaluator.counts.total() - count)
    is_fine = candidate.system is task.discrete.fine
    return Attempt(
        candidate, draws, estimate, failed, None if is_fine else check(target, task.fine, draws, allowance, rng)
    )
