"""From the equation's response to what an instrument reads: its offset, its gain and its noise.

`parameters` are the problem's named numbers. `columns` gives each unknown's place in a parameter vector.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, whole
from ..inference.evaluator import ForwardModel
from ..inference.likelihood import Likelihood
from ..noise.gaussian import Gaussian
from .observations import Observations, with_values


def parameters_used(observations: Observations) -> set[str]:
    """The named parameters that the observations' expressions mention."""
    return set()


def likelihood_of(
    observations: Observations, parameters: Mapping[str, float], columns: Mapping[str, Array]
) -> Likelihood:
    if observations.values is None:
        raise InputError("the observations have no column value, so there is nothing to fit. Add it, or simulate data.")
    data = np.asarray(observations.values)
    if "noise" not in columns:
        if observations.noise is None:
            raise InputError(
                "the noise is not given. Set observations.noise, add a noise column, or make it an unknown."
            )
        return Gaussian(data, observations.noise, np.zeros(0, dtype=int))
    if observations.noise is not None and np.ptp(observations.noise) > 0:
        raise InputError("noise is an unknown, but the observations give each row its own. Keep one of the two.")
    return Gaussian(data, None, columns["noise"])


def calibrated(
    model: ForwardModel, observations: Observations, parameters: Mapping[str, float], columns: Mapping[str, Array]
) -> ForwardModel:
    """The model of the readings, from that of the response."""
    return model


def readings(response: Array, observations: Observations, parameters: Mapping[str, float]) -> Array:
    """The readings with no noise and no unknowns."""
    return response


def simulated(
    predicted: Array, observations: Observations, parameters: Mapping[str, float], noise: Any, seed: int
) -> Observations:
    """The `predicted` readings with the stated noise, or with `noise` in its place."""
    if noise is None and observations.noise is None:
        raise InputError("simulated data need a noise level. Set observations.noise.")
    deviations = with_values(observations, None, observations.noise if noise is None else noise).noise
    errors = np.random.default_rng(whole("seed", seed, 0)).normal(0.0, np.asarray(deviations))
    return with_values(observations, predicted + errors, deviations)
