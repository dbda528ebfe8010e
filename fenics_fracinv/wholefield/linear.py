"""The posterior when every field is an addend: the scalars' marginal, and the fields' exact law given them."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..inference import diagnostics
from ..inference.draws import Draws
from ..inference.settings import Settings
from ..results.intervals import evenly
from ..results.predictions import predicted_draws
from .conditional import Conditional
from .ladder import ACCURATE, Ladder
from .marginal import Peak, find_peak, fitted_to, marginal_draws, spread_over
from .outcome import Outcome, kept_count
from .work import Work

_NODES = 24  # values of the scalars at which the fields are drawn, for each scalar
_FIELD_DRAWS = 2048  # give a cell's deviation to 1.6%
_DRAWS_AT_ONCE = 32
_SCALAR_DRAWS = 4000
_EVALUATIONS = 300  # at most, for each scalar


def _poles(ladder: Ladder, work: Work, name: str, scalars: Array) -> int:
    """Enough for draws of the fields from their prior."""

    def job(_: int, rng: np.random.Generator, counts: Counter[str]) -> list[Array]:
        xs = rng.standard_normal((2, ladder.space.size))
        xs[:, list(ladder.space.layout.scalars.values())] = scalars
        return [np.array(max(ladder.climb(xs, ACCURATE, counts)))]

    return int(work.map(f"poles/{name}", job, 1)[0][0])


def _scalar_draws(ladder: Ladder, work: Work, size: int) -> tuple[int, Draws | None]:
    """The poles that were used, and the draws."""
    poles = _poles(ladder, work, "median", np.zeros(size))

    def search(_: int, rng: np.random.Generator, counts: Counter[str]) -> list[Array]:
        peak = find_peak(lambda x: Conditional(ladder, poles, x, counts).log_likelihood, size, rng)
        return [] if peak is None else [peak.centre, peak.root]

    def log_likelihoods(number: int, nodes: Array) -> Array:
        def job(node: int, _: np.random.Generator, counts: Counter[str]) -> list[Array]:
            return [np.array(Conditional(ladder, poles, nodes[node], counts).log_likelihood)]

        return np.ravel(work.map(f"nodes/{number}", job, len(nodes)))

    if not (found := work.map("peak", search, 1)[0]):
        return poles, None
    peak = Peak(*found)
    poles = _poles(ladder, work, "peak", peak.centre)
    return poles, marginal_draws(log_likelihoods, peak, work.random("marginal"))


def _nodes(draws: Draws, rng: np.random.Generator) -> Array:
    """A few equally weighted values of the scalars, with the very mean and covariance of all the draws."""
    count = _NODES * draws.points.shape[1]
    nodes = draws.points[spread_over(draws.points, draws.weights, count, rng)]
    own, wanted = fitted_to(nodes, np.full(count, 1 / count)), fitted_to(draws.points, draws.weights)
    return wanted.centre + np.linalg.solve(own.root, (nodes - own.centre).T).T @ wanted.root.T


def integrated(ladder: Ladder, work: Work, settings: Settings, fold: Callable[[Array], Array]) -> Outcome | None:
    """None if the scalars' marginal has several modes, or cannot be interpolated within the budget."""
    space, rng = ladder.space, work.random("integrated")
    size, wanted = len(space.layout.scalars), max(settings.samples or 0, int(settings.target_ess or 0))
    if work.evaluator.left < _EVALUATIONS * size:
        return None
    with work.progress.stage("integrating the fields out"):
        poles, draws = (
            _scalar_draws(ladder, work, size) if size else (_poles(ladder, work, "median", np.zeros(0)), None)
        )
    if size and (draws is None or draws.ess < (settings.target_ess or 0)):
        return None
    nodes = np.zeros((1, 0)) if draws is None else _nodes(draws, rng)
    batches = -(-max(_FIELD_DRAWS, int(settings.target_ess or 0) if size else wanted) // (len(nodes) * _DRAWS_AT_ONCE))
    count = len(nodes) * batches * _DRAWS_AT_ONCE
    kept_each = -(-kept_count(space.layout) // (len(nodes) * batches))
    predicted_each = -(-predicted_draws(len(ladder.likelihood.data), cheap=True) // (len(nodes) * batches))
    cells = slice(space.layout.joint.size, None)

    def fields(node: int, rng: np.random.Generator, counts: Counter[str]) -> list[Array]:
        given = Conditional(ladder, poles, nodes[node], counts)
        mean = space.physical(given.mean()[None])[0, cells]
        squares, kept, readings = np.zeros_like(mean), [], []
        for _ in range(batches):
            xs, predicted = given.draws(_DRAWS_AT_ONCE, rng)
            squares += ((space.physical(xs)[:, cells] - mean) ** 2).mean(axis=0) / batches
            kept.append(xs[:kept_each].copy())
            readings.append(predicted[:predicted_each])
        rows = np.vstack(readings)
        return [
            mean,
            squares,
            np.vstack(kept),
            rows,
            np.tile(given.physical, (len(rows), 1)),
            np.array(given.log_likelihood),
        ]

    with work.progress.stage("drawing the fields"):
        means, variances, kept, predictions, predicted_at, heights = zip(
            *work.map("fields", fields, len(nodes)), strict=True
        )
    shape, all_kept = (len(space.layout.fields), -1), np.vstack(kept)
    scalars = np.zeros((count, 0))
    if draws is not None:
        scalars = draws.points[rng.permutation(diagnostics.resample(draws.weights, max(_SCALAR_DRAWS, wanted), rng))]
    return Outcome(
        sampler="exact" if draws is None else "marginal",
        poles=poles,
        scalars=fold(scalars)[None],
        mean=np.mean(means, axis=0).reshape(shape),
        sd=np.sqrt(np.mean(variances, axis=0) + np.var(means, axis=0)).reshape(shape),
        kept=all_kept[evenly(len(all_kept), kept_count(space.layout))],
        predictions=np.vstack(predictions),
        predicted_at=np.vstack(predicted_at),
        ess=count if draws is None else min(count, draws.ess),
        objections=[],
        figures={} if draws is None else {"pareto_k": draws.pareto_k, **draws.details},
        evidence=(float(heights[0]), 0.0) if draws is None else draws.evidence,
    )
