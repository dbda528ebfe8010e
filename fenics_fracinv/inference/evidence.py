"""The log evidence and its standard error."""

import numpy as np
from scipy.special import expit, logsumexp

from ..arrays import Array
from .diagnostics import chain_ess, resample, weight_ess
from .mixture import Mixture
from .target import Target

SHORTEST_CHAIN = 16
_MOST_FRESH = 2000  # draws from the mixture
_SCREENED = 8000  # the same, where an emulator picks those worth a solve
_PICKED = 192
_AT_RANDOM = 0.2  # share of the picks that do not heed the emulator


def from_weights(log_weights: Array) -> tuple[float, float]:
    count = len(log_weights)
    variance = 1 / max(weight_ess(log_weights), 1.0) - 1 / count
    return float(logsumexp(log_weights) - np.log(count)), float(np.sqrt(max(variance, 0.0)))


def _picked(proposal: Mixture, screen: Target, level: float, rng: np.random.Generator) -> tuple[Array, Array, float]:
    """Draws that are likely to count in the bridge, the weights that undo that choice, and its relative variance."""
    fresh = proposal.draw(_SCREENED, rng)
    promise = expit(screen.log_posterior(fresh) - proposal.log_density(fresh) - level) + 1e-300
    promise /= promise.mean()
    chances = (1 - _AT_RANDOM) * promise + _AT_RANDOM
    rows = resample(chances, _PICKED, rng)
    return fresh[rows], 1 / chances[rows], float(promise.var() / _SCREENED)


def from_chains(
    target: Target,
    chains: Array,
    log_posterior: Array,
    guess: Mixture,
    rng: np.random.Generator,
    screen: Target | None = None,
) -> tuple[float, float] | None:
    """Bridge sampling between the chains' second halves and a mixture q fitted to their first halves.

    With r = p / (Z q), the evidence Z makes the mean of r / (1 + r) under q equal that of 1 / (1 + r) under p.
    `chains` is (chains, draws, d). `screen` is an emulator, which saves solves at draws that would not count.
    """
    if chains.shape[1] < SHORTEST_CHAIN:
        return None
    half, size = chains.shape[1] // 2, chains.shape[2]
    early = chains[:, :half].reshape(-1, size)
    early = early[:: len(early) // 10_000 + 1]
    late = chains[:, half:].reshape(-1, size)
    proposal = guess.refitted(early, np.ones(len(early)))
    ours = log_posterior[:, half:].ravel() - proposal.log_density(late)
    estimate = float(np.median(ours))
    if screen is None:
        fresh = proposal.draw(min(len(late), _MOST_FRESH), rng)
        shares, variance = np.ones(len(fresh)), 0.0
    else:
        fresh, shares, variance = _picked(proposal, screen, float(np.quantile(ours, 0.1)), rng)
    theirs = target.log_posterior(fresh) - proposal.log_density(fresh)
    for _ in range(200):
        above, below = shares * expit(theirs - estimate), expit(estimate - ours)
        if not above.any():
            return None
        estimate += np.log(above.mean() / below.mean())
    effective = max(chain_ess(below.reshape(len(chains), -1)), 1.0)
    variance += above.var() / above.mean() ** 2 / len(fresh) + below.var() / below.mean() ** 2 / effective
    return float(estimate), float(np.sqrt(variance))
