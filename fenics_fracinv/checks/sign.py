"""Whether the data, or some sensors' data, fit far better with the opposite sign."""

import numpy as np

from ..arrays import Array
from .fit import Fit, Unchecked

_UNEXPLAINED = 0.5  # share of a series' sum of squares; a model that leaves more has not followed its sign
_LARGE_SCORES = 1.5  # mean square; above it the rows are worse fitted than their noise explains
_LEAST_GAIN = 15.0  # in log likelihood
_LARGEST_RESIDUAL_RATIO = 0.5


def sign(fit: Fit) -> str | None:
    """A new search costs time, so it is made only for series that the fit leaves unexplained."""
    data = fit.likelihood.data
    for rows in _suspects(fit):
        flipped = fit.likelihood.with_data(np.where(rows, 2 * fit.zero - data, data))
        if fit.refit is None:
            if (data - fit.zero)[rows] @ (fit.predicted - fit.zero)[rows] >= 0:
                raise Unchecked(
                    "The fit explains little of some series, but no search with the opposite sign was made."
                )
            parameters, predicted = fit.parameters, fit.predicted
        else:
            parameters, predicted = fit.refit(flipped)
        before = fit.likelihood.log_density(fit.parameters[None], fit.predicted[None])[0]
        gain = flipped.log_density(parameters[None], predicted[None])[0] - before
        old, new = _rms((data - fit.predicted)[rows]), _rms((flipped.data - predicted)[rows])
        if gain > _LEAST_GAIN and new < _LARGEST_RESIDUAL_RATIO * old:
            first = fit.row_name(int(rows.argmax()))
            which = "The data" if rows.all() else f"{rows.sum():,} of the readings (the first is {first})"
            return (
                f"{which} fit far better with the opposite sign: their RMSE falls from {old:.3g} to {new:.3g}. "
                "A drawdown is a negative head, and rates and fluxes count outwards. Set value_scale = -1, or change "
                "the sign of the load."
            )
    return None


def _suspects(fit: Fit) -> list[Array]:
    """Masks of the rows to try with the opposite sign."""
    signal = (fit.likelihood.data - fit.zero) ** 2
    left = (fit.likelihood.data - fit.predicted) ** 2
    everything = [np.ones(len(signal), dtype=bool)] if left.sum() > _UNEXPLAINED * signal.sum() else []
    poor = (np.bincount(fit.series, left) > _UNEXPLAINED * np.bincount(fit.series, signal))[fit.series]
    if poor.all() or not poor.any():
        return everything
    if not everything and np.mean(fit.scores[poor] ** 2) < _LARGE_SCORES:
        return []
    return [*everything, poor, ~poor]


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
