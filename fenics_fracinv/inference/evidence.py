"""The log evidence and its standard error."""

import numpy as np
from scipy.special import expit, logsumexp

from ..arrays import Array
from .diagnostics import chain_ess, weight_ess
from .mixture import Mixture
from .target import Target


def from_weights(log_weights: Array) -> tuple[float, float]:
    count = len(log_weights)
    variance = 1 / max(weight_ess(log_weights), 1.0) - 1 / count
    return float(logsumexp(log_weights) - np.log(count)), float(np.sqrt(max(variance, 0.0)))


def from_chains(
    target: Target, chains: Array, log_posterior: Array, guess: Mixture, rng: np.random.Generator
) -> tuple[float, float] | None:
    """Bridge sampling between the chains' second halves and a mixture fitted to their first halves."""
    half, size = chains.shape[1] // 2, chains.shape[2]
    if half < 8:
        return None
    early, late = chains[:, :half].reshape(-1, size), chains[:, half:].reshape(-1, size)
    early = early[:: len(early) // 10_000 + 1]
    proposal = guess.refitted(early, np.ones(len(early)))
    fresh = proposal.draw(min(len(late), 2000), rng)
    ours = log_posterior[:, half:].ravel() - proposal.log_density(late)
    theirs = target.log_posterior(fresh) - proposal.log_density(fresh)
    estimate = float(np.median(ours))
    for _ in range(200):
        above, below = expit(theirs - estimate), expit(estimate - ours)
        if not above.any():
            return None
        estimate += np.log(above.mean() / below.mean())
    effective = max(chain_ess(below.reshape(len(chains), -1)), 1.0)
    variance = above.var() / above.mean() ** 2 / len(fresh) + below.var() / below.mean() ** 2 / effective
    return float(estimate), float(np.sqrt(variance))
