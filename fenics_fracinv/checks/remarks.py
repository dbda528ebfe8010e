"""Remarks on the unknowns. They cast no doubt on the fit."""

import numpy as np

from ..inference.draws import LEAST_ESS, Draws
from ..model.unknowns import Unknowns

_LIKE_THE_PRIOR = 0.9  # posterior over prior deviation


def uninformed(unknowns: Unknowns, draws: Draws) -> list[str]:
    """Under the prior, the standard normal variables have deviation 1 in every direction."""
    if draws.ess < LEAST_ESS:
        return []
    alive = draws.weights > 1e-12
    x, weights = unknowns.prior.standardise(draws.points[alive]), draws.weights[alive]
    deviations = {}
    for name, columns in unknowns.prior.columns.items():
        points = x[:, columns]
        deviations[name] = np.sqrt((weights @ (points - weights @ points) ** 2).min())
    return like_the_prior(deviations)


def like_the_prior(deviations: dict[str, float]) -> list[str]:
    """From each unknown's posterior deviation over its prior's."""
    names = [name for name, deviation in deviations.items() if deviation > _LIKE_THE_PRIOR]
    advice = "Measure at other times or places, or fix its value."
    return [f"{name} is no better known than under its prior. {advice}" for name in names]


def exchangeable(unknowns: Unknowns) -> list[str]:
    names = {column: name for name, column in unknowns.scalar_names().items()}
    return [
        f"{' and '.join(names[column] for column in terms[:, 0])} are exchangeable, because their terms are "
        "alike in all else. They are reported in increasing order; to tell them apart, give them different priors."
        for terms in unknowns.exchangeable
    ]
