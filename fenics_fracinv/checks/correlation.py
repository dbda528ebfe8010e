"""Whether a sensor's successive residuals are as independent as the stated noise has them."""

import numpy as np
from scipy.special import ndtri

from .fit import SURPRISE, Fit

_FEWEST_PAIRS = 10


def correlation(fit: Fit) -> str | None:
    """Over n pairs of independent scores, their correlation is normal with a deviation of 1 / sqrt(n)."""
    series = fit.discrete.sensor_of_row
    order = np.lexsort((fit.discrete.observations.t, series))
    same = np.diff(series[order]) == 0
    if same.sum() < _FEWEST_PAIRS:
        return None
    earlier, later = fit.scores[order][:-1][same], fit.scores[order][1:][same]
    found = earlier @ later / np.sqrt((earlier @ earlier) * (later @ later) + 1e-300)
    if found * np.sqrt(same.sum()) <= -ndtri(SURPRISE):
        return None
    return (
        f"A sensor's successive residuals are correlated ({found:.2f}), unlike the independent noise "
        "that the error bars assume. Look at the residuals, and compare other models."
    )
