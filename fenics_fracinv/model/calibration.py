"""reading = offset + gain * response, with its derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, as_slice
from ..inference.evaluator import ForwardModel
from ..noise.combined import Rows
from ..noise.quantity import Quantity
from .formulas import Scope
from .observations import series_of


@dataclass(frozen=True, eq=False)
class Part:
    """Rows with one offset and one gain."""

    rows: Rows
    offset: Quantity
    gain: Quantity
    drift: tuple[Array, Quantity] | None = None
    """The offset as `Scope.drift` gives it."""


class Calibration:
    """For `parameters` (batch, d) and the equation's `response` (batch, n). False if it changes nothing."""

    def __init__(self, parts: list[Part]) -> None:
        self.parts = parts

    def __bool__(self) -> bool:
        return bool(self.parts)

    def readings(self, parameters: Array, response: Array) -> Array:
        readings = response.copy()
        for part in self.parts:
            readings[:, part.rows] *= part.gain.at(parameters, response)
            readings[:, part.rows] += part.offset.at(parameters, response)
        return readings

    def gains(self, parameters: Array, response: Array) -> Array:
        """(batch, n) the readings' derivatives by the response."""
        gains = np.ones(response.shape)
        for part in self.parts:
            gains[:, part.rows] = part.gain.at(parameters, response)
        return gains

    def slopes(self, parameters: Array, response: Array) -> list[tuple[Rows, int, Array]]:
        """At a fixed response, the terms of the readings' derivatives: rows, a parameter's column, and the term."""
        terms = []
        for part in self.parts:
            for column, slope in part.offset.slopes(parameters, response).by_column.items():
                terms.append((part.rows, column, slope))
            for column, slope in part.gain.slopes(parameters, response).by_column.items():
                terms.append((part.rows, column, slope * response[:, part.rows]))
        return terms


def calibration_of(scope: Scope) -> Calibration:
    series, series_of_row = series_of(scope.observations)
    settings = [(one.instrument.offset or 0.0, one.instrument.gain or 1.0) for one in series]
    parts = []
    for offset, gain in dict.fromkeys(pair for pair in settings if pair != (0.0, 1.0)):
        rows = np.flatnonzero(np.array([pair == (offset, gain) for pair in settings])[series_of_row])
        offsets, gains = scope.quantity("offset", offset, rows), scope.quantity("gain", gain, rows)
        parts.append(Part(as_slice(rows), offsets, gains, scope.drift(offset, rows)))
    return Calibration(parts)


class Calibrated:
    """A `ForwardModel` of the readings. Any other attribute is that of the model of the response."""

    name: str
    chunk: int
    threaded: bool
    cheap: bool

    def __init__(self, response: ForwardModel, calibration: Calibration) -> None:
        self.response, self.calibration = response, calibration

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "response":  # copying asks before there is one
            raise AttributeError(name)
        return getattr(self.response, name)

    def predict(self, parameters: Array) -> Array:
        return self.calibration.readings(parameters, self.response.predict(parameters))

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        response, jacobian = self.response.jacobian(parameters)
        jacobian = jacobian * self.calibration.gains(parameters, response)[..., None]
        for rows, column, slope in self.calibration.slopes(parameters, response):
            jacobian[:, rows, column] += slope
        return self.calibration.readings(parameters, response), jacobian

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        response, pull_response = self.response.pullback(parameters)

        def pull(cotangent: Array) -> Array:
            gradient = pull_response(cotangent * self.calibration.gains(parameters, response))
            for rows, column, slope in self.calibration.slopes(parameters, response):
                gradient[:, column] += (cotangent[:, rows] * slope).sum(axis=1)
            return gradient

        return self.calibration.readings(parameters, response), pull
