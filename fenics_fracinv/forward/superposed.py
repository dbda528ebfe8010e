"""Loads whose sizes are unknown: the responses to each, scaled and summed."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from .dual import Dual
from .recorded import RowModel

type Amplitude = Callable[[Array, bool], Dual]
"""(parameters, whether to derive) -> (batch, 1)"""


class SuperposedModel:
    """The sum over parts of amplitude(parameters) model(parameters). With no amplitude, a part counts once."""

    def __init__(self, parts: Sequence[tuple[RowModel, Amplitude | None]]) -> None:
        self._parts = [(model, amplitude or _once) for model, amplitude in parts]
        models = [model for model, _ in parts]
        self.name = models[0].name
        self.chunk = min(model.chunk for model in models)
        self.threaded = all(model.threaded for model in models)
        self.cheap = all(model.cheap for model in models)

    def predict(self, parameters: Array) -> Array:
        scaled = [amplitude(parameters, False).value * model.predict(parameters) for model, amplitude in self._parts]
        return np.sum(scaled, axis=0)

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        predictions, jacobians = [], []
        for model, amplitude in self._parts:
            size = amplitude(parameters, True)
            response, slopes = model.jacobian(parameters)
            predictions.append(size.value * response)
            jacobians.append(size.value[..., None] * slopes)
            for column, slope in size.slopes.items():
                jacobians[-1][..., column] += slope * response
        return np.sum(predictions, axis=0), np.sum(jacobians, axis=0)

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        parts = [(amplitude(parameters, True), *model.pullback(parameters)) for model, amplitude in self._parts]

        def pull(cotangent: Array) -> Array:
            gradient = np.zeros(parameters.shape)
            for size, response, inner in parts:
                gradient += inner(size.value * cotangent)
                for column, slope in size.slopes.items():
                    gradient[:, column] += slope[:, 0] * (cotangent * response).sum(axis=1)
            return gradient

        return np.sum([size.value * response for size, response, _ in parts], axis=0), pull


def _once(parameters: Array, _: bool) -> Dual:
    return Dual(np.ones((len(parameters), 1)))
