"""The model for unknown fields: every sample has a system of its own, but none is assembled or stepped."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..parallel import total
from ..reduction.sampled import SampledSystem
from ..systems.factors import factorise, plan_of
from ..systems.kernels import LANES, in_lanes
from ..systems.system import Blocks, Load, State, System
from .chebyshev import Recurrence
from .experiment import Experiment, Span
from .parameters import CoefficientMap, ParameterMap
from .spectrum import examine, sharing_a_shift
from .weights import Expansion, Weights, weigh

_LARGEST_LANE_FACTOR = 2_500_000  # entries, as on 200 x 200 cells. Beyond, a sample alone is about as quick.
_LARGEST_THREADED_FACTOR = 20_000_000  # entries. Each thread holds a factor and its states.
_LOSS_MARGIN = 3  # a sample may lose this many times the digits that the reference does


@dataclass(eq=False)
class _Response:
    """One pattern on one factor: its solves, and their weights in each span that the factor serves."""

    recurrence: Recurrence
    states: list[State]
    readings: Array
    """(solves, sensors, lanes)"""
    spans: list[Weights]


class FieldModel:
    def __init__(
        self, system: System, experiment: Experiment, parameters: ParameterMap, tolerance: float = 1e-10
    ) -> None:
        """`tolerance` bounds the truncation of the series, relative to the state."""
        self.name, self.system, self.experiment = system.name, system, experiment
        self._map, self._tolerance = parameters, tolerance
        self._comm, self._volumes = system.grid.comm, system.grid.volumes[:, None]  # of the coefficients' rows
        if isinstance(system, SampledSystem):
            self._map = _sampled(parameters, system)
            self._comm, self._volumes = MPI.COMM_SELF, np.ones((1, 1))
        plan = plan_of(system.skeleton)
        self.chunk = LANES if plan and plan.factor_size <= _LARGEST_LANE_FACTOR else 1
        self.threaded = bool(plan and plan.factor_size <= _LARGEST_THREADED_FACTOR and self._comm.size == 1)
        self.cheap = False
        self._directions = LANES if plan else 1
        self._loads = [system.restrict(pattern.load) for pattern in experiment.patterns]
        terms = parameters.stated_terms
        self._shifts = [float(span.window.shift(*terms)[0]) for span in experiment.spans]
        self._groups = sharing_a_shift(experiment.spans, self._shifts)

    @cached_property
    def _examined(self) -> tuple[float, float]:
        return examine(self.system, self._loads, min((shift for shift in self._shifts if shift > 0), default=1.0))

    @cached_property
    def _lane_loads(self) -> list[Load]:
        return [load * np.ones(self.chunk) for load in self._loads] if self.chunk > 1 else self._loads

    @cached_property
    def _known_conductance(self) -> Blocks:
        alone = self.system.conductance(1 / self._map.diffusivity.base[:, None])
        matrices = alone.matrices if alone.matrices.ndim == 3 else in_lanes(alone.matrices, self.chunk)
        return Blocks(matrices, in_lanes(alone.scale, self.chunk))

    def _responses(self, parameters: Array, derive: bool) -> Iterator[_Response]:
        """`parameters` fills the lanes exactly."""
        system, mapping = self.system, self._map
        lowest_rate, loss = self._examined
        refine = _LOSS_MARGIN * loss > self._tolerance
        volumes = system.skeleton.volumes[:, None]
        terms = mapping.split_terms(parameters) if len(mapping.unknown_terms) else mapping.stated_terms
        diffusivity = mapping.diffusivity.values(parameters)
        resistivity = 1 / diffusivity
        conductance = system.conductance(resistivity) if len(mapping.diffusivity.columns) else self._known_conductance
        sink = np.maximum(system.integrate(mapping.reaction.values(parameters)), 0)
        least = np.array([_smallest(diffusivity / system.diffusivity[:, None]), _smallest(sink / volumes)])
        least_ratio, least_reaction = total(self._comm, least, MPI.MIN)
        if system.skin is not None:  # it does not yield as the medium does
            least_ratio = np.minimum(least_ratio, 1)
        for spans in self._groups:
            lowest, highest = spans[0].window.shift(*terms), spans[-1].window.shift(*terms)
            shift = np.broadcast_to(np.sqrt(lowest) * np.sqrt(highest), self.chunk)
            half_width = 0.5 / np.maximum(shift + lowest_rate * least_ratio + least_reaction, 1e-300)
            factor = factorise(system.skeleton, conductance, sink + shift * volumes, refine)
            recurrence = Recurrence(system, factor, resistivity, half_width)
            for index, weights in self._weights(spans, terms, shift, half_width, derive).items():
                count = max(len(part.values) for part in weights) - 1
                kept = max(len(part.rough) for part in weights) if derive else 0
                readings, states = recurrence.run(self._lane_loads[index], count, kept)
                yield _Response(recurrence, states, total(system.sensors.comm, readings), weights)
            del factor, recurrence  # before the next is made

    def _weights(
        self, spans: list[Span], terms: list[Array], shift: Array, half_width: Array, derive: bool
    ) -> dict[int, list[Weights]]:
        """For each pattern, its weights in those of the spans that it acts in."""
        found: dict[int, list[Weights]] = {}
        unknown = self._map.unknown_terms
        for span in spans:
            moves = span.window.symbol_slopes(*terms)[:, unknown].swapaxes(0, 1) if derive and len(unknown) else None
            at = Expansion(span.window.symbol(*terms), shift, half_width, moves)
            for index, pattern in self.experiment.active(span):
                weights = weigh(span, index, at, self._tolerance, initial=pattern.kind == "initial")
                found.setdefault(index, []).append(weights)
        return found

    def _fill(self, rows: Array) -> Array:
        return rows[np.arange(self.chunk) % len(rows)]

    def predict(self, parameters: Array) -> Array:
        predicted = np.zeros((self.experiment.size, self.chunk))
        for response in self._responses(self._fill(parameters), derive=False):
            _add_rows(response, predicted)
            del response
        return predicted.T[: len(parameters)]

    def _tangent(self, response: _Response, part: CoefficientMap, logs: Array, filled: Array) -> Array:
        """The change of each solve's readings, if the logarithm of a coefficient changes by `logs` (cells, lanes)."""
        recurrence, system = response.recurrence, self.system
        if part is self._map.diffusivity:
            change = recurrence.tangent(response.states, -logs * recurrence.resistivity, None)
        else:
            change = recurrence.tangent(response.states, None, system.integrate(logs * part.values(filled)))
        return total(system.sensors.comm, change)

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        """By tangents. Lanes that the batch leaves free take further directions of the same samples."""
        mapping, count = self._map, len(parameters)
        filled, lanes = self._fill(parameters), np.arange(self._directions)
        copies = self._directions // count
        predicted = np.zeros((self.experiment.size, self.chunk))
        jacobian = np.zeros((self.experiment.size, count, mapping.size))
        for response in self._responses(filled, derive=True):
            _add_rows(response, predicted)
            for weights in response.spans if len(mapping.term_columns) else []:
                by_terms = weights.rows(weights.slopes, response.readings)[..., :count]
                jacobian[np.ix_(weights.span.rows, range(count), mapping.term_columns)] += by_terms.transpose(1, 2, 0)
            for part in (mapping.diffusivity, mapping.reaction):
                for first in range(0, len(part.columns), copies):
                    wanted = first + lanes // count
                    used = (wanted < len(part.columns)) & (lanes < copies * count)
                    wanted[~used] = first
                    logs = part.basis.take(wanted, axis=1) * part.slopes(filled)[lanes % count, wanted]
                    change = self._tangent(response, part, logs, filled)
                    for weights in response.spans:
                        places = (weights.span.rows[:, None], lanes[used] % count, part.columns[wanted[used]])
                        jacobian[places] += weights.rows(weights.rough, change)[:, used]
            del response
        return predicted.T[:count], jacobian.swapaxes(0, 1)

    def _add_gradient(self, response: _Response, cotangent: Array, filled: Array, gradient: Array) -> None:
        system, mapping, recurrence = self.system, self._map, response.recurrence
        on_readings = np.zeros_like(response.readings[: len(response.states)])
        for weights in response.spans:
            own = cotangent[weights.span.rows]
            weights.add_transposed(own, on_readings)
            if len(mapping.term_columns):
                by_terms = weights.rows(weights.slopes, response.readings)
                gradient[:, mapping.term_columns] += (by_terms * own).sum(axis=1).T
        by_resistivity, by_sink = recurrence.adjoint(response.states, on_readings, len(mapping.diffusivity.columns) > 0)
        for part in (mapping.diffusivity, mapping.reaction):
            if not len(part.columns):
                continue
            if part is mapping.diffusivity:
                by_log = -by_resistivity * recurrence.resistivity
            else:
                by_log = system.spread(by_sink) * self._volumes * part.values(filled)
            gradient[:, part.columns] += total(self._comm, by_log.T @ part.basis) * part.slopes(filled)

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Predictions, and the adjoint map from their cotangent (batch, n) to a gradient (batch, d)."""
        filled = self._fill(parameters)
        responses = list(self._responses(filled, derive=True))
        predicted = np.zeros((self.experiment.size, self.chunk))
        for response in responses:
            _add_rows(response, predicted)

        def pull(cotangent: Array) -> Array:
            gradient = np.zeros((self.chunk, self._map.size))
            for response in responses:
                self._add_gradient(response, self._fill(cotangent).T, filled, gradient)
            return gradient[: len(parameters)]

        return predicted.T[: len(parameters)], pull


def _sampled(parameters: ParameterMap, system: SampledSystem) -> ParameterMap:
    """The map onto the few cells that such a system looks at."""
    diffusivity, reaction = parameters.diffusivity, parameters.reaction
    return replace(
        parameters,
        diffusivity=replace(diffusivity, base=system.rows(diffusivity.base), basis=system.rows(diffusivity.basis)),
        reaction=replace(reaction, base=system.reaction, basis=system.rows(reaction.basis)),
    )


def _add_rows(response: _Response, predicted: Array) -> None:
    for weights in response.spans:
        predicted[weights.span.rows] += weights.rows(weights.values, response.readings)


def _smallest(values: Array) -> Array:
    """The minimum of each lane. NumPy is far faster at it along the last axis."""
    return np.ascontiguousarray(values.T).min(axis=1, initial=np.inf)
