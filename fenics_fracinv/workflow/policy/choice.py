"""Coarse first: search and sample a corrected coarse model, check it, and only then turn to something dearer."""

from dataclasses import replace

import numpy as np

from ...errors import SolveError
from ...inference.diagnostics import resample
from ...inference.draws import LEAST_ESS, Draws
from ...inference.evaluator import ForwardModel
from ...inference.landscape import Landscape
from ...reduction.options import GMsFEM
from ...results.predictions import predicted_draws
from ..run import Run
from ..task import Task
from .attempt import Attempt, Candidate, attempted, coarse_candidate
from .correction import Search, search
from .costs import allowance_for, ladder
from .validation import once_each, reweighted, trial_error

_LARGEST_REWEIGHTED = 0.7  # an error of this deviation costs 40% of the ESS
_COARSE_BUDGET = 400_000  # evaluations, on a mesh of any size
_ASKED = "It was asked for."
_MODAL = "One reduction at fine-grid accuracy serves every sample, so a coarse model would gain nothing."
_TOO_DEAR = "Sampling the fine grid would take very long; set sampling.budget to allow it."

type Outcome = tuple[Landscape, Run]


class _Policy:
    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self._task, self._rng = task, rng
        self._fine, self._evaluator = task.fine, task.fine.evaluator
        self._has_budget = task.settings.budget is not None
        self._allowance = allowance_for(task.discrete.grid, cheap=task.fine.model.cheap, has_budget=self._has_budget)
        self._fine_budget = self._evaluator.budget

    def _candidate(self, options: GMsFEM, earlier: Search | None = None) -> Candidate:
        if not self._has_budget:
            self._evaluator.budget = max(self._evaluator.budget, _COARSE_BUDGET)
        self._evaluator.failures = 0  # those of a model that was given up say nothing about the result
        return coarse_candidate(self._task, options, earlier, self._allowance, self._rng)

    def _attempted(self, candidate: Candidate) -> Attempt:
        return attempted(self._task, candidate, self._allowance, self._rng)

    def _on_fine(self, reason: str, guide: ForwardModel | None = None) -> Outcome:
        """A coarse model that cannot stand for the posterior is still a `guide` for the moves."""
        if not self._has_budget:
            self._evaluator.budget = self._evaluator.counts.total() + self._fine_budget
        self._evaluator.failures = 0
        found = search(self._task, replace(self._fine, guide=guide), self._rng)
        return self._finished(self._attempted(Candidate(self._task.discrete.fine, found)), reason)

    def _finished(self, attempt: Attempt, reason: str, exact: Draws | None = None) -> Outcome:
        """`exact` are the attempt's draws, reweighted to the fine posterior."""
        found, measured = attempt.candidate.found, attempt.check
        draws = exact or (measured.with_evidence(attempt.draws) if measured else attempt.draws)
        predictor = self._fine if not attempt.passed and self._allowance.is_quick else found.target
        count = predicted_draws(len(predictor.data), cheap=predictor.model.cheap)
        with self._evaluator.progress.stage("predicting the readings", count):
            checked = draws.points[resample(draws.weights, count, self._rng)]
            predictions = once_each(predictor.predict, checked)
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
            system=attempt.candidate.system,
            spare_solves=self._allowance.spare,
            error=attempt.error if measured and exact is None else None,
            divergence=measured.divergence if measured else None,
        )

    def _reweighted(self, attempt: Attempt) -> Draws | None:
        if attempt.error > _LARGEST_REWEIGHTED or not self._allowance.can_sample or self._evaluator.left <= 0:
            return None
        return reweighted(attempt.draws, attempt.candidate.found.target, self._fine)

    def _asked_for(self, options: GMsFEM) -> Outcome:
        attempt = self._attempted(self._candidate(options))
        exact = self._reweighted(attempt) if options.correct and not attempt.passed else None
        if exact is None:
            return self._finished(attempt, _ASKED)
        return self._finished(attempt, f"{_ASKED} {attempt.measured}, so they were reweighted by fine solves.", exact)

    def _hopeless(self, candidate: Candidate) -> str | None:
        """On a small mesh, sampling a coarse model in vain costs more than the fine solves that foresee it."""
        if not self._allowance.is_quick:
            return None
        error = max(candidate.rival, trial_error(candidate.found, self._fine, self._rng))
        return None if error <= _LARGEST_REWEIGHTED else f"Its log likelihood is off by about {error:.2g}"

    def _automatic(self, rungs: list[GMsFEM]) -> Outcome:
        found = None
        for options in rungs:
            attempt = candidate = None  # frees the last model's basis before the next is built
            found = found and replace(found, target=self._fine)
            try:
                candidate = self._candidate(options, found)
                found, measured = candidate.found, self._hopeless(candidate)
                if measured:
                    continue
                attempt = self._attempted(candidate)
            except SolveError:
                return self._on_fine("A coarse model was tried first, but it failed to solve.")
            measured = attempt.measured
            if attempt.passed or self._evaluator.left <= 0:
                return self._finished(attempt, f"{measured}.")
            if self._allowance.is_quick and attempt.error <= _LARGEST_REWEIGHTED:
                break
        if attempt is not None:
            exact = self._reweighted(attempt)
            if exact is not None and exact.ess >= LEAST_ESS and not exact.heavy_tailed:
                return self._finished(attempt, f"{measured}, so they were reweighted by fine solves.", exact)
            if not self._allowance.can_sample:
                return self._finished(attempt, f"{measured}. {_TOO_DEAR}")
        assert found is not None
        guide = found.target.model
        return self._on_fine(f"{guide.name} was tried first. {measured}, too much to keep.", guide)

    def run(self) -> Outcome:
        task = self._task
        if isinstance(task.reduction, GMsFEM):
            return self._asked_for(task.reduction)
        if task.reduction == "none":
            return self._on_fine(_ASKED)
        if task.route == "modal":
            return self._on_fine(_MODAL)
        if task.coarse_refusal:
            return self._on_fine(f"A coarse model does not work with {task.coarse_refusal}.")
        if self._fine.model.cheap:
            return self._on_fine("A fine sample is so cheap that a coarse model would gain nothing.")
        rungs = ladder(task.discrete.grid, task.unknowns, general=task.route == "general")
        return self._automatic(rungs) if rungs else self._on_fine("The mesh is too small for a coarse model to pay.")


def sample_posterior(task: Task, rng: np.random.Generator) -> Outcome:
    """Choose a model, search it for modes, sample it, and check it against the fine one."""
    return _Policy(task, rng).run()
