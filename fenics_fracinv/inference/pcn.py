"""Preconditioned Crank-Nicolson chains."""

import numpy as np

from ..arrays import Array
from . import evidence
from .draws import Draws
from .mixture import Mixture
from .target import Target

_ACCEPTANCE = 0.28


def pcn(
    target: Target,
    starts: Array,
    count: int,
    guess: Mixture,
    rng: np.random.Generator,
    *,
    step: float | None = None,
) -> Draws:
    """Propose sqrt(1 - step²) x + step xi, and accept by the likelihood ratio.

    That is exact for any prior, mean zero or not, because x is standard normal under it. Each chain first
    runs a quarter as long again, which is dropped; if `step` is None it is tuned then, and only then.
    """
    chains, length = len(starts), -(-count // len(starts))
    burn_in = length // 4
    prior, c = target.prior, starts.copy()
    x, value = prior.standardise(c), target.log_likelihood(c)
    size = step or min(1.0, 2 / np.sqrt(np.trace(guess.precisions[0])))
    kept, values, accepted = np.empty((chains, length, x.shape[1])), np.empty((chains, length)), 0.0
    for index in range(-burn_in, length):
        proposal = np.sqrt(1 - size**2) * x + size * rng.standard_normal(x.shape)
        coefficients = prior.coefficients(proposal)
        proposed = target.log_likelihood(coefficients)
        accept = proposed > value - rng.exponential(size=chains)
        x[accept], c[accept], value[accept] = proposal[accept], coefficients[accept], proposed[accept]
        if index >= 0:
            kept[:, index], values[:, index] = c, value
            accepted += accept.mean() / length
        elif step is None:
            size = min(1.0, size * np.exp((accept.mean() - _ACCEPTANCE) / (index + burn_in + 4) ** 0.6))
    points = kept.reshape(-1, prior.size)
    values += prior.log_density(points).reshape(values.shape)
    return Draws(
        "pcn",
        points,
        chains=chains,
        evidence=evidence.from_chains(target, kept, values, guess, rng),
        details={"step": float(size), "acceptance": float(accepted)},
    )
