"""The Posterior of a run on whole fields: judged, checked and put together."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..checks.examination import examine
from ..checks.remarks import like_the_prior
from ..inference.landscape import latin_hypercube
from ..inference.settings import Settings
from ..inference.verdict import LARGEST_MODEL_ERROR
from ..model.observations import table_of
from ..results.assembly import assemble, of_inputs, of_judgement, of_run
from ..results.draws import of_chains
from ..results.fields import FieldPosterior, of_fields
from ..results.intervals import evenly
from ..results.posterior import Posterior
from ..results.predictions import of_predictions
from ..systems.kernels import LANES
from .fit import BestFit
from .ladder import Ladder
from .layout import ADDENDS, Layout
from .outcome import Outcome
from .work import Work

_CHECKED_DRAWS = 12
_PRIOR_DRAWS = 2000
_PRIOR_FIELDS = 64  # draws of the scalars that multiply a field


def _model_error(ladder: Ladder, outcome: Outcome, work: Work) -> float:
    """The deviation, over some draws, of what more poles would change in the log-likelihood."""
    used, finer = ladder.density(outcome.poles), ladder.density(outcome.poles + LANES)
    draws = outcome.kept[evenly(len(outcome.kept), _CHECKED_DRAWS)]

    def job(number: int, _: np.random.Generator, counts: Counter[str]) -> list[Array]:
        counts.update(predictions=2)
        return [np.array(finer.at(draws[number]).log_likelihood - used.at(draws[number]).log_likelihood)]

    return float(np.std(work.map("error", job, len(draws), remember=False)))


def _by_name(layout: Layout, variables: Array) -> dict[str, Array]:
    """Physical values, from the scalars' standard normal variables (..., scalars)."""
    flat = np.zeros((int(np.prod(variables.shape[:-1])), layout.joint.size))
    flat[:, list(layout.scalars.values())] = variables.reshape(len(flat), -1)
    values = layout.joint.values(flat)
    return {name: values[:, column].reshape(variables.shape[:-1]) for name, column in layout.scalars.items()}


def _fields(ladder: Ladder, outcome: Outcome, best: BestFit, rng: np.random.Generator) -> dict[str, FieldPosterior]:
    space, shown = ladder.space, ladder.circuit.medium.shown
    layout = space.layout
    draws = np.array([shown(row) for row in space.physical(outcome.kept)])
    before = layout.joint.values(latin_hypercube(_PRIOR_DRAWS, layout.joint.size, rng))
    sums, flat = np.zeros((2, *draws.shape[1:])), np.zeros(layout.size)
    for row in layout.joint.values(latin_hypercube(_PRIOR_FIELDS, layout.joint.size, rng)):
        flat[: layout.joint.size] = row
        sums += shown(flat) ** np.array([1, 2])[:, None, None] / _PRIOR_FIELDS
    found = {}
    for number, (name, prior) in enumerate(layout.field_priors.items()):
        expansion = space.expansions.get(name)
        own = prior.std**2 if expansion is None else expansion.basis**2 @ before[:, space.variables[name]].var(axis=0)
        found[name] = FieldPosterior(
            logarithmic=name not in ADDENDS,
            mean=outcome.mean[number],
            sd=outcome.sd[number],
            prior_mean=sums[0, number],
            prior_sd=np.sqrt(own + (sums[1, number] - sums[0, number] ** 2).clip(0)),
            draws=draws[:, number],
            informed=best.informed(name),
            modes=prior.modes,
            variance_kept=1.0 if expansion is None else expansion.variance_kept,
        )
    return found


def _uninformed(layout: Layout, outcome: Outcome, fields: dict[str, FieldPosterior]) -> list[str]:
    deviations = dict(zip(layout.scalars, outcome.scalars.std(axis=(0, 1)), strict=True))
    deviations |= {name: (field.sd / field.prior_sd).min() for name, field in fields.items() if not field.informed}
    return [] if outcome.objections else like_the_prior(deviations)


def conclude(
    ladder: Ladder, outcome: Outcome, work: Work, settings: Settings, ignore: Sequence[str], remarks: list[str]
) -> Posterior:
    discrete, layout, evaluator = ladder.discrete, ladder.space.layout, work.evaluator
    rng, objections = work.random("conclusion"), list(outcome.objections)
    with work.progress.stage("checking the model"), np.errstate(all="ignore"):
        error = _model_error(ladder, outcome, work)
        best = BestFit(ladder, outcome, work)
        evaluator.team.agree("sampled")
        findings = examine(best.for_checks(), ignore)
    if not error <= LARGEST_MODEL_ERROR:
        objections.append(
            f"The model's error in time has a deviation of {error:.2g} in the log-likelihood, above "
            f"{LARGEST_MODEL_ERROR}. For whole fields it cannot be brought much below 1e-7 of the largest response, "
            "so the noise must be well above that. Check the noise, or leave out the earliest readings."
        )
    fields, scalars = _fields(ladder, outcome, best, rng), list(layout.scalars.values())
    draws = of_chains(
        _by_name(layout, outcome.scalars),
        _by_name(layout, latin_hypercube(_PRIOR_DRAWS, len(scalars), rng)),
        sampler=outcome.sampler,
        count=outcome.scalars.shape[0] * outcome.scalars.shape[1],
        ess=outcome.ess,
        figures=outcome.figures | {"poles": outcome.poles, "pole_error": error},
        evidence=outcome.evidence,
    )
    table, predictions = table_of(discrete.observations), (outcome.predicted_at, outcome.predictions)
    reason = f"Whole fields are solved on the fine grid, at {outcome.poles} real values of the Laplace variable."
    return assemble(
        of_judgement(
            objections, findings.warnings + _uninformed(layout, outcome, fields) + remarks, findings.entries()
        ),
        of_inputs(discrete),
        draws,
        of_fields(discrete.statement, fields, _by_name(layout, outcome.kept[:, scalars])),
        of_predictions(table, ladder.likelihood, *predictions, best.point.predicted[0], rng),
        of_run(evaluator, settings, layout.priors, model="fine", reason=reason),
        comm=evaluator.team.comm,
        domain=discrete.statement.domain,
    )
