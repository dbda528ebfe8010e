"""Which model the sampler drives, and what is done about a coarse model's error."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import SolveError
from ..forward.corrected import CorrectedModel
from ..inference.diagnostics import kl_divergence, resample
from ..inference.draws import LEAST_ESS, Draws
from ..inference.evaluator import ForwardModel
from ..inference.evidence import from_weights
from ..inference.landscape import Landscape, survey
from ..inference.optimise import maximise
from ..inference.regularised import Estimate
from ..inference.sampling import sample
from ..inference.target import Target
from ..inference.verdict import LARGEST_MODEL_ERROR
from ..reduction.options import GMsFEM
from ..reduction.partition import default_lattice
from .coarsening import coarse_system
from .run import Run
from .task import Task

_FEWEST_CELLS = 4_000  # below this a fine sample costs hardly more than a coarse one
_LARGEST_REWEIGHTED = 0.7  # an error of this deviation costs 40% of the ESS
_LARGEST_ENRICHED = 3.0  # doubling the basis gains about a factor of 30 at best
_MOST_REWEIGHTED = 8_000  # draws of a chain


@dataclass(eq=False)
class _Run:
    """Draws, the model that they stand for, and the fine predictions at some of them."""

    target: Target
    reason: str
    draws: Draws
    estimate: Estimate | None
    checked: Array
    """Coefficients of equally weighted draws ..."""
    predictions: Array
    """... and the fine model's predictions there."""
    error: float | None = None
    """The deviation of the coarse model's log-likelihood error over those draws, unless it was removed."""
    divergence: float | None = None
    failed: float = 0.0
    """The share of the sampler's solves that failed."""


def _deviation(errors: Array) -> float:
    return float(errors.std()) if np.isfinite(errors).all() else float("inf")


def _corrected(fine: Target, coarse: ForwardModel, landscape: Landscape) -> Target:
    anchor = fine.prior.physical(landscape.modes.centres[:1])[0]
    return replace(fine, model=CorrectedModel.matching(coarse, fine.model, anchor))


def choose_model(
    fine: Target,
    landscape: Landscape,
    request: GMsFEM | str,
    coarse: Callable[[GMsFEM], ForwardModel],
    cells: int,
    lattice: tuple[int, ...],
    rng: np.random.Generator,
) -> tuple[Target, str]:
    """The target to sample, and why."""
    if isinstance(request, GMsFEM):
        model = coarse(request)
        return _corrected(fine, model, landscape) if request.correct else replace(
            fine, model=model
        ), "It was asked for."
    if request == "none":
        return fine, "It was asked for."
    if fine.model.cheap:
        return (
            fine,
            "One reduction at fine-grid accuracy serves every sample, so a coarse model would gain nothing.",
        )
    if cells < _FEWEST_CELLS:
        return fine, "The mesh is too small for a coarse model to pay."
    trials = landscape.cover.draw(32, rng, tails=False)
    exact = fine.log_likelihood(trials)
    for basis in (4, 8):
        target = _corrected(fine, coarse(GMsFEM(coarse_cells=lattice, basis=basis)), landscape)
        error = _deviation(exact - target.log_likelihood(trials))
        if error <= 0.8 * LARGEST_MODEL_ERROR:
            return target, f"Its log-likelihood error on trial draws has a deviation of only {error:.2g}."
        if error > _LARGEST_ENRICHED:
            break
    return (
        fine,
        f"{target.model.name} was tried, but its log-likelihood error has a deviation of {error:.2g}.",
    )


