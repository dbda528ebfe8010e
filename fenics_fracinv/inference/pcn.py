"""Preconditioned Crank-Nicolson chains."""

import numpy as np

from ..arrays import Array
from ..priors.laws import log_standard_normal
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
    x, value = starts.copy(), target.log_likelihood(target.prior.coefficients(starts))
    size = step or min(1.0, 2 / np.sqrt(np.trace(guess.precisions[0]) - x.shape[1] + 1))
    kept, values, accepted = np.empty((chains, length, x.shape[1])), np.empty((chains, length)), 0.0
    for index in range(-burn_in, length):
        proposal = np.sqrt(1 - size**2) * x + size * rng.standard_normal(x.shape)
        proposed = target.log_likelihood(target.prior.coefficients(proposal))
        accept = proposed > value - rng.exponential(size=chains)
        x[accept], value[accept] = proposal[accept], proposed[accept]
        if index >= 0:
            kept[:, index], values[:, index] = x, value
            accepted += accept.mean() / length
        elif step is None:
            size = min(1.0, size * np.exp((accept.mean() - _ACCEPTANCE) / (index + burn_in + 4) ** 0.6))
    return Draws(
        "pcn",
        kept.reshape(-1, x.shape[1]),
        chains=chains,
        evidence=evidence.from_chains(target, kept, values + log_standard_normal(kept), guess, rng),
        details={"step": float(size), "acceptance": float(accepted)},
    )
