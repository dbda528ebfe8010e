"""From a solver's transfer functions to readings in time, with their derivatives."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...systems.system import State, System
from ..experiment import Experiment
from .medium import Medium, Setting
from .plan import Plan, Solver, Stage
from .projected import Projected, Reduction
from .reservoirs import Coupling, Reservoirs


class GeneralModel:
    def __init__(
        self, system: System, setting: Setting, experiment: Experiment, solver: Callable[[Plan], Solver]
    ) -> None:
        self.name, self._size = system.name, experiment.size
        self._plan = Plan(system, setting, experiment)
        self._solver = solver(self._plan)
        self._reservoirs = Reservoirs(experiment.patterns, setting.levels)
        self.chunk, self.threaded, self.cheap = self._solver.chunk, self._solver.threaded, self._solver.cheap

    def _columns(self, parameters: Array, medium: Medium) -> list[int]:
        """Those that move a coefficient, a symbol or a load."""
        moved = {column for part in medium.parts for column in part.slopes}
        loads = (pattern.moving(parameters[:1], True)[1] for pattern in self._plan.patterns if pattern.moving)
        return sorted(moved.union(*loads))

    def _coupling(self, stage: Stage, transfer: Array, storage: Array) -> Coupling:
        return Coupling(self._reservoirs, transfer, storage, stage.window.nodes)

    def _rows(self, medium: Medium, columns: list[int], transfers: list[Array]) -> Array:
        """(batch, 1 + columns, rows)"""
        storage = medium.storage.stacked(columns)
        result = np.zeros((*storage.shape[:2], self._size))
        for stage, transfer in zip(self._plan.stages, transfers, strict=True):
            readings = transfer
            if storage.shape[-1]:
                coupling = self._coupling(stage, transfer[:, 0], storage[:, 0])
                readings = coupling.readings[:, None]
                if columns:
                    readings = np.concatenate([readings, coupling.slopes(transfer[:, 1:], storage[:, 1:])], axis=1)
            for span, index in stage.work:
                result[..., span.rows] += stage.window.invert(readings[:, :, index], index)[
                    ..., span.sensors, span.slots
                ]
        return result

    def predict(self, parameters: Array) -> Array:
        medium = self._plan.setting.medium(parameters, False)
        return self._rows(medium, [], self._solver.transfers(parameters, medium, []))[:, 0]

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        medium = self._plan.setting.medium(parameters, True)
        columns = self._columns(parameters, medium)
        rows = self._rows(medium, columns, self._solver.transfers(parameters, medium, columns))
        jacobian = np.zeros((len(parameters), self._size, parameters.shape[1]))
        jacobian[..., columns] = rows[:, 1:].swapaxes(1, 2)
        return rows[:, 0], jacobian

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        """In 2D and 3D, by one adjoint for each pattern and window. Along a chain, tangents cost less."""
        if not isinstance(self._solver, Projected):
            predicted, jacobian = self.jacobian(parameters)
            return predicted, lambda cotangent: np.einsum("bn,bnd->bd", cotangent, jacobian)
        parts = [self._adjoint(self._solver, sample[None]) for sample in parameters]

        def pull(cotangent: Array) -> Array:
            return np.array([own(row) for (_, own), row in zip(parts, cotangent, strict=True)])

        return np.array([predicted for predicted, _ in parts]), pull

    def _adjoint(self, solver: Projected, sample: Array) -> tuple[Array, Callable[[Array], Array]]:
        medium = self._plan.setting.medium(sample, True)
        reductions = list(solver.reductions(sample, medium, derive=True))
        transfers = [reduction.transfer[None, None] for reduction in reductions]

        def pull(cotangent: Array) -> Array:
            gradient = np.zeros(sample.shape[1])
            for stage, reduction in zip(self._plan.stages, reductions, strict=True):
                coupling = self._coupling(stage, reduction.transfer[None], medium.storage.value)
                for span, index in stage.work:
                    by_time = np.zeros((len(self._reservoirs.levels), len(stage.window.times)))
                    np.add.at(by_time, (span.sensors, span.slots), cotangent[span.rows])
                    on_sensors = by_time @ stage.weights[index].T
                    on_outflows = np.einsum("qjn,jn->qn", coupling.gains[0], on_sensors)
                    mix = self._mix(stage, index, coupling)
                    for column, slope in reduction.pulled(np.vstack([on_sensors, on_outflows]), mix).items():
                        gradient[column] += slope
                    by_storage = (on_outflows * coupling.filling[0, index]).real.sum(axis=1)
                    for column, change in medium.storage.slopes.items():
                        gradient[column] -= change[0] @ by_storage
            return gradient

        return self._rows(medium, [], transfers)[0, 0], pull

    def _mix(self, stage: Stage, index: int, coupling: Coupling) -> dict[int, Array]:
        """The state under a pattern is the sum of the solved ones, each times these at the nodes."""
        first_level = len(self._reservoirs.drawn)
        mix = dict(enumerate(coupling.heads[0, index], first_level))
        return mix | {index: np.ones(stage.window.size)} if index in stage.solved else mix

    def states(self) -> Callable[[int], State]:
        """With no unknowns, the system's state at each of the experiment's distinct times."""
        assert isinstance(self._solver, Projected)
        sample, skeleton = np.zeros((1, 0)), self._plan.system.skeleton
        medium = self._plan.setting.medium(sample, False)
        reductions: list[Reduction] = list(self._solver.reductions(sample, medium, derive=False))
        cells, m = skeleton.traces.shape

        def state(time: int) -> State:
            packed = np.zeros((cells, 2 * m + 1))
            for stage, reduction in zip(self._plan.stages, reductions, strict=True):
                coupling = self._coupling(stage, reduction.transfer[None], medium.storage.value)
                for slot in np.flatnonzero(stage.window.times == time):
                    for index, weights in stage.weights.items():
                        for solved, amount in self._mix(stage, index, coupling).items():
                            packed += reduction.states[solved].combined(amount * weights[:, slot])
            return State(packed[:, :1], packed[:, 1 : 1 + m, None])

        return state
