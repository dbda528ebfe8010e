"""The result of a forward solve."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggest
from ..fem.domain import Domain
from ..io.files import save_result, write_csv
from ..io.text import PathLike
from ..model.discrete import Discrete
from ..model.measurement import simulated
from ..model.observations import Observations, table_of
from ..parallel import on_root, together
from ..report.text import counted
from ..systems.system import State
from .copying import OnAMesh

_MOST_FRAMES = 50


@dataclass(frozen=True, eq=False)
class _States:
    domain: Domain
    at: Callable[[int, int], State]
    """By the index of the time, and that of the experiment."""


class Solution(OnAMesh[_States]):
    """What `solve` returns. A pickled one keeps its predictions, but not `u` and `flux`.

    Attributes:
        predicted: a value for each observation.
        times: the distinct observation times, at which `u` and `flux` are available.
    """

    def __init__(
        self, discrete: Discrete, predicted: Array, state: Callable[[int, int], State], comm: MPI.Comm
    ) -> None:
        super().__init__(_States(discrete.statement.domain, state), comm)
        self.predicted = predicted
        self.times = np.unique(discrete.observations.t)
        self._observations = discrete.observations
        self._experiments = list(discrete.statement.experiments)  # one with an empty name, if none is stated
        self._parameters = dict(discrete.statement.parameters)

    def __repr__(self) -> str:
        first, last = self.times[[0, -1]]
        when = f"t = {first:g}" if first == last else f"{len(self.times):,} times from {first:g} to {last:g}"
        values = f"{self.predicted.min():.4g} to {self.predicted.max():.4g}"
        return f"<Solution: {counted(len(self.predicted), 'prediction')} in the range {values}, at {when}>"

    def _run(self, experiment: str | None) -> int:
        names = self._experiments
        if experiment is None and len(names) > 1:
            raise InputError(f"there are {len(names)} experiments. Name one, as in experiment={names[0]!r}.")
        if experiment is not None and experiment not in names:
            hint = suggest(experiment, names) if any(names) else "The problem states none."
            raise InputError(f"there is no experiment {experiment!r}. {hint}")
        return 0 if experiment is None else names.index(experiment)

    def _at(self, t: float | None, experiment: str | None) -> tuple[Domain, State]:
        if self._meshed is None:
            raise InputError("an unpickled solution has no mesh, so it has only its predictions. Solve again.")
        index = len(self.times) - 1 if t is None or t == np.inf else int(np.abs(self.times - t).argmin())
        if t is not None and not np.isclose(self.times[index], t, rtol=1e-9, atol=0):
            raise InputError(f"nothing is observed at t = {t:g}; the nearest time is {self.times[index]:g}. Add a row.")
        return self._meshed.domain, self._meshed.at(index, self._run(experiment))

    def u(self, t: float | None = None, experiment: str | None = None) -> Any:
        """The piecewise constant DOLFINx Function at one of `times`, by default the last."""
        domain, state = self._at(t, experiment)
        return domain.function(state.values[:, 0], "u")

    def flux(self, t: float | None = None, experiment: str | None = None) -> Any:
        """The flux, advection included, as an RT0 Function on the fine mesh; in one dimension, each cell's mean."""
        domain, state = self._at(t, experiment)
        return domain.flux_function(state.flows[..., 0])

    def simulate(self, *, noise: Any = None, seed: int = 0) -> Observations:
        """The predictions with noise, as data for a twin experiment. By default, the observations' noise."""
        return simulated(self.predicted, self._observations, self._parameters, noise, seed)

    def _frame(self, states: _States, index: int) -> tuple[float, dict[str, Array]]:
        fields: dict[str, Array] = {}
        for run, name in enumerate(self._experiments):
            state = states.at(index, run)
            flux = states.domain.mean_flux(state.flows[..., 0])
            ending = f"_{name}" if name else ""
            fields |= {f"u{ending}": state.values[:, 0], f"flux{ending}": flux if flux.shape[1] > 1 else flux[:, 0]}
        time = self.times[index]
        if time == np.inf:  # ParaView needs a finite time
            time = 2 * self.times[index - 1] if index else 0.0
        return time, fields

    def save(self, folder: PathLike, *, force: bool = False) -> None:
        """Write predictions.csv, and fields.xdmf at up to 50 of the times.

        Under MPI, call it on every rank or on rank 0 alone; on a distributed mesh, on every rank.
        """
        indices = np.unique(np.linspace(0, len(self.times) - 1, _MOST_FRAMES).round().astype(int)).tolist()
        states = self._meshed

        def write(staging: Path, comm: MPI.Comm) -> None:
            table = table_of(self._observations) | {"predicted": self.predicted}
            on_root(comm, lambda: write_csv(staging / "predictions.csv", table))
            if states:
                with together(comm):
                    states.domain.write_xdmf(staging / "fields.xdmf", (self._frame(states, i) for i in indices), comm)

        distributed = states is not None and states.domain.grid.comm.size > 1
        save_result(Path(folder), write, force, self._relay, distributed=distributed)
