"""Warnings about the model and the data. They leave the verdict on the sampling alone."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtr

from ..arrays import Array
from ..errors import InputError
from ..inference.draws import LEAST_ESS, Draws
from ..inference.evaluator import Evaluator
from ..inference.target import Target
from ..model.discrete import Discrete
from ..model.unknowns import Unknowns

_SURPRISE = 1e-4  # the chance of a false alarm, for each test
_LARGEST_SHIFT = 0.5  # posterior deviations
_LIKE_THE_PRIOR = 0.9  # posterior over prior deviation


def residuals(discrete: Discrete, scaled: Array, fitted: float, noise_known: bool) -> list[str]:
    """`scaled` is the best fit's residuals over the noise; `fitted` the number of unknowns that the data set."""
    found, size = [], np.sqrt(np.mean(scaled**2))
    level = chdtr(max(len(scaled) - fitted, 1.0), scaled @ scaled)
    if noise_known and level > 1 - _SURPRISE:
        found.append(
            f"The residuals are {size:.3g} times the stated noise, so the error bars are too narrow. Make the noise "
            "an unknown, or look for what the model lacks."
        )
    elif noise_known and level < _SURPRISE:
        found.append(f"The residuals are only {size:.2g} times the stated noise. Lower it, or make it an unknown.")
    order = np.lexsort((discrete.observations.t, discrete.sensor_of_row))
    same = np.diff(discrete.sensor_of_row[order]) == 0
    if same.sum() >= 10 and size > 0:
        earlier, later = scaled[order][:-1][same], scaled[order][1:][same]
        correlation = earlier @ later / np.sqrt((earlier @ earlier) * (later @ later) + 1e-300)
        if correlation * np.sqrt(same.sum()) > 3.7:
            found.append(
                f"A sensor's successive residuals are correlated ({correlation:.2f}), unlike the independent noise "
                "that the error bars assume. Look at the residuals, and compare other models."
            )
    return found


def time_step(
    discrete: Discrete, unknowns: Unknowns, fine: Target, best: Array, predicted: Array, tolerance: float
) -> list[str]:
    """How far the mode `best` would move, to first order, if time were not discretised."""
    if discrete.problem.step is None:
        return []
    try:
        exact = discrete.model(discrete.fine, unknowns.map, tolerance=tolerance, continuous=True)
    except InputError as error:  # a load may be defined at the steps alone
        return [f"The time step's error was not checked, because between the steps a load fails: {error}"]
    change = exact.predict(fine.prior.physical(best[None]))[0] - predicted
    # The journal knows an answer by the model and the point, not by the data, so it must not see this target.
    shifted = replace(
        fine, likelihood=fine.likelihood.with_data(fine.data - change), evaluator=Evaluator(fine.evaluator.team)
    )
    here = fine.quadratic(best[None])
    pull = (shifted.quadratic(best[None]).gradient - here.gradient)[0]
    covariance = np.linalg.inv(here.precision[0])
    shifts = np.abs(covariance @ pull) / np.sqrt(np.abs(np.diag(covariance)))
    shifts[fine.prior.columns.get("noise", [])] = 0  # it would only soak up the error
    if not shifts.max() > _LARGEST_SHIFT:
        return []
    name = next(name for name, columns in fine.prior.columns.items() if shifts.argmax() in columns)
    return [
        f"The time step's error matters at this noise level: it moves {name} by about {shifts.max():.2g} deviations "
        "of the best mode. For measured data, remove the step; for data made with this step, nothing is wrong."
    ]


def uninformed(unknowns: Unknowns, draws: Draws) -> list[str]:
    """Under the prior, the standard normal variables have deviation 1 in every direction."""
    if draws.ess < LEAST_ESS:
        return []
    names, alive = [], draws.weights > 1e-12
    x, weights = unknowns.prior.standardise(draws.points[alive]), draws.weights[alive]
    for name, columns in unknowns.prior.columns.items():
        points = x[:, columns]
        if np.sqrt((weights @ (points - weights @ points) ** 2).min()) > _LIKE_THE_PRIOR:
            names.append(name)
    advice = "Measure at other times or places, or fix its value."
    return [f"{name} is no better known than under its prior. {advice}" for name in names]


def exchangeable(unknowns: Unknowns) -> list[str]:
    names = {column: name for name, column in unknowns.scalar_names().items()}
    return [
        f"{' and '.join(names[column] for column in terms[:, 0])} are exchangeable, because their terms are "
        "alike in all else. They are reported in increasing order; to tell them apart, give them different priors."
        for terms in unknowns.exchangeable
    ]
