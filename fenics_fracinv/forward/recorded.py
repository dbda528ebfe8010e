"""A model of long records: one that computes a few rows, and the fixed linear map from those to the readings."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..fractional.readout import Readout

_CHUNK_VALUES = 1_000_000  # samples times readings


class RowModel(Protocol):
    """A forward model as inference/evaluator.py calls it. Its rows are the readings, or those of a `Timeline`."""

    name: str
    chunk: int
    threaded: bool
    cheap: bool

    def predict(self, parameters: Array) -> Array: ...

    def jacobian(self, parameters: Array) -> tuple[Array, Array]: ...

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]: ...


class RecordedModel:
    def __init__(self, rows: RowModel, readout: Readout) -> None:
        self.rows, self.readout = rows, readout
        self.name, self.threaded, self.cheap = rows.name, rows.threaded, rows.cheap
        self.chunk = min(rows.chunk, max(8, _CHUNK_VALUES // readout.size))
        self._rotations: dict[tuple[bytes, bytes], tuple[RecordedModel, Array]] = {}

    def predict(self, parameters: Array) -> Array:
        return self.readout.apply(self.rows.predict(parameters))

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        rows, slopes = self.rows.jacobian(parameters)
        readings = self.readout.apply(np.concatenate([rows[:, None], slopes.swapaxes(1, 2)], axis=1))
        return readings[:, 0], readings[:, 1:].swapaxes(1, 2)

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        rows, pull = self.rows.pullback(parameters)
        return self.readout.apply(rows), lambda cotangent: pull(self.readout.transpose(cotangent))

    def rotated(self, data: Array, deviations: Array) -> tuple["RecordedModel", Array]:
        """A model of few readings, and their data, whose squared misfit is ours in units of `deviations`."""
        key = (data.tobytes(), deviations.tobytes())
        if key not in self._rotations:
            readout, rotated = self.readout.rotated(data, deviations)
            self._rotations = {key: (RecordedModel(self.rows, readout), rotated)}
        return self._rotations[key]


def recorded[M: RowModel](model: M, readout: Readout | None) -> M | RecordedModel:
    """The model of the readings, given that of a timeline's rows."""
    return model if readout is None else RecordedModel(model, readout)
