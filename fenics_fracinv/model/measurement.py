"""From the equation's response to what an instrument reads: its offset, its gain and its noise.

`parameters` are the problem's named numbers. `columns` gives each unknown's place in a parameter vector.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, whole
from ..forward.recorded import RecordedModel
from ..inference.evaluator import ForwardModel
from ..inference.likelihood import Likelihood
from .calibration import Calibrated, calibration_of
from .formulas import Scope, names_in
from .long_records import CalibratedRecord
from .noise_models import likelihood
from .observations import Observations, origin, series_of, with_values

_NO_UNKNOWNS = np.zeros((1, 0))


def parameters_used(observations: Observations) -> set[str]:
    """The named parameters that the observations' expressions mention."""
    settings = {setting for one in series_of(observations)[0] for setting in one.instrument.stated().values()}
    return {name for setting in settings for name in names_in(setting)}


def noise_inputs(observations: Observations) -> tuple[object, ...]:
    """For a digest, what `table_of` does not show of the instruments. It is empty if they state nothing."""
    series, series_of_row = series_of(observations)
    settings = [one.instrument.stated() for one in series]
    if observations.noise is not None and np.isnan(observations.noise).any():
        return settings, series_of_row, np.nan_to_num(observations.noise)
    return (settings, series_of_row) if any(settings) else ()


def has_noise(observations: Observations, columns: Mapping[str, Array]) -> bool:
    """Whether every row has a noise level: a number, an expression, or the unknown `noise`."""
    series, series_of_row = series_of(observations)
    stated = np.array([one.instrument.noise is not None for one in series])[series_of_row]
    return "noise" in columns or bool((stated | (observations.noise is not None and observations.noise > 0)).all())


def likelihood_of(
    observations: Observations,
    parameters: Mapping[str, float],
    columns: Mapping[str, Array],
    *,
    forecast: bool = False,
) -> Likelihood:
    """For a `forecast` the rows need no values; its data are then NaN."""
    if observations.values is None and not forecast:
        raise InputError("the observations have no column value, so there is nothing to fit. Add it, or simulate data.")
    data = np.full(len(observations), np.nan) if observations.values is None else observations.values
    return likelihood(Scope(observations, parameters, columns), data)


def calibrated(
    model: ForwardModel, observations: Observations, parameters: Mapping[str, float], columns: Mapping[str, Array]
) -> ForwardModel:
    """The model of the readings, from that of the response."""
    calibration = calibration_of(Scope(observations, parameters, columns))
    correlated = any(one.instrument.correlation_time for one in series_of(observations)[0])
    if isinstance(model, RecordedModel) and (calibration or correlated):
        return CalibratedRecord(model, calibration)
    return Calibrated(model, calibration) if calibration else model


def readings(response: Array, observations: Observations, parameters: Mapping[str, float]) -> Array:
    """The readings with no noise and no unknowns."""
    return calibration_of(Scope(observations, parameters, {})).readings(_NO_UNKNOWNS, response[None])[0]


def simulated(
    predicted: Array, observations: Observations, parameters: Mapping[str, float], noise: ArrayLike | None, seed: int
) -> Observations:
    """The `predicted` readings with the stated errors, whose level is `noise` if that is given."""
    exact = with_values(observations, predicted, observations.noise if noise is None else noise)
    if not has_noise(exact, {}):
        raise InputError("simulated data need a noise level. Set observations.noise.")
    rng = np.random.default_rng(whole("seed", seed, 0))
    values = likelihood_of(exact, parameters, {}).draw(_NO_UNKNOWNS, predicted[None], rng)[0]
    if not np.isfinite(values).all():
        place = origin(exact, int(np.argmin(np.isfinite(values))))
        raise InputError(f"{place}: the noise is 0 there, as the reading is. Add a constant to its expression.")
    return with_values(exact, values, exact.noise)
