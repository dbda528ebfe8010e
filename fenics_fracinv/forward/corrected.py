"""A coarse model, corrected to match the fine one's value and Jacobian at one point."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array


@dataclass(eq=False)
class CorrectedModel:
    """coarse(p) + offset + tilt (p - anchor)"""

    coarse: Any
    anchor: Array
    offset: Array
    tilt: Array
    name: str = field(init=False)
    chunk: int = field(init=False)
    threaded: bool = field(init=False)
    cheap: bool = field(init=False)

    def __post_init__(self) -> None:
        self.name = f"{self.coarse.name}, corrected"
        self.chunk, self.threaded, self.cheap = self.coarse.chunk, self.coarse.threaded, self.coarse.cheap

    @classmethod
    def matching(cls, coarse: Any, fine: Any, anchor: Array) -> "CorrectedModel":
        (wanted, wanted_slope), (got, got_slope) = fine.jacobian(anchor[None]), coarse.jacobian(anchor[None])
        return cls(coarse, anchor, wanted[0] - got[0], wanted_slope[0] - got_slope[0])

    def _correction(self, parameters: Array) -> Array:
        return self.offset + (parameters - self.anchor) @ self.tilt.T

    def predict(self, parameters: Array) -> Array:
        return self.coarse.predict(parameters) + self._correction(parameters)

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        predicted, jacobian = self.coarse.jacobian(parameters)
        return predicted + self._correction(parameters), jacobian + self.tilt

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        predicted, pull = self.coarse.pullback(parameters)
        return predicted + self._correction(parameters), lambda c: pull(c) + np.dot(c, self.tilt)
