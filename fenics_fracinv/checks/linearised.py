"""The posterior near its best point, as a linear problem."""

from collections.abc import Callable, Mapping

import numpy as np

from ..arrays import Array
from ..inference.target import SMOOTHING, Target
from ..model.discrete import Discrete
from ..model.unknowns import Unknowns
from .fit import Fit


def fit_at(discrete: Discrete, unknowns: Unknowns, target: Target, best: Array, predicted: Array) -> Fit:
    """`best` (d,) is in the prior's coefficients, and `predicted` the fine readings there.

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

    return Fit(
        discrete=discrete,
        priors=prior.priors,
        likelihood=likelihood,
        parameters=parameters[0],
        scalars={name: float(parameters[0, column]) for name, column in unknowns.scalar_names().items()},
        fields={name: part.basis @ parameters[0, prior.columns[name]] for name, part in unknowns.expansions.items()},
        predicted=predicted,
        fitted=float(prior.size - np.diag(covariance) @ prior_precision),
        shifts=_by_name(moves, prior.columns),
        solves=float(target.evaluator.counts.total()),
    )


def _by_name(moves: Callable[[Array], Array], columns: Mapping[str, Array]) -> Callable[[Array], dict[str, float]]:
    """A field moves as far as the coefficient that moves most."""

    def shifts(change: Array) -> dict[str, float]:
        moved = np.abs(moves(change))
        return {name: float(moved[own].max()) for name, own in columns.items()}

    return shifts
