"""Coarse first: search and sample a corrected coarse model, check it, and only then turn to something dearer."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import SolveError
from ...inference.diagnostics import resample
from ...inference.draws import LEAST_ESS, Draws
from ...inference.evaluator import ForwardModel
from ...inference.landscape import Landscape
from ...inference.regularised import Estimate
from ...inference.sampling import sample
from ...inference.target import Target
from ...reduction.options import GMsFEM
from ...results.predictions import predicted_draws
from ...systems.system import System
from ..coarsening import coarse_system, sampled_system
from ..run import Run
from ..task import Task
from .correction import Search, corrected_at_best, corrected_search, rival_error, search
from .costs import allowance_for, ladder
from .validation import Check, check, reweighted

_LARGEST_REWEIGHTED = 0.7  # an error of this deviation costs 40% of the ESS
_LARGEST_GUIDING = 3.0  # up to this error, the coarse model's modes and ridges are the fine one's
_COARSE_BUDGET = 400_000  # evaluations, on a mesh of any size
_INTERPOLATION = 1000  # times the series' tolerance, so about the noise. Its error averages out, and is corrected.
_ASKED = "It was asked for."


@dataclass(frozen=True, eq=False)
class _Attempt:
    """One model, searched and sampled. A coarse one is also checked."""

    system: System
    found: Search
    draws: Draws
    estimate: Estimate | None
    failed: float
    check: Check | None = None
    rival: float = 0.0

    @property
    def error(self) -> float:
        return max(self.check.error, self.rival) if self.check else 0.0

    @property
    def passed(self) -> bool:
        return self.check is None or (self.check.passed and not self.rival)


class _Policy:
    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self._task, self._rng = task, rng
        self._fine, self._evaluator = task.fine, task.fine.evaluator
        has_budget = task.settings.budget is not None
        self._allowance = allowance_for(task.discrete.grid, cheap=task.fine.model.cheap, has_budget=has_budget)
        self._fine_budget = self._evaluator.budget

    def _sampled(self, system: System, found: Search) -> _Attempt:
        task, evaluator = self._task, self._evaluator
        failures, count = evaluator.failures, evaluator.counts.total()
        draws, estimate = sample(found.target, found.landscape, task.settings, task.start, self._rng)
        if not draws.weights.any():
            raise SolveError("the model fails for every sample. Narrow the priors.")
        failed = (evaluator.failures - failures) / (evaluator.counts.total() - count)
        return _Attempt(system, found, draws, estimate, failed)

    def _built(self, options: GMsFEM, earlier: Search | None) -> tuple[System, ForwardModel]:
        """A second model is fitted to the medium that the first one found."""
        task, unknowns = self._task, self._task.unknowns
        at = None
        if earlier is not None and len(unknowns.map.diffusivity.columns):
            at = unknowns.map.diffusivity.values(unknowns.prior.physical(earlier.best[None]))[:, 0]
        self._evaluator.team.agree("coarse model")
        with self._evaluator.progress.stage("building the coarse model"):
            system = coarse_system(task.discrete, options, self._evaluator.team, unknowns, at)
            if task.route != "field":
                return system, task.model_on(system)
            tolerance = _INTERPOLATION * task.tolerance if options.correct else 0.0
            return system, task.model_on(sampled_system(system, unknowns, tolerance))

    def _on_coarse(self, options: GMsFEM, earlier: Search | None = None) -> _Attempt:
        task, fine, rng = self._task, self._fine, self._rng
        if task.settings.budget is None:
            self._evaluator.budget = max(self._evaluator.budget, _COARSE_BUDGET)
        system, model = self._built(options, earlier)
        if fine.model.cheap:
            found = search(task, fine, rng)
            uncorrected = replace(found, target=replace(fine, model=model))
            found = corrected_at_best(task, model, found) if options.correct else uncorrected
        elif options.correct:
            found = corrected_search(task, model, earlier and earlier.anchor, self._allowance, rng)
        else:
            found = search(task, replace(fine, model=model), rng)
        rival = rival_error(fine, found) if found.anchor else 0.0
        attempt = self._sampled(system, found)
        return replace(attempt, check=check(found.target, fine, attempt.draws, self._allowance, rng), rival=rival)

    def _on_fine(self, reason: str, coarse: _Attempt | None = None) -> tuple[Landscape, Run]:
        """A `coarse` model that failed its check still steers the moves."""
        target, landscape = self._fine, None
        if self._task.settings.budget is None:
            self._evaluator.budget = self._evaluator.counts.total() + self._fine_budget
        if coarse is not None:
            target = replace(target, guide=coarse.found.target.model)
            landscape = coarse.found.landscape if coarse.error <= _LARGEST_GUIDING and not coarse.rival else None
        found = search(self._task, target, self._rng, landscape)
        return self._finished(self._sampled(self._task.discrete.fine, found), reason)

    def _finished(self, attempt: _Attempt, reason: str, exact: Draws | None = None) -> tuple[Landscape, Run]:
        """`exact` are the attempt's draws, reweighted to the fine posterior."""
        found, measured = attempt.found, attempt.check
        draws = exact or (measured.with_evidence(attempt.draws) if measured else attempt.draws)
        predictor: Target = self._fine if not attempt.passed and self._allowance.is_quick else found.target
        count = predicted_draws(len(predictor.data), cheap=predictor.model.cheap)
        with self._evaluator.progress.stage("predicting the readings", count):
            checked = draws.points[resample(draws.weights, count, self._rng)]
            predictions = predictor.predict(checked)
        return found.landscape, Run(
            target=found.target,
            reason=reason,
            draws=draws,
            estimate=attempt.estimate,
            failed=attempt.failed,
            checked=checked,
            predictions=predictions,
            best=found.best,
            fit=found.fit,
            stand_in=found.target,
            system=attempt.system,
            spare_solves=self._allowance.spare,
            error=attempt.error if measured and exact is None else None,
            divergence=measured and measured.divergence,
        )

    def _reweighted(self, attempt: _Attempt) -> Draws | None:
        if attempt.error > _LARGEST_REWEIGHTED or not self._allowance.can_sample or self._evaluator.left <= 0:
            return None
        return reweighted(attempt.draws, attempt.found.target, self._fine)

    def asked_for(self, options: GMsFEM) -> tuple[Landscape, Run]:
        attempt = self._on_coarse(options)
        exact = self._reweighted(attempt) if options.correct and not attempt.passed else None
        if exact is None:
            return self._finished(attempt, _ASKED)
        return self._finished(attempt, f"{_ASKED} {_measured(attempt)}, so they were reweighted by fine solves.", exact)

    def automatic(self, rungs: list[GMsFEM]) -> tuple[Landscape, Run]:
        attempt = None
        for options in rungs:
            try:
                attempt = self._on_coarse(options, attempt and attempt.found)
            except SolveError:
                if attempt is None:
                    return self._on_fine("A coarse model was tried first, but it failed to solve.")
                break
            if attempt.passed or self._evaluator.left <= 0:
                return self._finished(attempt, f"{_measured(attempt)}.")
            if self._allowance.is_quick and attempt.error <= _LARGEST_REWEIGHTED:
                break
        assert attempt is not None
        exact = self._reweighted(attempt)
        if exact is not None and exact.ess >= LEAST_ESS and not exact.heavy_tailed:
            return self._finished(attempt, f"{_measured(attempt)}, so they were reweighted by fine solves.", exact)
        if not self._allowance.can_sample:
            advice = "Sampling the fine grid would take very long; set sampling.budget to allow it."
            return self._finished(attempt, f"{_measured(attempt)}. {advice}")
        tried = f"{attempt.found.target.model.name} was sampled first."
        return self._on_fine(f"{tried} {_measured(attempt)}, too much to keep.", attempt)

    def run(self) -> tuple[Landscape, Run]:
        task = self._task
        if isinstance(task.reduction, GMsFEM):
            return self.asked_for(task.reduction)
        if task.reduction == "none":
            return self._on_fine(_ASKED)
        if task.route == "modal":
            return self._on_fine(
                "One reduction at fine-grid accuracy serves every sample, so a coarse model would gain nothing."
            )
        if task.coarse_refusal:
            return self._on_fine(f"A coarse model does not work with {task.coarse_refusal}.")
        rungs = ladder(task.discrete.grid, task.unknowns, general=task.route == "general")
        return self.automatic(rungs) if rungs else self._on_fine("The mesh is too small for a coarse model to pay.")


def _measured(attempt: _Attempt) -> str:
    assert attempt.check is not None
    if attempt.rival:
        return f"At a second mode its log likelihood is off by {attempt.rival:.2g}"
    only = "only " if attempt.passed else ""
    count = len(attempt.check.errors)
    return f"At {count} posterior draws its log-likelihood error has a deviation of {only}{attempt.check.deviation:.2g}"


def sample_posterior(task: Task, rng: np.random.Generator) -> tuple[Landscape, Run]:
    """Choose a model, search it for modes, sample it, and check it against the fine one."""
    return _Policy(task, rng).run()
