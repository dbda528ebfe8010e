"""The Posterior of an inversion of the equation: judged, checked and put together."""

from dataclasses import replace

import numpy as np

from ..checks.examination import examine
from ..checks.linearised import fit_at
from ..checks.remarks import exchangeable, uninformed
from ..inference.landscape import Landscape
from ..model.observations import table_of
from ..results.assembly import assemble, of_inputs, of_judgement, of_run
from ..results.draws import Naming, of_draws, of_history, of_modes
from ..results.fields import expanded_fields, of_fields
from ..results.of_sampling import failed_solves, objections_to
from ..results.posterior import Posterior
from ..results.predictions import of_predictions
from .run import Run
from .task import Task


def conclude(task: Task, landscape: Landscape, run: Run, rng: np.random.Generator) -> Posterior:
    discrete, unknowns, fine = task.discrete, task.unknowns, task.fine
    evaluator = fine.evaluator
    naming = Naming(unknowns.prior, unknowns.expansions, unknowns.fold if unknowns.exchangeable else None)
    draws = run.draws
    if unknowns.exchangeable and run.estimate:
        # One mirror image of exchangeable terms gives their sorted posterior, but only a part of the evidence.
        draws = replace(draws, evidence=None)
    against = objections_to(draws, naming, landscape, evaluator, failed=run.failed, model_error=run.error)
    with evaluator.progress.stage("checking the model"), np.errstate(all="ignore"):
        findings = examine(fit_at(discrete, unknowns, run.system, run.stand_in, run.best, run.fit), task.ignore)
        remarks = findings.warnings + uninformed(unknowns, draws) + exchangeable(unknowns) + failed_solves(evaluator)
    table = table_of(discrete.observations)
    return assemble(
        of_judgement(against, remarks, findings.entries()),
        of_draws(naming, draws, rng),
        of_modes(naming, landscape.modes, draws),
        of_fields(discrete.statement, expanded_fields(discrete.grid, unknowns, draws, rng)),
        of_predictions(table, fine.likelihood, fine.prior.physical(run.checked), run.predictions, run.fit, rng),
        of_history(naming, run.target, run.estimate),
        of_inputs(discrete),
        of_run(
            evaluator,
            task.settings,
            unknowns.prior.priors,
            model=run.target.model.name,
            reason=run.reason,
            error=run.error,
            divergence=run.divergence,
        ),
        comm=evaluator.team.comm,
        domain=discrete.statement.domain,
    )
