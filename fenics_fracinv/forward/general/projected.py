"""The general model's solver for any system: a real factor and a reduced space for each sample and window."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from ...arrays import Array
from ...parallel import total
from ...systems.system import FineSystem
from ...systems.transport import Diffusion, Transport, packed
from .krylov import Expansion, Pencil, low_rank, reduced
from .medium import Medium
from .plan import Plan, Stage
from .sensitivity import Sample, sensitivities

_LEAST_TOLERANCE = 1e-8  # far below any mesh's error. With several symbols, each further digit doubles the space.


class Projected:
    chunk = 1
    threaded = False
    cheap = False

    def __init__(self, plan: Plan, tolerance: float) -> None:
        self._plan = plan
        self._tolerance = max(tolerance, _LEAST_TOLERANCE)

    def reductions(
        self, parameters: Array, medium: Medium, *, derive: bool, whole: bool = True
    ) -> Iterator["Reduction"]:
        """One sample's, stage by stage. Unless `whole`, they keep readings in place of states."""
        plan, system = self._plan, self._plan.system
        is_valid = np.isfinite(total(system.grid.comm, sum(part.value.sum() for part in medium.parts)))
        if isinstance(system, FineSystem) and (medium.shares or medium.skin):
            grid = replace(system.grid, mass=plan.setting.mass(medium, system.grid.mass)[0])
            system = replace(system, grid=grid, skin=medium.skin.value[0] if medium.skin else None)
        loads = [
            pattern.moving(parameters, derive) if pattern.moving else (pattern.load, {}) for pattern in plan.patterns
        ]
        sample = Sample(
            system, plan.setting, medium, plan.readings, [p.kind == "initial" for p in plan.patterns], loads
        )
        operator = _operator(sample) if is_valid else None
        for stage in plan.stages:
            yield Reduction(sample, operator, stage, self._tolerance, whole)

    def transfers(self, parameters: Array, medium: Medium, columns: list[int]) -> list[Array]:
        if len(parameters) > 1:
            derive = bool(columns)
            each = [
                self.transfers(row[None], self._plan.setting.medium(row[None], derive), columns) for row in parameters
            ]
            return [np.concatenate(parts) for parts in zip(*each, strict=True)]
        reductions = self.reductions(parameters, medium, derive=bool(columns), whole=bool(columns))
        return [np.concatenate([part.transfer[None], part.slopes(columns)])[None] for part in reductions]


def _operator(sample: Sample) -> Diffusion | Transport:
    system, medium = sample.system, sample.medium
    resistivity = medium.resistivity.value.T
    skin = system.skin if system.skin is not None and isinstance(system, FineSystem) else 0.0
    if medium.carried is None:
        return Diffusion(system.skeleton, system.resistance(resistivity), system.conductance(resistivity), skin)
    bulk = system.grid.mass * resistivity[..., None]
    return Transport(system.skeleton, bulk, medium.carried.value[0], skin, sample.setting.open)


