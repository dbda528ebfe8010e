"""The fast path: the system is reduced once, and a sample only evaluates its few modes.

It serves unknown orders and weights, a factor on the diffusivity, and a uniform reaction, because
(factor K + (reaction + z) M) is the reduced pencil at z' = (z + reaction) / factor.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..arrays import Array
from ..systems.factors import factorise
from ..systems.system import Factor, Load, State, System
from .experiment import Experiment, Span
from .lanczos import Lanczos, Modes
from .parameters import CoefficientMap, ParameterMap

TOLERANCE = 1e-10
"""On the last Lanczos vector's share of the state."""
_SIZES = (3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 64, 80, 96, 128, 192, 256, 384)
_SHIFT_RATIO = 16.0  # between neighbouring shifts
_TRACES_OF_KEPT_FACTORS = 400_000


def is_modal(system: System, parameters: ParameterMap) -> bool:
    """Whether the unknowns leave the modes as they are."""
    diffusivity, reaction = parameters.diffusivity, parameters.reaction
    if not len(diffusivity.columns) and not len(reaction.columns):
        return True
    low, high = system.grid.extremes(reaction.base)
    return low == high and all(part.is_scalar or not len(part.columns) for part in (diffusivity, reaction))


class _Factors:
    """The shifted systems' factors. On a large mesh only the last is kept."""

    def __init__(self, system: System, resistivity: Array, sink: Array) -> None:
        self._system, self._resistivity, self._sink = system, resistivity, sink
        self._kept: dict[float, Factor] = {}

    def __call__(self, shift: float) -> Factor:
        if shift not in self._kept:
            if (len(self._kept) + 1) * self._system.skeleton.trace_count > _TRACES_OF_KEPT_FACTORS:
                self._kept.clear()
            skeleton, conductance = self._system.skeleton, self._system.conductance(self._resistivity)
            self._kept[shift] = factorise(skeleton, conductance, self._sink + shift * skeleton.volumes[:, None])
        return self._kept[shift]