def _run(
    target: Target,
    fine: Target,
    reason: str,
    draws: Draws,
    estimate: Estimate | None,
    rng: np.random.Generator,
) -> _Run:
    count = int(np.clip(2e7 // len(fine.data), 40, 2000 if fine.model.cheap else 256))
    with fine.evaluator.progress.stage("predicting on the fine grid", count):
        checked = draws.points[resample(draws.weights, count, rng)]
        run = _Run(target, reason, draws, estimate, checked, fine.predict(checked))
        if target is not fine:
            errors = fine.log_likelihood_of(checked, run.predictions) - target.log_likelihood(checked)
            run.error, run.divergence = _deviation(errors), kl_divergence(np.full(count, 1 / count), errors)
            run.draws = _with_evidence_of(draws, errors)
    return run


def _with_evidence_of(draws: Draws, errors: Array) -> Draws:
    """Carry the evidence over to the fine model, given its log-likelihood less the coarse one's at the draws."""
    if draws.evidence is None:
        return draws
    change, error = from_weights(errors)
    return replace(draws, evidence=(draws.evidence[0] + change, float(np.hypot(draws.evidence[1], error))))


def _reweighted(draws: Draws, coarse: Target, fine: Target) -> Draws:
    if draws.chains:
        thinned = draws.by_chain[:, :: len(draws.points) // _MOST_REWEIGHTED + 1]
        draws = replace(draws, points=thinned.reshape(-1, thinned.shape[2]))
    with (
        fine.evaluator.progress.stage("reweighting on the fine grid", 2 * len(draws.points)),
        np.errstate(invalid="ignore"),
    ):
        c = np.where(draws.weights[:, None] > 0, draws.points, 0.0)  # a draw with no weight needs no solve of its own
        errors = np.nan_to_num(
            fine.log_likelihood(c) - coarse.log_likelihood(c), nan=-np.inf, posinf=-np.inf, neginf=-np.inf
        )
    if draws.log_weights is None:
        return replace(draws, log_weights=errors)
    return replace(draws, log_weights=draws.log_weights + errors, evidence=from_weights(draws.log_weights + errors))


def sample_and_check(
    target: Target,
    fine: Target,
    reason: str,
    request: GMsFEM | str,
    draw: Callable[[Target], tuple[Draws, Estimate | None]],
    rng: np.random.Generator,
) -> _Run:
    """Sample, and measure the error that a coarse model leaves. Then reweight, or go to the fine grid."""
    run = _run(target, fine, reason, *draw(target), rng)
    if run.error is None or run.error <= LARGEST_MODEL_ERROR or fine.evaluator.left <= 0:
        return run
    measured = f"At the posterior draws its error has a deviation of {run.error:.2g}"
    if run.error <= _LARGEST_REWEIGHTED and getattr(request, "correct", True):
        draws = _reweighted(run.draws, target, fine)
        if request != "auto" or (draws.ess >= LEAST_ESS and not draws.heavy_tailed):
            reason = f"{reason} {measured}, so they were reweighted by fine solves."
            return replace(_run(fine, fine, reason, draws, run.estimate, rng), target=target, divergence=run.divergence)
    if request != "auto":
        return run
    return _run(
        fine,
        fine,
        f"{target.model.name} was sampled first. {measured}, too much to keep.",
        *draw(fine),
        rng,
    )


def sample_posterior(task: Task, rng: np.random.Generator) -> tuple[Landscape, Run]:
    """Search for the modes, choose a model, sample it, and check it against the fine one."""
    fine, evaluator, grid = task.fine, task.fine.evaluator, task.discrete.grid
    with evaluator.progress.stage("searching for modes"):
        landscape = survey(fine, rng, task.unknowns.mirrors())
    failed = [0.0]

    def coarse(options: GMsFEM) -> ForwardModel:
        with evaluator.progress.stage("building the coarse model"):
            return task.model_on(coarse_system(task.discrete, options, evaluator.team, task.unknowns))

    def draw(target: Target) -> tuple[Draws, Estimate | None]:
        failures, count = evaluator.failures, evaluator.counts.total()
        draws, estimate = sample(target, landscape, task.settings, task.start, rng)
        if not draws.weights.any():
            raise SolveError("the model fails for every sample. Narrow the priors.")
        failed[0] = (evaluator.failures - failures) / (evaluator.counts.total() - count)
        return draws, estimate

    lattice = default_lattice(grid, 16 if grid.dimension == 2 else None)
    target, reason = choose_model(fine, landscape, task.reduction, coarse, grid.cell_count, lattice, rng)
    run = sample_and_check(target, fine, reason, task.reduction, draw, rng)
    centres = landscape.modes.centres
    top = centres[[fine.smooth(centres).argmax()]]
    best = maximise(fine.smooth, fine.quadratic, top, iterations=5, tolerance=1e-3)[0]
    extras = {"best": best[0], "fit": fine.predict(best)[0], "stand_in": fine, "system": task.discrete.fine}
    return landscape, Run(**vars(run) | extras | {"failed": failed[0]}, spare_solves=256)
