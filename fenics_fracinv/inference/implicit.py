"""The paper's samplers around one MAP point: conventional and improved implicit sampling, and LMAP."""

from dataclasses import replace

import numpy as np

from ..priors.laws import log_standard_normal
from . import evidence
from .diagnostics import weight_ess
from .draws import Draws
from .mixture import square_root
from .regularised import Estimate
from .target import Target

_LARGEST_THETA = 1000


def implicit(
    target: Target,
    estimate: Estimate,
    count: int,
    rng: np.random.Generator,
    *,
    theta: float = 1.0,
    target_ess: float | None = None,
) -> Draws:
    """Draw c = MAP + L' xi, and weigh by exp((F^ - F) / theta), where F^ is F's quadratic model.

    With `target_ess`, theta rises from 1 in steps of 1 until the relaxed weights have that ESS.
    """
    root = square_root(estimate.precision)
    xi = rng.standard_normal((count, target.prior.size))
    c = estimate.point + np.linalg.solve(root, xi.T).T
    log_proposal = log_standard_normal(xi) + np.linalg.slogdet(root)[1]
    log_weights = target.log_posterior(c) - log_proposal
    while target_ess and theta < _LARGEST_THETA and weight_ess(log_weights / theta) < target_ess:
        theta += 1
    details = {"theta": theta, "relaxed_ess": weight_ess(log_weights / theta)}
    return Draws("implicit", c, log_weights, theta, evidence=evidence.from_weights(log_weights), details=details)


def lmap(target: Target, estimate: Estimate, count: int, rng: np.random.Generator) -> Draws:
    """The same draws with equal weights. The raw weights are still computed, to judge the approximation."""
    return replace(implicit(target, estimate, count, rng), method="lmap", relaxation=np.inf, details={})
