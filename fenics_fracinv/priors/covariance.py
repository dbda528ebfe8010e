"""A field's correlation as a function of distance, which is counted in correlation lengths."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..arrays import Array
from .specs import Field

type Correlation = Callable[[Array], Array]

_POLYNOMIALS = {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}  # times exp(-x), highest power first
_LOG_RANGE = (-40.0, 6.0)  # of x in the table; at its far end the correlation is below 1e-100
_KNOTS = 12_000  # make the spline good to 1e-11


def correlation_of(prior: Field) -> Correlation:
    if prior.covariance == "gaussian":
        return lambda distance: np.exp(-0.5 * distance * distance)
    return matern(prior.smoothness or 0.5)


def matern(smoothness: float) -> Correlation:
    """2^(1-v) / Gamma(v) x^v K_v(x), with x = sqrt(2 v) distance."""
    rate = np.sqrt(2 * smoothness)
    if smoothness in _POLYNOMIALS:
        return lambda distance: np.polyval(_POLYNOMIALS[smoothness], rate * distance) * np.exp(-rate * distance)
    from scipy.interpolate import CubicSpline  # slow to import

    log_x = np.linspace(*_LOG_RANGE, _KNOTS)
    x = np.exp(log_x)
    constant = (1 - smoothness) * np.log(2) - special.gammaln(smoothness)
    logarithm = constant + smoothness * log_x - x + np.log(special.kve(smoothness, x))
    table = CubicSpline(log_x, np.exp(logarithm.clip(max=0)))  # where K_v overflows, the correlation is 1

    def correlation(distance: Array) -> Array:
        return np.where(distance > 0, table(np.log(np.clip(rate * distance, x[0], x[-1]))), 1.0)

    return correlation
