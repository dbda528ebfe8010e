"""The model for unknown fields: every sample has a system of its own, but none is assembled or stepped."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..parallel import total
from ..systems.dissection import dissect
from ..systems.kernels import LANES, library
from ..systems.lanes import LaneFactor
from ..systems.mumps import MumpsFactor
from ..systems.system import Blocks, Factor, Load, State, System
from .chebyshev import MOST_TERMS, Recurrence, series, series_slopes
from .experiment import Experiment, Span
from .lanczos import Lanczos
from .parameters import ParameterMap

_LARGEST_LANE_FACTOR = 600e6  # bytes; beyond it MUMPS takes the samples one by one
_MOST_LANE_CELLS = 200_000


@dataclass(eq=False)
class _Response:
    """One pattern in one window. Row i of the result is sum_j weights[j, slot_i] readings[j, sensor_i]."""

    span: Span
    recurrence: Recurrence
    states: list[State]
    readings: Array
    """(solves, sensors, lanes)"""
    weights: Array
    """(solves, times, lanes)"""
    slopes: Array
    """(unknown terms, solves, times, lanes)"""

    def rows(self, weights: Array, readings: Array) -> Array:
        return (weights[..., self.span.slots, :] * readings[:, self.span.sensors]).sum(axis=-3)


class FieldModel:
    def __init__(
        self, system: System, experiment: Experiment, parameters: ParameterMap, tolerance: float = 1e-10
    ) -> None:
        """`tolerance` bounds the truncation of the series, relative to the state."""
        self.name, self.system, self.experiment = system.name, system, experiment
        self._map, self._tolerance = parameters, tolerance
        skeleton = system.skeleton
        self._plan = None
        if skeleton.comm.size == 1 and len(skeleton.volumes) <= _MOST_LANE_CELLS:
            plan = dissect(skeleton)
            if plan.factor_size * 8 * LANES <= _LARGEST_LANE_FACTOR:
                self._plan = plan
                library()
        self.chunk = LANES if self._plan else 1
        self.threaded = self._plan is not None and system.grid.comm.size == 1
        self.cheap = False
        self._loads = [system.restrict(pattern.load) * np.ones(self.chunk) for pattern in experiment.patterns]
        self._lowest_rate, self._refine = self._examine()

    def _examine(self) -> tuple[float, bool]:
        """A lower bound on the reference diffusion operator's spectrum, and whether solves need refining."""
        system, volumes = self.system, self.system.skeleton.volumes[:, None]
        terms = np.split(self._map.terms[None], 2, axis=1)
        shift = min((float(span.window.shift(*terms)[0]) for span in self.experiment.spans), default=1.0)
        resistivity = 1 / system.diffusivity[:, None]
        factor = MumpsFactor(system.skeleton, system.conductance(resistivity), shift * volumes)
        theta = Lanczos(system, lambda: factor, resistivity, Load(volumes)).largest_theta(16)
        loss = 0.0
        for pattern in self.experiment.patterns:
            flows = []
            for factor.refine in (True, False):
                flows.append(factor.solve(system.restrict(pattern.load)).flows)
            sizes = [total(system.grid.comm, np.abs(f).max(), MPI.MAX) for f in (flows[0] - flows[1], flows[0])]
            loss = max(loss, sizes[0] / max(sizes[1], 1e-300))
        return max(0.0, 1 / (1.02 * theta) - shift), 3 * loss > self._tolerance

    def _factor(self, conductance: Blocks, diagonal: Array) -> Factor:
        if self._plan:
            return LaneFactor(self.system.skeleton, self._plan, conductance, diagonal, self._refine)
        return MumpsFactor(self.system.skeleton, conductance, diagonal, self._refine)

    def _weights(
        self, span: Span, index: int, z: Array, shift: Array, half_width: Array, moves: Array | None
    ) -> tuple[Array, Array]:
        """Each lane's series is cut at its own length, so that it does not depend on the other lanes."""
        window, distance = span.window, z - shift[:, None]
        initial = self.experiment.patterns[index].kind == "initial"
        allowed = self._tolerance * window.magnitudes[index] * (shift if initial else 1) / (2 * half_width)
        for count in (12, 48, 128, MOST_TERMS):
            terms = series(distance, half_width, count)
            weights = window.invert(terms * z if initial else terms, index)
            tails = np.cumsum(np.abs(weights[::-1]).max(axis=-1), axis=0)[::-1]
            needed = tails > allowed
            if not needed[-3].any():
                break
        needed[:3] = True
        lengths = needed.sum(axis=0)
        mask = np.where(lengths > count - 2, np.nan, needed)[: lengths[lengths <= count - 2].max(initial=3)]
        terms, slopes = terms[: len(mask)], np.zeros((0, len(mask), *weights.shape[1:]))
        if moves is not None:
            by_z = series_slopes(distance, half_width, terms)
            slopes = window.invert(moves[:, None] * (by_z * z + terms if initial else by_z), index)
        return (weights[: len(mask)] * mask[..., None]).swapaxes(-1, -2), (slopes * mask[..., None]).swapaxes(-1, -2)

    def _responses(self, parameters: Array, derive: bool) -> Iterator[_Response]:
        """`parameters` fills the lanes exactly."""
        system, mapping = self.system, self._map
        orders, weights = mapping.orders_and_weights(parameters)
        diffusivity, reaction = mapping.diffusivity.values(parameters), mapping.reaction.values(parameters)
        resistivity, sink = 1 / diffusivity, system.integrate(reaction)
        conductance = system.conductance(resistivity)
        least = [_smallest(diffusivity / system.diffusivity[:, None]), _smallest(reaction)]
        least_ratio, least_reaction = total(system.grid.comm, np.array(least), MPI.MIN)
        for span in self.experiment.spans:
            z, shift = span.window.symbol(orders, weights), span.window.shift(orders, weights)
            half_width = 0.5 / (shift + self._lowest_rate * least_ratio + least_reaction)
            factor = self._factor(conductance, sink + shift * system.skeleton.volumes[:, None])
            recurrence = Recurrence(system, factor, resistivity, half_width)
            moves = None
            if derive and len(mapping.unknown_terms):
                moves = span.window.symbol_slopes(orders, weights)[:, mapping.unknown_terms].swapaxes(0, 1)
            for index, _ in self.experiment.active(span):
                in_time, slopes = self._weights(span, index, z, shift, half_width, moves)
                readings, states = recurrence.run(self._loads[index], len(in_time) - 1, keep=derive)
                yield _Response(span, recurrence, states, total(system.sensors.comm, readings), in_time, slopes)

    def _fill(self, rows: Array) -> Array:
        return rows[np.arange(self.chunk) % len(rows)]

    def _predictions(self, responses: Iterator[_Response] | list[_Response], count: int) -> Array:
        predicted = np.zeros((self.experiment.size, self.chunk))
        for response in responses:
            predicted[response.span.rows] += response.rows(response.weights, response.readings)
        return predicted.T[:count]

    def predict(self, parameters: Array) -> Array:
        return self._predictions(self._responses(self._fill(parameters), derive=False), len(parameters))

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        """By tangents. Lanes that the batch leaves free take further directions of the same samples."""
        system, mapping, count = self.system, self._map, len(parameters)
        filled, lanes = self._fill(parameters), np.arange(self.chunk)
        predicted = np.zeros((self.experiment.size, self.chunk))
        jacobian = np.zeros((self.experiment.size, count, mapping.size))
        copies, reaction = self.chunk // count, mapping.reaction.values(filled)
        for response in self._responses(filled, derive=True):
            rows, recurrence = response.span.rows, response.recurrence
            predicted[rows] += response.rows(response.weights, response.readings)
            by_terms = response.rows(response.slopes, response.readings)[..., :count]
            jacobian[np.ix_(rows, range(count), mapping.term_columns)] += by_terms.transpose(1, 2, 0)
            for part in (mapping.diffusivity, mapping.reaction):
                for first in range(0, len(part.columns), copies):
                    wanted = first + lanes // count
                    used = (wanted < len(part.columns)) & (lanes < copies * count)
                    wanted[~used] = first
                    logs = part.basis[:, wanted] * part.slopes(filled)[lanes, wanted]
                    if part is mapping.diffusivity:
                        change = recurrence.tangent(response.states, -logs * recurrence.resistivity, None)
                    else:
                        change = recurrence.tangent(response.states, None, system.integrate(logs * reaction))
                    columns = response.rows(response.weights, total(system.sensors.comm, change))
                    jacobian[rows[:, None], lanes[used] % count, part.columns[wanted[used]]] += columns[:, used]
        return predicted.T[:count], jacobian.swapaxes(0, 1)

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Predictions, and the adjoint map from their cotangent (batch, n) to a gradient (batch, d)."""
        system, mapping, filled = self.system, self._map, self._fill(parameters)
        responses = list(self._responses(filled, derive=True))

        def pull(cotangent: Array) -> Array:
            cotangent = self._fill(cotangent).T
            gradient = np.zeros((self.chunk, mapping.size))
            for response in responses:
                span, recurrence = response.span, response.recurrence
                by_terms = response.rows(response.slopes, response.readings) * cotangent[span.rows]
                gradient[:, mapping.term_columns] += by_terms.sum(axis=1).T
                on_readings = np.zeros_like(response.readings)
                weighted = response.weights[:, span.slots] * cotangent[span.rows]
                np.add.at(on_readings.swapaxes(0, 1), span.sensors, weighted.swapaxes(0, 1))
                by_resistivity, by_sink = recurrence.adjoint(
                    response.states, on_readings, len(mapping.diffusivity.columns) > 0
                )
                for part in (mapping.diffusivity, mapping.reaction):
                    if not len(part.columns):
                        continue
                    if part is mapping.diffusivity:
                        by_log = -by_resistivity * recurrence.resistivity
                    else:
                        by_log = system.spread(by_sink) * system.grid.volumes[:, None] * part.values(filled)
                    gradient[:, part.columns] += total(system.grid.comm, by_log.T @ part.basis) * part.slopes(filled)
            return gradient[: len(parameters)]

        return self._predictions(responses, len(parameters)), pull


def _smallest(values: Array) -> Array:
    """The minimum of each lane. NumPy is far faster at it along the last axis."""
    return np.ascontiguousarray(values.T).min(axis=1, initial=np.inf)
