"""Figures that judge weights and chains.

Pareto k follows Vehtari et al., "Pareto smoothed importance sampling", and the chains' ESS and R-hat follow
Vehtari et al., "Rank-normalization, folding, and localization". Nested R-hat follows Margossian et al., "Nested
R-hat: assessing the convergence of Markov chain Monte Carlo when running many short chains". The tests hold them
to ArviZ's values; importing that here would take longer than a whole inversion of the orders.
"""

import numpy as np
from scipy.special import ndtri, softmax

from ..arrays import Array

DECADES = (0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
MANY_CHAINS = 16
"""From here on R-hat is nested. The plain one is about 1 + chains / ESS, even for chains that have converged."""
_SUPERCHAINS = 4


def normalised(log_weights: Array) -> Array:
    if not np.isfinite(log_weights).any():
        return np.zeros(len(log_weights))
    return softmax(log_weights)


def weight_ess(log_weights: Array) -> float:
    """1 / sum of the squared weights."""
    weights = normalised(log_weights)
    return float(1 / (weights @ weights)) if weights.any() else 0.0


def weights_by_decade(weights: Array) -> list[int]:
    """How many weights lie between neighbouring `DECADES`."""
    return np.histogram(weights, DECADES)[0].tolist()


def pareto_k(log_weights: Array) -> float:
    """The shape of a generalised Pareto law fitted to the largest weights."""
    count = int(min(len(log_weights) / 5, 3 * np.sqrt(len(log_weights))))
    largest = np.sort(normalised(log_weights))[-count - 1 :]
    tail = (largest[1:] - largest[0]) / max(largest[-1], 1e-300)
    if count >= 5 and largest[0] > 0 and tail[-1] < 1e-6:
        return 0.0  # equal weights have no tail
    if count < 5 or (quartile := tail[int(count / 4 + 0.5) - 1]) < 1e-200:
        return float("inf")
    grid = 30 + int(np.sqrt(count))
    thetas = (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * quartile) + 1 / tail[-1]
    shapes = np.log1p(-thetas[:, None] * tail).mean(axis=1)
    theta = softmax(count * (np.log(-thetas / shapes) - shapes - 1)) @ thetas
    return float((count * np.log1p(-theta * tail).mean() + 5) / (count + 10))


def largest_pareto_k(count: int) -> float:
    """The k above which the mean of this many weights is unstable."""
    return float(min(1 - 1 / np.log10(max(count, 10)), 0.7))


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Stochastic universal sampling: each index appears floor or ceil of count * weight times, in order."""
    edges = np.cumsum(weights)
    picks = np.searchsorted(edges, (rng.random() + np.arange(count)) / count * edges[-1], side="right")
    return np.minimum(picks, np.flatnonzero(weights)[-1])


def _autocovariance(series: Array) -> Array:
    count = series.shape[-1]
    spectrum = np.fft.rfft(series - series.mean(axis=-1, keepdims=True), 2 * count)
    return np.fft.irfft(np.abs(spectrum) ** 2)[..., :count] / count


def autocorrelation(series: Array) -> Array:
    """Along the last axis, from lag 0."""
    covariance = _autocovariance(series)
    return covariance / np.maximum(covariance[..., :1], 1e-300)


def _halves(chains: Array) -> Array:
    """(chains, draws) -> (2 chains, draws / 2), all first halves and then all second ones."""
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _normal_scores(chains: Array) -> Array:
    """Split (chains, draws) in halves, and replace the values by the normal quantiles of their ranks."""
    split = _halves(chains)
    _, index, counts = np.unique(split, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[index].reshape(split.shape)
    return ndtri((ranks - 3 / 8) / (split.size + 1 / 4))


def _integrated_time(chains: Array) -> float:
    """1 + 2 sum of autocorrelations, cut by Geyer's monotone rule, with differences between chains counted."""
    count = chains.shape[1]
    covariance = _autocovariance(chains).mean(axis=0)
    variance = covariance[0] + (chains.mean(axis=1).var(ddof=1) if len(chains) > 1 else 0)
    if variance < 1e-20 * max(np.abs(chains).max() ** 2, 1e-280):
        return float(chains.size)
    correlation = 1 - (covariance[0] * count / (count - 1) - covariance) / variance
    correlation[0] = 1
    pairs = correlation[: count // 2 * 2].reshape(-1, 2).sum(axis=1)
    return max(2 * np.minimum.accumulate(pairs).clip(0).sum() - 1, 1 / np.log10(chains.size + 10))


def chain_ess(chains: Array) -> float:
    """The bulk ESS of one quantity, (chains, draws)."""
    if chains.shape[1] < 4:
        return 0.0
    scores = _normal_scores(chains)
    return float(scores.size / _integrated_time(scores))


def tail_ess(chains: Array) -> float:
    """The lesser ESS of one quantity's 5% and 95% quantiles, (chains, draws)."""
    if chains.shape[1] < 4:
        return 0.0
    split = _halves(chains)
    times = [_integrated_time((split <= level).astype(float)) for level in np.quantile(chains, [0.05, 0.95])]
    return float(split.size / max(times))


def autocorrelation_ess(chains: Array) -> float:
    """The paper's formula for (chains, draws, d): the draws over the mean integrated autocorrelation time."""
    if chains.shape[1] < 4:
        return 0.0
    times = [_integrated_time(chains[..., j]) for j in range(chains.shape[2])]
    return float(chains[..., 0].size / np.mean(times))


def split_rhat(chains: Array) -> float:
    """Of one quantity, (chains, draws): the worse of its ranks and of its distance from the median."""
    worst = 0.0
    for values in (chains, np.abs(chains - np.median(chains))):
        scores = _normal_scores(values)
        within = max(scores.var(axis=1, ddof=1).mean(), 1e-12)
        worst = max(worst, np.sqrt(1 - 1 / scores.shape[1] + scores.mean(axis=1).var(ddof=1) / within))
    return float(worst)


def nested_rhat(chains: Array, superchains: Array) -> float:
    """sqrt(1 + B / W) on the same scores, where `superchains` (chains,) numbers the group of each chain.

    B is the variance of the groups' means. W is a group's variance, within its chains and between them.
    """
    labels, worst = np.tile(superchains, 2), 0.0
    for values in (chains, np.abs(chains - np.median(chains))):
        scores = _normal_scores(values)
        groups = [scores[labels == label] for label in np.unique(labels)]
        between = np.var([group.mean() for group in groups], ddof=1)
        within = np.mean([group.var(axis=1, ddof=1).mean() + group.mean(axis=1).var(ddof=1) for group in groups])
        worst = max(worst, np.sqrt(1 + between / max(within, 1e-12)))
    return float(worst)


def rhat(chains: Array) -> float:
    """The form that suits the number of chains, for one quantity (chains, draws).

    Chains that begin near each other make a superchain, so that what they remember of their start adds up. The
    draw that sorts them is left out.
    """
    if chains.shape[1] < 5:
        return float("inf")
    if len(chains) < MANY_CHAINS:
        return split_rhat(chains)
    ranks = np.argsort(np.argsort(chains[:, 0], kind="stable"))
    return nested_rhat(chains[:, 1:], ranks * _SUPERCHAINS // len(chains))


def describe(values: Array, weights: Array) -> dict[str, float]:
    """Moments and quantiles of weighted draws. The kurtosis is the excess over a Gaussian's."""
    values, weights = values[weights > 0], weights[weights > 0]
    mean = weights @ values
    sd = np.sqrt(weights @ (values - mean) ** 2)
    scores = (values - mean) / (sd or 1.0)
    order = np.argsort(values)
    levels = np.interp([0.025, 0.5, 0.975], np.cumsum(weights[order]) - weights[order] / 2, values[order])
    figures = [mean, sd, *levels, weights @ scores**3, weights @ scores**4 - 3]
    names = ["mean", "sd", "q025", "median", "q975", "skewness", "kurtosis"]
    return dict(zip(names, map(float, figures), strict=True))


def kl_divergence(weights: Array, log_ratio: Array) -> float:
    """KL(p || q) from weighted draws of p, and log q - log p at them, known up to a constant."""
    weights, log_ratio = weights[weights > 0], log_ratio[weights > 0]
    if not np.isfinite(log_ratio).all():
        return float("inf")
    centred = log_ratio - weights @ log_ratio
    return float(max(0.0, centred.max() + np.log(weights @ np.exp(centred - centred.max()))))
