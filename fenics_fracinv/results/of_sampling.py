"""The Posterior of a sampler's draws on any model, and what the equation's own Posterior shares with it."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..checks.examination import Findings
from ..inference.diagnostics import resample
from ..inference.draws import Draws
from ..inference.evaluator import Evaluator
from ..inference.landscape import Landscape
from ..inference.optimise import maximise
from ..inference.regularised import Estimate
from ..inference.settings import Settings
from ..inference.target import Target
from ..inference.verdict import missed_mass, objections
from .assembly import assemble, of_judgement, of_run
from .draws import Naming, of_draws, of_history, of_modes
from .posterior import Posterior
from .predictions import of_predictions, predicted_draws

_MOST_NAMED = 4  # unknowns in the place of a missed mode


def objections_to(
    draws: Draws,
    naming: Naming,
    landscape: Landscape,
    evaluator: Evaluator,
    *,
    failed: float,
    model_error: float | None = None,
) -> list[str]:
    """The reasons for an unreliable verdict. `failed` is the share of the sampler's solves that failed."""
    missed, centre = missed_mass(draws, landscape.cover, naming.fold or np.asarray)
    place = list(naming.scalars_at(centre).items())[:_MOST_NAMED]
    where = ", ".join(f"{name} = {value:.3g}" for name, value in place)
    return objections(
        draws,
        missed=missed,
        missed_at=where and f", near {where}",
        model_error=model_error,
        failed=failed,
        spent=int(evaluator.budget) if evaluator.left <= 0 else None,
    )


def failed_solves(evaluator: Evaluator) -> list[str]:
    if not evaluator.failures:
        return []
    return [f"{evaluator.failures:,} solves failed, and their samples got no weight. Narrow the priors to avoid that."]


def best_point(target: Target, landscape: Landscape) -> tuple[Array, Array]:
    """The coefficients (d,) of the highest mode, and the readings (n,) there."""
    centres = landscape.modes.centres
    with np.errstate(all="ignore"):
        top = centres[[target.smooth(centres).argmax()]]
        best, _ = maximise(target.smooth, target.quadratic, top, iterations=5, tolerance=1e-3)
        return best[0], target.predict(best)[0]


def conclude_sampling(
    target: Target,
    landscape: Landscape,
    draws: Draws,
    estimate: Estimate | None,
    settings: Settings,
    rng: np.random.Generator,
    *,
    failed: float,
    reason: str,
    best_fit: Array,
    findings: Findings,
    remarks: Sequence[str] = (),
) -> Posterior:
    """For a model with no mesh, sensors or times. `reason` says what the model is; `best_point` gives `best_fit`."""
    naming, evaluator = Naming(target.prior), target.evaluator
    against = objections_to(draws, naming, landscape, evaluator, failed=failed)
    count = predicted_draws(len(target.data), cheap=target.model.cheap)
    with evaluator.progress.stage("predicting", count):
        points = draws.points[resample(draws.weights, count, rng)]
        predictions = target.predict(points)
    parameters = target.prior.physical(points)
    return assemble(
        of_judgement(against, [*findings.warnings, *remarks, *failed_solves(evaluator)], findings.entries()),
        of_draws(naming, draws, rng),
        of_modes(naming, landscape.modes, draws),
        of_predictions({"value": target.data}, target.likelihood, parameters, predictions, best_fit, rng),
        of_history(naming, target, estimate),
        of_run(evaluator, settings, target.prior.priors, model=target.model.name, reason=reason),
        comm=evaluator.team.comm,
    )
