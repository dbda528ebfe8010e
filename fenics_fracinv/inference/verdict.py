"""Reasons not to trust a run's draws. Each says what to do next. With none, the verdict is `reliable`."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from ..arrays import Array
from .draws import LARGEST_RHAT, LEAST_ESS, Draws
from .mixture import Mixture

LARGEST_MODEL_ERROR = 0.1
"""Deviation of a reduced model's log-likelihood error. It bounds the shift of any mean, in deviations."""
_LARGEST_MISSED_MASS = 0.02
_LEAST_LMAP_EFFICIENCY = 0.97  # bounds the shift of any mean by 0.18 deviations
_LARGEST_FAILED_SHARE = 0.05


def missed_mass(draws: Draws, cover: Mixture, fold: Callable[[Array], Array]) -> tuple[float, Array]:
    """The mass of the local fits that the draws do not reach, and the centre of the heaviest of them.

    `fold` sorts exchangeable unknowns, so that a mode's mirror image does not count as missed.
    """
    points = draws.points[:: len(draws.points) // 20_000 + 1]
    points = points[np.isfinite(points).all(axis=1)]
    size, centres, folded = points.shape[1], fold(cover.centres), fold(points)
    reached = np.bincount(cover.nearest(folded), minlength=len(centres)) / len(points)
    offsets = centres - folded.mean(axis=0)
    covariance = np.atleast_2d(np.cov(folded.T)) + 1e-18 * np.eye(size)
    outside = np.einsum("kd,dk->k", offsets, np.linalg.lstsq(covariance, offsets.T)[0]) > chdtri(size, 0.01)
    missed = cover.shares * (outside & (reached[cover.nearest(centres)] < cover.shares / 10))
    return float(missed.sum()), centres[missed.argmax()]


def objections(
    draws: Draws,
    *,
    missed: float,
    missed_at: str,
    model_error: float | None,
    failed: float,
    spent: int | None,
) -> list[str]:
    """`failed` is the share of solves that failed; `spent` is the budget, if it ran out."""
    own = draws.method in ("mixture", "smc")
    remedy = "Raise sampling.budget, or narrow the priors." if own else 'Use sampling.method = "auto".'
    found = []
    if draws.ess < LEAST_ESS:
        collapsed = draws.ess < 0.02 * len(draws.points) and not draws.chains
        cause = "The weights have collapsed: the" if collapsed else "The"
        more = "" if collapsed else f"Raise sampling.{'target_ess' if own and not spent else 'samples'}. "
        advice = remedy if collapsed or spent else more + ("" if own else 'Or use sampling.method = "auto".')
        found.append(
            f"{cause} effective sample size is {draws.ess:.0f} of {len(draws.points)} draws, and at least "
            f"{LEAST_ESS} are needed. {advice}".strip()
        )
    elif draws.thin_tailed:
        found.append(
            f"The intervals are uncertain: the tails' effective sample size is {draws.tail_ess:.0f}, and at least "
            f"{LEAST_ESS} are needed. {remedy}"
        )
    if draws.heavy_tailed:
        found.append(
            f"A few draws carry too much weight (Pareto k {draws.pareto_k:.2f}, above {draws.largest_k:.2f}). {remedy}"
        )
    if draws.unmixed:
        found.append(f"The chains disagree (R-hat {draws.rhat:.3f}, above {LARGEST_RHAT}). {remedy}")
    if draws.method == "lmap":
        if draws.ess < _LEAST_LMAP_EFFICIENCY * len(draws.points):
            found.append(
                f"LMAP ignores the weights, whose ESS of {draws.ess / len(draws.points):.0%} shows that the "
                f"posterior is not Gaussian. {remedy}"
            )
    elif draws.relaxation > 1:
        found.append(
            f"The weights are relaxed by theta = {draws.relaxation:g}, so the draws follow a blend of the proposal "
            f"and the posterior. {remedy}"
        )
    if missed > _LARGEST_MISSED_MASS:
        found.append(
            f"A mode or a ridge with about {missed:.0%} of the mass was found but not sampled{missed_at}. {remedy}"
        )
    if draws.details.get("unreached"):
        found.append(f"The posterior runs on beyond the draws, along a thin sheet, so it is wider than shown. {remedy}")
    if model_error is not None and not model_error <= LARGEST_MODEL_ERROR:
        found.append(
            f"The coarse model's error in the log-likelihood has a deviation of {model_error:.2g}, above "
            f'{LARGEST_MODEL_ERROR}. Raise reduction.basis, or use reduction.method = "auto" or "none".'
        )
    if failed > _LARGEST_FAILED_SHARE:
        found.append(f"The model failed for {failed:.0%} of the samples, which got no weight. Narrow the priors.")
    if draws.details.get("power", 1) < 1:
        found.append(f"Tempering stopped short of the posterior. {remedy}")
    if spent is not None and found:
        found.append(f"The budget of {spent:,} model evaluations ended the run. Raise sampling.budget to go on.")
    return found
