"""The search for modes on a coarse model, which a few fine solves correct on the way."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ...arrays import Array
from ...forward.corrected import CorrectedModel
from ...inference.evaluator import Evaluator, ForwardModel
from ...inference.landscape import Landscape, survey
from ...inference.optimise import maximise
from ...inference.target import SMOOTHING, Target
from ..task import Task
from .costs import Allowance

_PRIOR_WEIGHT = 10.0  # in the gain. From 0.1 to 100 the error hardly changes; more is safer far from the anchor.
_LARGEST_MISS = 0.2  # norm of the error at the best mode over the noise; a constant then mends it well enough
_ROUGH_CLIMB = 0.05  # the gain in log density at which a climb to the anchor stops
_MOST_RIVALS = 3
_MOST_MISPLACED = 0.05  # share of the mass
_LEAST_RIVAL_ERROR = 1.0  # in log density. A smaller one leaves the mode among the draws, where it is checked.


@dataclass(frozen=True, eq=False)
class Anchor:
    """A model's predictions (n,) and Jacobian by the physical values (n, d), at the coefficients `point`."""

    point: Array
    predicted: Array
    jacobian: Array


@dataclass(frozen=True, eq=False)
class Search:
    target: Target
    landscape: Landscape
    best: Array
    fit: Array
    """The fine predictions at `best`."""
    anchor: Anchor | None = None


def _anchored(target: Target, point: Array) -> Anchor:
    def job(chunk: Array) -> Array:
        predicted, jacobian = target.model.jacobian(target.prior.physical(chunk))
        return np.hstack([predicted, jacobian.reshape(len(chunk), -1)])

    count = len(target.data)
    row = target.evaluator.run(target.model, "corrections", job, point[None].copy())[0]
    return Anchor(point, row[:count], row[count:].reshape(count, -1))


def _corrected(coarse: Target, fine: Anchor) -> Target:
    """The gain is that of a Gauss-Newton step, so it turns a change of the predictions into the step behind it."""
    prior, own = coarse.prior, _anchored(coarse, fine.point)
    parameters, slopes = prior.physical(fine.point[None]), prior.physical_slopes(fine.point[None])[0]
    scales = coarse.likelihood.scales(parameters, fine.predicted[None])[0]
    scaled = np.nan_to_num(own.jacobian * slopes / scales[:, None])
    precision = scaled.T @ scaled + _PRIOR_WEIGHT * np.diag(prior.precision(fine.point[None], SMOOTHING)[0])
    gain = slopes[:, None] * np.linalg.lstsq(precision, scaled.T / scales)[0]
    pairs = (own.predicted, own.jacobian), (fine.predicted, fine.jacobian)
    return replace(coarse, model=CorrectedModel.matching(coarse.model, parameters[0], *pairs, gain))


def _shifted(target: Target, point: Array, wanted: Array) -> Target:
    """With the constant added that gives the predictions `wanted` at `point`."""
    change = np.nan_to_num(wanted - target.predict(point[None].copy())[0], posinf=0.0, neginf=0.0)
    return replace(target, model=CorrectedModel.shifted(target.model, change, target.prior.size))


def _climbed(target: Target, start: Array, iterations: int, tolerance: float) -> Array:
    with np.errstate(all="ignore"):
        return maximise(target.smooth, target.quadratic, start[None], iterations=iterations, tolerance=tolerance)[0][0]


def search(task: Task, target: Target, rng: np.random.Generator) -> Search:
    """On `target` as it is."""
    with target.evaluator.progress.stage("searching for modes"):
        landscape = survey(target, rng, task.unknowns.mirrors())
    centres = landscape.modes.centres
    with target.evaluator.progress.stage("finding the best fit"):
        best = _climbed(target, centres[target.smooth(centres).argmax()], 5, 1e-3)
        return Search(target, landscape, best, task.fine.predict(best[None])[0])


def corrected_search(
    task: Task, model: ForwardModel, anchor: Anchor | None, allowance: Allowance, rng: np.random.Generator
) -> Search:
    """Climb from the prior's median, correct `model` there, and search. If the best mode is far off, start anew there.

    `anchor` is the fine model's at a mode that an earlier coarse model found.
    """
    fine, stage = task.fine, task.fine.evaluator.progress.stage
    coarse = replace(fine, model=model)
    if anchor is None:
        median = fine.prior.coefficients(np.zeros((1, fine.prior.size)))[0]
        steps = fine.effort.climb_steps
        with stage("searching for modes"):
            point = _climbed(_shifted(coarse, median, task.at_median()), median, steps, _ROUGH_CLIMB)
            # One sample costs a fraction of a Jacobian, and brings the place for that much nearer to the mode.
            point = _climbed(_shifted(coarse, point, fine.predict(point[None])[0]), point, steps, _ROUGH_CLIMB)
    for _ in range(allowance.anchors):
        with stage("correcting on the fine grid"):
            anchor = anchor or _anchored(fine, point)
            target = _corrected(coarse, anchor)
        found = search(task, target, rng)
        miss = found.fit - target.predict(found.best[None])[0]
        found = replace(found, target=_shifted(target, found.best, found.fit), anchor=anchor)
        whitened = fine.likelihood.whiten(fine.prior.physical(found.best[None]), found.fit[None], miss[None, :, None])
        if np.linalg.norm(whitened) <= _LARGEST_MISS:
            break
        anchor, point = None, found.best
    return found


def corrected_at_best(task: Task, model: ForwardModel, found: Search) -> Search:
    """For a fine model that is cheap enough to have been searched itself."""
    return replace(found, target=_corrected(replace(task.fine, model=model), _anchored(task.fine, found.best)))


def _summit(target: Target, point: Array) -> float:
    """The height that one Gauss-Newton step from `point` promises."""
    local = target.quadratic(point[None].copy())
    return float(local.value[0] + local.gradient[0] @ np.linalg.lstsq(local.precision[0], local.gradient[0])[0] / 2)


def rival_error(fine: Target, found: Search) -> float:
    """The coarse model's error in the height of another summit, if that misplaces mass; otherwise 0.

    Far from its anchor the model may be wrong enough to hide a mode from the sampler, and so from any check on draws.
    """
    peaks = found.landscape.peaks[1 : 1 + _MOST_RIVALS]
    if not len(peaks):
        return 0.0
    target = replace(found.target, evaluator=Evaluator())
    with fine.evaluator.progress.stage("checking on the fine grid"), np.errstate(all="ignore"):
        exact = fine.predict(peaks.copy())
        heights = np.array([_summit(target, point) for point in (found.best, *peaks)])
        true = [_summit(_shifted(target, peak, wanted), peak) for peak, wanted in zip(peaks, exact, strict=True)]
    true_heights = np.append(heights[0], true)
    misplaced = np.abs(softmax(true_heights) - softmax(heights)) > _MOST_MISPLACED
    error = np.abs(true_heights - heights)[misplaced].max(initial=0.0)
    return float(error) if error > _LEAST_RIVAL_ERROR else 0.0
