"""Whether a sensor's successive residuals are as independent as the stated noise leaves them."""

import numpy as np
from scipy.special import ndtri

from .fit import SURPRISE, Fit

_FEWEST_PAIRS = 10
_NEGLIGIBLE = 0.05  # a long record can prove a correlation that changes the error bars by under 5%


def correlation(fit: Fit) -> str | None:
    """Over n pairs of independent scores, their correlation r is normal with a deviation of 1 / sqrt(n).

    Fitting lowers r by up to fitted / n. Left out of the noise, r widens a mean's error by sqrt((1 + r) / (1 - r)).
    """
    earlier, later = (fit.scores[rows] for rows in fit.successive)
    if len(earlier) < _FEWEST_PAIRS:
        return None
    found = earlier @ later / np.sqrt((earlier @ earlier) * (later @ later) + 1e-300)
    limit = max(-ndtri(SURPRISE) / np.sqrt(len(earlier)), _NEGLIGIBLE)
    if found > limit:
        widening = np.sqrt((1 + found) / max(1 - found, 1 / len(earlier)))
        return (
            f"A sensor's successive residuals are correlated ({found:.2f}) beyond what the stated noise allows, so "
            f"the error bars may be {widening:.1f} times too narrow. If the residuals show a trend, compare other "
            "models; if they wander, set observations.correlation_time."
        )
    if found < -limit - 2 * fit.fitted / len(fit.scores):
        return (
            f"A sensor's successive residuals alternate (their correlation is {found:.2f}), so the error bars are "
            "not those of the stated noise. Shorten observations.correlation_time if it is set, or make it an unknown."
        )
    return None
