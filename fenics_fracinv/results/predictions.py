"""The part of a Posterior that sets the predictions beside the data."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..digest import digest
from ..inference.likelihood import Likelihood
from ..io.netcdf import Groups
from .assembly import Part
from .intervals import blocks, evenly, intervals

# What ArviZ needs for cross-validation and predictive plots takes 12 bytes a draw and row: at most 12 MB.
_MOST_POINTWISE_VALUES = 1_000_000
_MOST_POINTWISE_ROWS = 4_000
_MOST_POINTWISE_DRAWS = 1_000
_MOST_POINTWISE_WORK = 4_000_000  # draws times all rows, since a row's density may depend on the others
_FEWEST_POINTWISE_DRAWS = 40

_MOST_PREDICTED_VALUES = 10_000_000  # draws times rows: 80 MB


def predicted_draws(rows: int, *, cheap: bool) -> int:
    """At how many draws to predict the readings, for their intervals."""
    return int(np.clip(_MOST_PREDICTED_VALUES // rows, _FEWEST_POINTWISE_DRAWS, 2000 if cheap else 256))


def _pointwise(likelihood: Likelihood, parameters: Array, predictions: Array, rng: np.random.Generator) -> Groups:
    """Each datum's log density and a replicate of it, for evenly spaced draws and rows."""
    count = predictions.shape[1]
    rows = evenly(count, _MOST_POINTWISE_ROWS)
    affordable = max(_MOST_POINTWISE_WORK // count, _FEWEST_POINTWISE_DRAWS)
    draws = evenly(len(predictions), min(_MOST_POINTWISE_DRAWS, _MOST_POINTWISE_VALUES // len(rows), affordable))
    densities = np.empty((1, len(draws), len(rows)), dtype=np.float32)
    replicates = np.empty(densities.shape)
    for block in blocks(len(draws), count):
        given = parameters[draws[block]], predictions[draws[block]]
        densities[0, block] = likelihood.pointwise(*given)[:, rows].clip(np.finfo(np.float32).min)
        replicates[0, block] = likelihood.draw(*given, rng)[:, rows]
    return {
        "log_likelihood": {"observation": rows, "value": densities},
        "posterior_predictive": {"observation": rows, "value": replicates},
    }


def of_predictions(
    table: Mapping[str, Array],
    likelihood: Likelihood,
    parameters: Array,
    predictions: Array,
    best_fit: Array,
    rng: np.random.Generator,
) -> Part:
    """From the model's readings at some equally weighted draws.

    Args:
        table: the observations' columns. Only `value` is needed.
        parameters: (draws, d) physical, as the likelihood takes them.
        predictions: (draws, n) the readings there, which are not finite where the model failed.
        best_fit: (n,) the readings at the highest mode.
    """
    if not (good := np.isfinite(predictions.sum(axis=1))).all():
        parameters, predictions = parameters[good], predictions[good]
    data = likelihood.data
    kinds = [np.sort(table["kind"])] if "kind" in table else []
    summary = {"rmse": float(np.sqrt(np.mean((data - best_fit) ** 2))), "data_digest": digest(np.sort(data), *kinds)}
    groups = {
        "observed_data": dict(table),
        "predictions": intervals(predictions, parameters, likelihood) | {"best_fit": best_fit},
    }
    return Part(summary, groups | _pointwise(likelihood, parameters, predictions, rng))
