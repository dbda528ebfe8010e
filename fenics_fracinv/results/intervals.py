"""95% intervals of the response and of a new reading, in little memory however long the record is."""

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..inference.likelihood import Likelihood

_LEVELS = np.array([0.025, 0.975])
_SCORES = ndtri(_LEVELS)[:, None]
_BLOCK = 500_000  # values that are worked on at once
_FEWEST_FOR_QUANTILES = 200  # draws. With fewer, under five lie beyond each end.
_MIXTURE_VALUES = 1_000_000  # draws times rows, within the next two limits on the draws
_FEWEST_MIXED, _MOST_MIXED = 8, 400
_GAP = 30.0  # m even quantiles lie 17 / m deviations apart at the ends, which a noise must exceed to fill them
_NOISE_STEPS = 8  # enough for Cauchy's tails
_MIXTURE_STEPS = 2


def blocks(count: int, width: int) -> list[slice]:
    """Slices of `count` rows of `width` values, each of a size that is cheap to copy."""
    size = max(_BLOCK // width, 1)
    return [slice(start, start + size) for start in range(0, count, size)]


def evenly(count: int, most: int) -> Array:
    """Up to `most` evenly spaced indices below `count`."""
    kept = min(count, most)
    return ((np.arange(kept) + 0.5) * count / kept).astype(int)


def _quantiles(predictions: Array, levels: Array) -> tuple[Array, Array, Array]:
    """The mean (n,), the deviation (n,) and the quantiles (levels, n) of `predictions` (draws, n)."""
    draws, rows = predictions.shape
    mean = predictions.mean(axis=0)
    deviation = np.empty(rows)
    quantiles = np.empty((len(levels), rows))
    below, share = np.divmod(levels * (draws - 1), 1)
    for block in blocks(rows, draws):
        values = predictions[:, block].T.copy()
        deviation[block] = values.std(axis=1, ddof=min(draws - 1, 1))
        if draws < _FEWEST_FOR_QUANTILES:
            quantiles[:, block] = mean[block] + ndtri(levels)[:, None] * deviation[block]
        else:
            values.sort(axis=1)
            lower, upper = values[:, below.astype(int)], values[:, below.astype(int) + 1]
            quantiles[:, block] = (lower + share * (upper - lower)).T
    return mean, deviation, quantiles


def _newton_step(likelihood: Likelihood, parameters: Array, centres: Array, bounds: Array) -> Array:
    """Towards the quantiles (2, n) of the noise mixed over `centres` (draws, n).

    It solves ndtri(F(bound)) = ndtri(level), which is linear in the bound if the mixture F is Gaussian.
    """
    below = np.zeros_like(bounds)
    density = np.zeros_like(bounds)
    for block in blocks(len(centres), bounds.size):
        parts = likelihood.distribution(parameters[block], centres[block], bounds[:, None])
        below += parts[0].sum(axis=1) / len(centres)
        density += parts[1].sum(axis=1) / len(centres)
    scores = ndtri(below.clip(1e-12, 1 - 1e-12))
    slopes = np.maximum(density, 1e-200) * np.sqrt(2 * np.pi) * np.exp(scores**2 / 2)
    return (_SCORES - scores) / slopes


def _noise_reach(likelihood: Likelihood, parameters: Array, mean: Array) -> Array:
    """(2, n) how far below and above `mean` the noise of one draw, `parameters` (1, d), puts the interval's ends."""
    reach = _SCORES * likelihood.scales(parameters, mean[None])
    for _ in range(_NOISE_STEPS):
        step = _newton_step(likelihood, parameters, mean[None], mean + reach)
        reach += step.clip(-np.abs(reach), np.abs(reach))
        if (np.abs(step) <= 1e-3 * np.abs(reach)).all():
            break
    return np.abs(reach)


def intervals(predictions: Array, parameters: Array, likelihood: Likelihood | None) -> dict[str, Array]:
    """The mean prediction, and intervals for the true response (credible) and, given noise, for a new reading.

    `predictions` (draws, n) are finite, and belong to the equally weighted physical `parameters` (draws, d).
    A new reading follows the noise mixed over the draws, and Newton's method finds that mixture's quantiles. To
    keep it cheap only some draws are mixed, each moved to the quantile of all draws that its rank stands for.
    Where the noise is too small to fill the gaps between those, the two intervals are added in quadrature.
    """
    chosen = evenly(len(predictions), int(np.clip(_MIXTURE_VALUES // predictions.shape[1], _FEWEST_MIXED, _MOST_MIXED)))
    levels = (np.arange(len(chosen)) + 0.5) / len(chosen)
    mean, deviation, quantiles = _quantiles(predictions, np.concatenate([_LEVELS, levels]))
    credible = quantiles[:2].copy()
    columns = {"predicted": mean, "credible_low": credible[0], "credible_high": credible[1]}
    if likelihood is None:
        return columns
    centres = quantiles[2:]
    if len(chosen) > 1:
        widening = 1 / ndtri(levels).std()  # since even quantiles leave out the tails
        for block in blocks(len(mean), len(chosen)):
            ranks = predictions[chosen, block].argsort(axis=0).argsort(axis=0)
            centres[:, block] = mean[block] + widening * (np.take_along_axis(centres[:, block], ranks, 0) - mean[block])
    reach = _noise_reach(likelihood, np.median(parameters, axis=0, keepdims=True), mean)
    bounds = mean + np.sign(_SCORES) * np.hypot(credible - mean, reach)
    longest = np.where(reach * len(chosen) > _GAP * deviation, reach / 2, 0.0)
    for _ in range(_MIXTURE_STEPS):
        bounds += _newton_step(likelihood, parameters[chosen], centres, bounds).clip(-longest, longest)
    return columns | {"prediction_low": bounds[0], "prediction_high": bounds[1]}
