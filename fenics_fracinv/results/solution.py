"""The result of a forward solve."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..io.files import csv_bytes, publish
from ..io.text import PathLike
from ..model.discrete import Discrete
from ..model.measurement import simulated
from ..model.observations import Observations, table_of
from ..parallel import on_root, together
from ..systems.system import State

_MOST_FRAMES = 50


class Solution:
    """What `solve` returns.

    Attributes:
        predicted: a value for each observation.
        times: the distinct observation times, at which `u` and `flux` are available.
    """

    def __init__(self, discrete: Discrete, predicted: Array, state: Callable[[int], State], comm: MPI.Comm) -> None:
        self.predicted, self.times = predicted, np.unique(discrete.observations.t)
        self._observations, self._domain = discrete.observations, discrete.statement.domain
        self._state, self._comm = state, comm
        self._parameters = discrete.statement.parameters

    def _at(self, t: float | None) -> State:
        index = len(self.times) - 1 if t is None else int(np.abs(self.times - t).argmin())
        if t is not None and not np.isclose(self.times[index], t, rtol=1e-9, atol=0):
            raise InputError(f"nothing is observed at t = {t:g}; the nearest time is {self.times[index]:g}. Add a row.")
        return self._state(index)

    def u(self, t: float | None = None) -> Any:
        """The piecewise constant DOLFINx Function at one of `times`, by default the last."""
        return self._domain.function(self._at(t).values[:, 0], "u")

    def flux(self, t: float | None = None) -> Any:
        """-diffusivity grad u as an RT0 Function on the fine mesh; on a radial mesh, each ring's mean."""
        return self._domain.flux_function(self._at(t).flows[..., 0])

    def simulate(self, *, noise: Any = None, seed: int = 0) -> Observations:
        """The predictions with Gaussian noise, as data for a twin experiment. By default, the observations' noise."""
        return simulated(self.predicted, self._observations, self._parameters, noise, seed)

    def save(self, folder: PathLike, *, force: bool = False) -> None:
        """Write predictions.csv, and fields.xdmf at up to 50 of the times."""
        frames = np.unique(np.linspace(0, len(self.times) - 1, _MOST_FRAMES).round().astype(int)).tolist()

        def frame(index: int) -> tuple[float, dict[str, Array]]:
            state = self._state(index)
            flux = self._domain.mean_flux(state.flows[..., 0])
            return self.times[index], {
                "u": state.values[:, 0],
                "flux": flux if flux.shape[1] > 1 else flux[:, 0],
            }

        def write(staging: Path) -> None:
            table = table_of(self._observations) | {"predicted": self.predicted}
            on_root(self._comm, lambda: (staging / "predictions.csv").write_bytes(csv_bytes(table)))
            with together(self._comm):
                self._domain.write_xdmf(staging / "fields.xdmf", map(frame, frames), self._comm)

        publish(Path(folder), write, force, self._comm)
