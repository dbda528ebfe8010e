"""A coarse model, corrected to match the fine one's value and Jacobian at one point."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from .recorded import RowModel


@dataclass(eq=False)
class CorrectedModel:
    """c + offset + tilt (gain c + direct p), for the coarse predictions c at the parameters p.

    `tilt` (n, d) is the fine Jacobian less the coarse one. It multiplies the step from the anchor, which is read
    off c wherever the data determine it. Along a curved ridge c hardly changes, and nor does the coarse model's
    error, whereas p goes far. This is the manifold mapping of Echeverría and Hemker, regularised by the prior.
    """

    coarse: RowModel
    offset: Array
    tilt: Array
    gain: Array
    direct: Array
    name: str = field(init=False)
    chunk: int = field(init=False)
    threaded: bool = field(init=False)
    cheap: bool = field(init=False)

    def __post_init__(self) -> None:
        self.name = f"{self.coarse.name}, corrected"
        self.chunk = self.coarse.chunk
        self.threaded = self.coarse.threaded
        self.cheap = self.coarse.cheap

    @classmethod
    def shifted(cls, model: RowModel, change: Array, size: int) -> "CorrectedModel":
        """`model`, of `size` parameters, plus a constant."""
        if isinstance(model, CorrectedModel):
            return replace(model, offset=model.offset + change)
        return cls(model, change, np.zeros((len(change), 0)), np.zeros((0, len(change))), np.zeros((0, size)))

    @classmethod
    def matching(
        cls, coarse: RowModel, anchor: Array, got: tuple[Array, Array], wanted: tuple[Array, Array], gain: Array
    ) -> "CorrectedModel":
        """From the predictions (n,) and the Jacobian (n, d) of both models at `anchor`. Any `gain` (d, n) matches."""
        tilt, direct = wanted[1] - got[1], np.eye(len(anchor)) - gain @ got[1]
        return cls(coarse, wanted[0] - got[0] - tilt @ (gain @ got[0] + direct @ anchor), tilt, gain, direct)

    def _corrected(self, predicted: Array, parameters: Array) -> Array:
        return predicted + self.offset + (predicted @ self.gain.T + parameters @ self.direct.T) @ self.tilt.T

    def predict(self, parameters: Array) -> Array:
        return self._corrected(self.coarse.predict(parameters), parameters)

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        predicted, jacobian = self.coarse.jacobian(parameters)
        return self._corrected(predicted, parameters), jacobian + self.tilt @ (self.gain @ jacobian + self.direct)

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        predicted, pull = self.coarse.pullback(parameters)

        def corrected_pull(cotangent: Array) -> Array:
            on_step = cotangent @ self.tilt
            return pull(cotangent + on_step @ self.gain) + on_step @ self.direct

        return self._corrected(predicted, parameters), corrected_pull
