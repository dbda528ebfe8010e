"""Judging a finished run, and putting its Posterior together."""

from typing import Any

import numpy as np

from ..checks.examination import examine
from ..checks.linearised import fit_at
from ..checks.remarks import exchangeable, uninformed
from ..digest import digest
from ..environment import versions
from ..inference.diagnostics import describe, normalised
from ..inference.landscape import Landscape, latin_hypercube
from ..inference.optimise import maximise
from ..inference.target import Target
from ..inference.verdict import missed_mass, objections
from ..model.observations import table_of
from ..model.unknowns import Unknowns
from ..workflow.policy import Run
from ..workflow.task import Task
from . import summaries
from .posterior import FORMAT, Posterior


def _objections(unknowns: Unknowns, fine: Target, landscape: Landscape, run: Run, failed: float) -> list[str]:
    missed, centre = missed_mass(run.draws, landscape.cover, unknowns.fold)
    place = summaries.by_name(unknowns, centre[None])
    where = ", ".join(f"{name} = {place[name][0]:.3g}" for name in list(unknowns.scalar_names())[:4])
    spent = int(fine.evaluator.budget) if fine.evaluator.left <= 0 else None
    return objections(
        run.draws,
        missed=missed,
        missed_at=where and f", near {where}",
        model_error=run.error,
        failed=failed,
        spent=spent,
    )


def conclude(task: Task, landscape: Landscape, run: Run, rng: np.random.Generator) -> Posterior:
    discrete, unknowns, settings, fine = task.discrete, task.unknowns, task.settings, task.fine
    draws, evaluator, observations = run.draws, fine.evaluator, discrete.observations
    against = _objections(unknowns, fine, landscape, run, run.failed)
    with evaluator.progress.stage("checking the model"), np.errstate(all="ignore"):
        centres = landscape.modes.centres
        top = centres[[fine.smooth(centres).argmax()]]
        best, _ = maximise(fine.smooth, fine.quadratic, top, iterations=5, tolerance=1e-3)
        fit = fine.predict(best)[0]
        findings = examine(fit_at(discrete, unknowns, run.target, best[0], fit), task.ignore)
        remarks = findings.warnings + uninformed(unknowns, draws) + exchangeable(unknowns)
    if evaluator.failures:
        remarks.append(
            f"{evaluator.failures:,} solves failed, and their samples got no weight. Narrow the priors to avoid that."
        )

    weighted, equal = summaries.by_name(unknowns, draws.points), summaries.equally_weighted(draws, rng)
    resampled = summaries.by_name(unknowns, equal.reshape(-1, equal.shape[2]))
    prior = summaries.by_name(unknowns, fine.prior.coefficients(latin_hypercube(2000, fine.prior.size, rng)))
    local_fields = summaries.field_moments(discrete, unknowns, draws)
    groups = {
        "posterior": {name: part.reshape(*equal.shape[:2], *part.shape[1:]) for name, part in resampled.items()},
        "prior": {name: part[None] for name, part in prior.items()},
        "weighted_draws": weighted,
        "weights": {
            "weight": draws.weights,
            "raw_weight": draws.weights if draws.log_weights is None else normalised(draws.log_weights),
        },
        "observed_data": table_of(observations),
        "predictions": summaries.intervals(run, fine, rng) | {"best_fit": fit},
        "fields": {name: discrete.grid.gather(part) for name, part in local_fields.items()},
        "prior_fields": {n: discrete.grid.gather(np.log(getattr(unknowns.map, n).base)) for n in unknowns.expansions},
        "history": summaries.history(unknowns, run.target, run.estimate) if run.estimate else {},
    }
    # One mirror image of exchangeable terms gives their sorted posterior, but only a part of the evidence.
    evidence = None if unknowns.exchangeable and run.estimate else draws.evidence
    solves: dict[str, dict[str, int]] = {}
    for (model, kind), count in evaluator.counts.items():
        solves.setdefault(model, {})[kind] = count
    summary: dict[str, Any] = {
        "format": FORMAT,
        "verdict": "unreliable" if against else "reliable",
        "warnings": against + remarks,
        "verdict_reasons": against,
        **findings.entries(),
        "parameters": {name: describe(weighted[name], draws.weights) for name in unknowns.scalar_names()},
        "fields": {
            n: {"modes": e.basis.shape[1], "variance_kept": e.variance_kept} for n, e in unknowns.expansions.items()
        },
        "rmse": float(np.sqrt(np.mean((fine.data - fit) ** 2))),
        "ess": draws.ess,
        "log_evidence": evidence and {"value": evidence[0], "standard_error": evidence[1]},
        "modes": summaries.mode_table(unknowns, landscape.modes, draws),
        "method": settings.method,
        "sampler": draws.method,
        "diagnostics": summaries.sampler_figures(unknowns, draws, equal),
        "model": {
            "name": run.target.model.name,
            "reason": run.reason,
            "error": run.error,
            "kl_divergence": run.divergence,
        },
        "solves": solves,
        "failed_solves": evaluator.failures,
        "budget": evaluator.budget,
        "priors": {name: repr(prior) for name, prior in unknowns.prior.priors.items()},
        "data_digest": digest(np.sort(fine.data), np.sort(observations.kind)),
        "seed": int(settings.seed),
        "ranks": evaluator.team.comm.size,
        "versions": versions(),
    }
    filled = {title: arrays for title, arrays in groups.items() if arrays}
    return Posterior(summary, filled, discrete.statement.domain, evaluator.team.comm)