class ModalModel:
    """Each sample takes the nearest shift and as many modes as its own error estimate asks for.

    Its predictions therefore depend on nothing but its parameters: not on its batch, nor on the rank.
    """

    threaded = False
    cheap = True

    def __init__(self, system: System, experiment: Experiment, parameters: ParameterMap) -> None:
        self.name, self.system, self.experiment, self._map = system.name, system, experiment, parameters
        nodes = max((span.window.size for span in experiment.spans), default=1)
        self.chunk = int(np.clip(min(20_000 // nodes, 400_000 // experiment.size), 1, 256))
        self._resistivity = 1 / parameters.diffusivity.base[:, None]
        self._floor = system.grid.extremes(parameters.reaction.base)[0]
        sink = system.integrate(parameters.reaction.base[:, None] - self._floor)
        self._terms = np.split(parameters.terms[None], 2, axis=1)
        self._middle = float(experiment.spans[0].window.shift(*self._terms)[0]) + self._floor if nodes > 1 else 1.0
        self._factor = _Factors(system, self._resistivity, sink)
        self._recurrences: dict[tuple[float, int], Lanczos] = {}
        self._first_sizes: dict[tuple[Span, float, int], int] = {}

    def _recurrence(self, shift: float, index: int) -> Lanczos:
        if (shift, index) not in self._recurrences:
            load = self.system.restrict(self.experiment.patterns[index].load)
            factor = partial(self._factor, shift)
            self._recurrences[shift, index] = Lanczos(self.system, factor, self._resistivity, load)
        return self._recurrences[shift, index]

    def _fit(
        self, span: Span, index: int, shift: float, distance: Array, first: int
    ) -> Iterator[tuple[int, Array, Modes, Array]]:
        """(size index, samples, modes, their functions) for the samples that each size satisfies."""
        pending = np.arange(len(distance))
        for level in range(first, len(_SIZES)):
            modes = self._recurrence(shift, index).modes(_SIZES[level])
            functions = modes.functions(distance[pending])
            last = modes.error @ functions
            if self.experiment.patterns[index].kind == "initial":
                last *= 1 + distance[pending] / shift
            error = np.abs(span.window.invert(last, index)).max(axis=1)
            done = ~(error > TOLERANCE * span.window.magnitudes[index])
            if done.all():
                yield level, pending, modes, functions
                return
            if done.any():
                yield level, pending[done], modes, functions[done]
            pending = pending[~done]

    def _reduce(
        self, span: Span, index: int, symbol: Array, centres: Array
    ) -> Iterator[tuple[Array, float, Modes, Array]]:
        """(samples, shift, modes, their functions) for groups of samples; a failed one is in no group."""
        bins = np.rint(np.log(centres / self._middle) / np.log(_SHIFT_RATIO))
        for number in np.unique(bins[np.abs(bins) < 40]):
            shift, members = self._middle * _SHIFT_RATIO**number, np.flatnonzero(bins == number)
            if (key := (span, shift, index)) not in self._first_sizes:
                typical = span.window.symbol(*self._terms) + self._floor
                typical *= shift / (span.window.shift(*self._terms) + self._floor)
                self._first_sizes[key] = next(self._fit(span, index, shift, typical - shift, 0), (0,))[0]
            for _, done, *rest in self._fit(span, index, shift, symbol[members] - shift, self._first_sizes[key]):
                yield members[done], shift, rest[0], rest[1]  # type: ignore[misc]

    @staticmethod
    def _scalar(part: CoefficientMap, parameters: Array) -> Array:
        return parameters[:, part.columns] if len(part.columns) else np.ones((len(parameters), 1))

    def _evaluate(self, parameters: Array, derive: bool) -> Array:
        """(batch, 1 + derivatives, observations): by the unknown terms, log factor and log reaction."""
        mapping = self._map
        orders, weights = mapping.orders_and_weights(parameters)
        factor = self._scalar(mapping.diffusivity, parameters)
        reaction = self._floor * self._scalar(mapping.reaction, parameters)
        scaled = len(mapping.diffusivity.columns) > 0
        result = np.zeros((len(parameters), len(mapping.unknown_terms) + 3 if derive else 1, self.experiment.size))
        for span in self.experiment.spans:
            z = span.window.symbol(orders, weights)
            symbol = (z + reaction) / factor
            centres = (span.window.shift(orders, weights) + reaction[:, 0]) / factor[:, 0]
            if derive:
                by_terms = span.window.symbol_slopes(orders, weights)[:, mapping.unknown_terms]
                by_scalars = np.stack([-symbol, np.broadcast_to(reaction / factor, z.shape)], axis=1)
                moves = np.concatenate([by_terms / factor[:, None], by_scalars], axis=1)
            for index, pattern in self.experiment.active(span):
                part = np.full((*result.shape[:2], len(span.rows)), np.nan)
                for members, _, modes, functions in self._reduce(span, index, symbol, centres):
                    stack = narrow = _narrowed(functions, modes.residues)[:, None]
                    if derive:
                        slopes = _narrowed(modes.slopes(functions), modes.residues)
                        stack = np.concatenate([stack, moves[members, :, None] * slopes[:, None]], axis=1)
                    if pattern.kind == "initial":
                        stack = stack * z[members, None, None]
                        if derive:
                            stack[:, 1:-2] += by_terms[members, :, None] * narrow
                    part[members] = _observe(span, index, stack, modes.residues)
                if scaled:
                    power = self.system.sensors.is_flux[span.sensors] - float(pattern.kind != "value")
                    part *= (factor**power)[:, None]
                    if derive:
                        part[:, -2] += power * part[:, 0]
                result[..., span.rows if len(span.rows) < self.experiment.size else slice(None)] += part
        return result

    def predict(self, parameters: Array) -> Array:
        return self._evaluate(parameters, derive=False)[:, 0]

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        result, mapping = self._evaluate(parameters, derive=True), self._map
        jacobian = np.zeros((len(parameters), mapping.size, self.experiment.size))
        jacobian[:, mapping.term_columns] = result[:, 1:-2]
        for part, slope in ((mapping.diffusivity, result[:, -2]), (mapping.reaction, result[:, -1])):
            jacobian[:, part.columns] = slope[:, None] / parameters[:, part.columns, None]
        return result[:, 0], jacobian.swapaxes(1, 2)

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        predicted, jacobian = self.jacobian(parameters)
        return predicted, lambda cotangent: np.einsum("bn,bnd->bd", cotangent, jacobian)

    def state(self, time: int) -> State:
        """The system's state at the `time`-th distinct observation time, with no unknowns."""
        skeleton = self.system.skeleton
        values, flows = np.zeros((len(skeleton.volumes), 1)), np.zeros((*skeleton.net.shape, 1))
        for span in self.experiment.spans:
            slot = np.flatnonzero(span.window.times == time)
            z, centre = span.window.symbol(*self._terms), span.window.shift(*self._terms) + self._floor
            for index, pattern in self.experiment.active(span) if len(slot) else []:
                for _, shift, modes, functions in self._reduce(span, index, z + self._floor, centre):
                    transfer = functions[0] * z if pattern.kind == "initial" else functions[0]
                    shares = span.window.invert(transfer, index)[:, slot[0]] @ modes.coordinates
                    recurrence = self._recurrence(shift, index)
                    memory = sum(a * v for a, v in zip(shares[1:], recurrence.vectors, strict=False))
                    load = recurrence.load * shares[0] + Load((skeleton.volumes * memory)[:, None])
                    part = self._factor(shift).solve(load)
                    values += part.values
                    flows += part.flows
        return State(values, flows)


def _narrowed(functions: Array, residues: Array) -> Array:
    """With fewer sensors than modes, all later work is cheaper on the sensors: (..., modes or sensors, nodes)."""
    count, sensors = residues.shape
    return (residues.T @ functions.view(float)).view(complex) if sensors < count else functions


def _observe(span: Span, index: int, functions: Array, residues: Array) -> Array:
    """What `_narrowed` gave -> (..., rows)."""
    count, sensors = residues.shape
    if sensors < count:
        return span.window.invert(functions, index)[..., span.sensors, span.slots]
    responses = span.window.invert(functions, index)
    if sensors * responses.shape[-1] > 8 * len(span.rows):
        return np.einsum("...mr,mr->...r", responses[..., span.slots], residues[:, span.sensors])
    table = responses.swapaxes(-1, -2).reshape(-1, count) @ residues
    return table.reshape(*functions.shape[:-2], -1).take(span.slots * sensors + span.sensors, axis=-1)
