"""The posterior near its best point, as a linear problem."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..inference.evaluator import Evaluator
from ..inference.likelihood import Likelihood
from ..inference.optimise import maximise
from ..inference.target import SMOOTHING, Target
from ..model.discrete import Discrete
from ..model.unknowns import Unknowns
from ..systems.system import System
from .fit import Fit, Misfit
from .restated import Restated

_REFIT_STARTS = 14  # from the prior, beside the best point and the prior's median
_REFIT_STEPS = 25
_SOLVES_OF_A_REDUCTION = 2.0
_SAMPLES_IN_A_SOLVE = 30.0  # on the fine grid


def misfit_at(target: Target, best: Array, predicted: Array) -> Misfit:
    """`best` (d,) is in the prior's coefficients, and `predicted` the readings there.

    With the whitened Jacobian J and the prior's precision P, the covariance is C = (J'J + P)^-1, and a change e of the
    whitened predictions moves the best point by -C J' e. `target` only gives J, so a coarse one will do.
    """
    prior, likelihood = target.prior, target.likelihood
    parameters, readings = prior.physical(best[None]), predicted[None]
    jacobian = target.model.jacobian(parameters)[1] * prior.physical_slopes(best[None])[:, None]
    whitened = likelihood.whiten(parameters, readings, jacobian)[0]
    prior_precision = prior.precision(best[None], SMOOTHING)[0]
    covariance = np.linalg.pinv(whitened.T @ whitened + np.diag(prior_precision), hermitian=True)
    gain = covariance @ whitened.T / np.sqrt(np.diag(covariance))[:, None]

    def moves(change: Array) -> Array:
        return gain @ likelihood.whiten(parameters, readings, change[None, :, None])[0, :, 0]

    return Misfit(
        likelihood=likelihood,
        parameters=parameters[0],
        predicted=predicted,
        fitted=float(prior.size - np.diag(covariance) @ prior_precision),
        shifts=_by_name(moves, prior.columns),
    )


def fit_at(
    discrete: Discrete, unknowns: Unknowns, system: System, target: Target, best: Array, predicted: Array
) -> Fit:
    """`target` runs on `system`, and stands for the fine one near `best`."""
    misfit = misfit_at(target, best, predicted)
    restated = Restated(discrete, unknowns, system, misfit.parameters)
    return Fit(
        **vars(misfit),
        discrete=discrete,
        priors=target.prior.priors,
        zero=restated.zero(),
        predict_on=restated.predict_on,
        changes_with=restated.changes_with,
        refit=partial(_refit, target, best),
        solves=_cost(target),
    )


def _refit(target: Target, best: Array, likelihood: Likelihood) -> tuple[Array, Array]:
    # The journal knows an answer by the model and the point, not by the data, so it must not see this target.
    other = replace(target, likelihood=likelihood, evaluator=Evaluator(target.evaluator.team))
    spread = _REFIT_STARTS if target.model.cheap else 0
    draws = target.prior.coefficients(np.random.default_rng(0).standard_normal((spread, len(best))))
    starts = np.vstack([best, np.zeros_like(best), draws])
    points, local = maximise(other.smooth, other.quadratic, starts, iterations=_REFIT_STEPS, tolerance=0.1)
    found = points[[local.value.argmax()]]
    return target.prior.physical(found)[0], other.predict(found)[0]


def _cost(target: Target) -> float:
    """A fixed operator is reduced at a few shifts. Otherwise each sample is a share of a solve."""
    if target.model.cheap:
        return _SOLVES_OF_A_REDUCTION
    on_fine_grid = sum(count for (model, _), count in target.evaluator.counts.items() if model == "fine")
    return _SOLVES_OF_A_REDUCTION + on_fine_grid / _SAMPLES_IN_A_SOLVE


def _by_name(moves: Callable[[Array], Array], columns: Mapping[str, Array]) -> Callable[[Array], dict[str, float]]:
    """A field moves as far as the coefficient that moves most."""

    def shifts(change: Array) -> dict[str, float]:
        moved = np.abs(moves(change))
        return {name: float(moved[own].max()) for name, own in columns.items()}

    return shifts