class Reduction:
    """One sample in one window. With no operator, the sample has failed and all results are NaN.

    Attributes:
        states: for each solved pattern.
        transfer: (patterns, readings, nodes)
    """

    def __init__(
        self, sample: Sample, operator: Diffusion | Transport | None, stage: Stage, tolerance: float, whole: bool
    ) -> None:
        self._sample, self._stage, self._tolerance = sample, stage, tolerance
        system, medium = sample.system, sample.medium
        self._matrix = sample.readings.matrix(medium.resistivity.value[0])
        self.transfer = np.zeros((len(sample.loads), self._matrix.shape[0], stage.window.size), dtype=complex)
        self.states: dict[int, Expansion] = {}
        if operator is None:
            self.transfer[:] = np.nan
            return
        self._symbol = medium.symbol(stage.window)
        self._separate(medium.shift(stage.window)[0])
        sink = system.integrate(medium.reaction.value.T)[:, 0]
        self._factor = operator.factorise(sink + self._pencil.diagonal)
        for index in stage.solved:
            keep = _same if whole else self._read
            self.states[index] = state = self._reduced(
                self._factor.solve, *self._loads(index), self._stage.checked_weights, keep
            )
            readings = np.array([self._read(vector) for vector in state.vectors]) if whole else state.vectors
            self.transfer[index] = total(system.sensors.comm, readings).T @ state.coefficients

    def _separate(self, shift: Array) -> None:
        """z = sum_j shapes_j(cell) symbols_j(node), and from that the pencil around the real `shift` (classes,)."""
        system, classes = self._sample.system, self._sample.setting.classes
        scale = np.where(shift > 0, shift, 1.0)  # the steady state has no shift, and no symbol
        shapes, self._symbols = low_rank(self._symbol.value[0] / scale[:, None], system.grid.comm)
        self._shapes = (shapes * scale)[:, classes]
        diagonal = system.integrate(shift[classes, None])[:, 0]
        relative = system.integrate(self._shapes.T).T / np.where(diagonal > 0, diagonal, 1.0)
        window = self._stage.window
        self._pencil = Pencil(
            comm=system.skeleton.comm,
            diagonal=diagonal,
            shapes=np.vstack([relative, np.ones_like(diagonal)]),
            symbols=np.vstack([self._symbols, -np.ones(window.size)]),
            middle=int(np.abs(window.nodes - window.frequency).argmin()),
        )

    def _loads(self, index: int) -> tuple[Array, Array]:
        """A pattern's packed loads, and their mix at each node."""
        system, load = self._sample.system, self._sample.loads[index][0]
        m = system.skeleton.traces.shape[1]
        if not self._sample.is_initial[index]:
            return packed(system.restrict(load), m), np.ones((1, self._stage.window.size), dtype=complex)
        parts = [
            packed(system.restrict(replace(load, source=load.source * shape[:, None])), m) for shape in self._shapes
        ]
        return np.concatenate(parts), self._symbols

    def _read(self, state: Array) -> Array:
        return self._matrix @ state.ravel()

    def _reduced(
        self, solve: Callable[[Array], Array], loads: Array, mix: Array, weights: Array, keep: Callable[[Array], Array]
    ) -> Expansion:
        return reduced(self._pencil, solve, loads, mix, weights, self._tolerance, keep)

    def _adjoint(self, combinations: Array, mix: Array, weights: Array) -> Expansion:
        """For the readings combined as `combinations` (loads, readings), and those as `mix` (loads, nodes)."""
        sensors, cells = self._sample.system.sensors, len(self._pencil.diagonal)
        width = 2 * self._sample.system.skeleton.traces.shape[1] + 1
        functionals = (self._matrix.T @ combinations.T).T
        if sensors.whole_state:
            functionals = total(sensors.comm, functionals)
        return self._reduced(
            self._factor.solve_transposed, functionals.reshape(len(mix), cells, width), mix, weights, _same
        )

    def slopes(self, columns: list[int]) -> Array:
        """The derivatives of `transfer`, by an adjoint for each reading: (columns, patterns, readings, nodes)."""
        slopes = np.zeros((len(columns), *self.transfer.shape), dtype=complex)
        ones = np.ones((1, self._stage.window.size), dtype=complex)
        for reading, unit in enumerate(np.eye(self._matrix.shape[0]) if columns and self.states else []):
            adjoint = self._adjoint(unit[None], ones, self._stage.checked_weights)
            for index, state in self.states.items():
                found = sensitivities(self._sample, self._symbol, index, state, adjoint, unit[:, None] * ones)
                for column, slope in found.items():
                    slopes[columns.index(column), index, reading] = slope
        return slopes

    def pulled(self, cotangent: Array, mix: dict[int, Array]) -> dict[int, float]:
        """By column, the slope of Re sum(cotangent (readings, nodes) * sum_p mix[p] transfer[p]), for a fixed mix."""
        if not self.states or not np.isfinite(cotangent).all():
            return {}
        scales = np.abs(cotangent).max(axis=1, keepdims=True)
        scales[scales == 0] = 1.0
        combinations, amounts = low_rank(cotangent / scales, MPI.COMM_SELF)
        nodes = np.eye(self._stage.window.size)
        adjoint = self._adjoint(combinations * scales.T, amounts, np.hstack([nodes, 1j * nodes]))
        slopes: dict[int, float] = {}
        for index, amount in mix.items():
            found = sensitivities(self._sample, self._symbol, index, self.states[index], adjoint, cotangent)
            for column, slope in found.items():
                slopes[column] = slopes.get(column, 0.0) + float((slope @ amount).real)
        return slopes


def _same(state: Array) -> Array:
    return state
