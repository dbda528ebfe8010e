"""The fast path: the system is reduced once, and a sample only evaluates its few modes.

It serves unknown orders, weights and tempering rates, a factor on the diffusivity, and a uniform reaction, because

    factor K + (reaction + z) M = factor (K + z' M),    z' = (z + reaction) / factor.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..fractional.window import Window
from ..systems.system import State, System
from .experiment import Experiment, Span
from .parameters import CoefficientMap, ParameterMap
from .pencil import Group, Pencil

# A chunk's arrays stay in the processor's cache if samples times nodes, and times rows, stay below these.
_CHUNK_NODES, _CHUNK_ROWS = 20_000, 400_000
_LARGEST_CHUNK = 256
_SPARSE_TABLE = 8  # sensors times times over rows, from which the full table of them costs more than it saves
_BY_TERMS, _BY_FACTOR, _BY_REACTION = slice(1, -2), -2, -1  # the derivatives' places, after the value


def is_modal(system: System, parameters: ParameterMap) -> bool:
    """Whether the unknowns leave the modes as they are."""
    diffusivity, reaction = parameters.diffusivity, parameters.reaction
    if not len(diffusivity.columns) and not len(reaction.columns):
        return True
    low, high = system.grid.extremes(reaction.base)
    return low == high and all(part.is_scalar or not len(part.columns) for part in (diffusivity, reaction))


@dataclass(frozen=True, eq=False)
class _Symbols:
    """A batch of samples at one window's nodes."""

    z: Array
    """(batch, nodes)"""
    reduced: Array
    """z'"""
    centres: Array
    """(batch,) a real number amid z'."""
    z_slopes: Array | None = None
    """(batch, unknown terms, nodes)"""
    reduced_slopes: Array | None = None
    """(batch, unknown terms + 2, nodes) by those, then by the logarithms of the factor and of the reaction."""


class ModalModel:
    """Each sample takes the nearest shift and as many modes as its own error estimate asks for.

    Its predictions therefore depend on nothing but its parameters: not on its batch, nor on the rank.
    """

    threaded = False
    cheap = True

    def __init__(self, system: System, experiment: Experiment, parameters: ParameterMap) -> None:
        self.name, self.system, self.experiment, self._map = system.name, system, experiment, parameters
        windows = [span.window for span in experiment.spans]
        nodes = max((window.size for window in windows), default=1)
        self.chunk = int(np.clip(min(_CHUNK_NODES // nodes, _CHUNK_ROWS // experiment.size), 1, _LARGEST_CHUNK))
        # The part of the reaction that all cells share goes into the symbol, and the rest into the pencil.
        self._floor = system.grid.extremes(parameters.reaction.base)[0]
        sink = system.integrate(parameters.reaction.base[:, None] - self._floor)
        self._stated = {window: self._symbols(window, parameters.stated_terms, 1.0, self._floor) for window in windows}
        middle = next((float(part.centres[0]) for part in self._stated.values() if part.centres[0] > 0), 1.0)
        self._pencil = Pencil(system, 1 / parameters.diffusivity.base[:, None], sink, experiment.patterns, middle)

    def _symbols(
        self, window: Window, terms: list[Array], factor: Array | float, reaction: Array | float, derive: bool = False
    ) -> _Symbols:
        """`factor` and `reaction` are numbers, or (batch, 1)."""
        z = window.symbol(*terms)
        reduced = (z + reaction) / factor
        centres = ((window.shift(*terms)[:, None] + reaction) / factor)[:, 0]
        if not derive:
            return _Symbols(z, reduced, centres)
        z_slopes = window.symbol_slopes(*terms)[:, self._map.unknown_terms]
        by_scalars = np.stack([-reduced, np.broadcast_to(reaction / factor, z.shape)], axis=1)
        by_terms = z_slopes / np.reshape(factor, (-1, 1, 1))
        return _Symbols(z, reduced, centres, z_slopes, np.concatenate([by_terms, by_scalars], axis=1))

    def _groups(self, window: Window, pattern: int, symbols: _Symbols) -> Iterator[Group]:
        stated = self._stated[window]
        shape = stated.reduced / (stated.centres[0] or 1.0)
        return self._pencil.groups(window, pattern, symbols.reduced, symbols.centres, shape)

    def _evaluate(self, parameters: Array, derive: bool) -> Array:
        """(batch, 1 + derivatives, rows): by the unknown terms, log factor and log reaction."""
        mapping, size = self._map, self.experiment.size
        terms = mapping.split_terms(parameters)
        factor = _scalar(mapping.diffusivity, parameters)
        reaction = self._floor * _scalar(mapping.reaction, parameters)
        result = np.zeros((len(parameters), len(mapping.unknown_terms) + 3 if derive else 1, size))
        for span in self.experiment.spans:
            symbols = self._symbols(span.window, terms, factor, reaction, derive)
            for index, pattern in self.experiment.active(span):
                part = np.full((*result.shape[:2], len(span.rows)), np.nan)
                for group in self._groups(span.window, index, symbols):
                    transfer = _transfer(group, symbols, is_initial=pattern.kind == "initial")
                    part[group.members] = _observe(span, index, transfer, group.modes.residues)
                if len(mapping.diffusivity.columns):
                    # A flux carries the factor, and a load other than a given value is divided by it.
                    power = self.system.sensors.is_flux[span.sensors] - float(pattern.kind != "value")
                    part *= (factor**power)[:, None]
                    if derive:
                        part[:, _BY_FACTOR] += power * part[:, 0]
                result[..., span.rows if len(span.rows) < size else slice(None)] += part
        return result

    def predict(self, parameters: Array) -> Array:
        return self._evaluate(parameters, derive=False)[:, 0]

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        result, mapping = self._evaluate(parameters, derive=True), self._map
        jacobian = np.zeros((len(parameters), mapping.size, self.experiment.size))
        jacobian[:, mapping.term_columns] = result[:, _BY_TERMS]
        for part, place in ((mapping.diffusivity, _BY_FACTOR), (mapping.reaction, _BY_REACTION)):
            jacobian[:, part.columns] = result[:, place, None] / parameters[:, part.columns, None]
        return result[:, 0], jacobian.swapaxes(1, 2)

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        predicted, jacobian = self.jacobian(parameters)
        return predicted, lambda cotangent: np.einsum("bn,bnd->bd", cotangent, jacobian)

    def state(self, time: int) -> State:
        """The system's state at the `time`-th distinct observation time, with no unknowns."""
        skeleton = self.system.skeleton
        values, flows = np.zeros((len(skeleton.volumes), 1)), np.zeros((*skeleton.traces.shape, 1))
        for span in self.experiment.spans:
            slots, symbols = np.flatnonzero(span.window.times == time), self._stated[span.window]
            for index, pattern in self.experiment.active(span) if len(slots) else []:
                for group in self._groups(span.window, index, symbols):
                    transfer = group.modes.functions(symbols.reduced - group.shift)[0]
                    transfer *= symbols.z if pattern.kind == "initial" else 1
                    part = self._pencil.state(index, group, span.window.invert(transfer, index)[:, slots[0]])
                    values += part.values
                    flows += part.flows
        return State(values, flows)


def _scalar(part: CoefficientMap, parameters: Array) -> Array:
    """(batch, 1) the unknown that multiplies a coefficient, or ones."""
    return parameters[:, part.columns] if len(part.columns) else np.ones((len(parameters), 1))


def _transfer(group: Group, symbols: _Symbols, *, is_initial: bool) -> Array:
    """(members, 1 + derivatives, modes or sensors, nodes). An initial state acts as the load z M u0."""
    members = group.members
    stack = values = group.values[:, None]
    if symbols.reduced_slopes is not None:
        slopes = group.modes.values(symbols.reduced[members] - group.shift, slopes=True)[:, None, :-1]
        stack = np.concatenate([values, symbols.reduced_slopes[members, :, None] * slopes], axis=1)
    if is_initial:
        stack = stack * symbols.z[members, None, None]
        if symbols.z_slopes is not None:
            stack[:, _BY_TERMS] += symbols.z_slopes[members, :, None] * values
    return stack


def _observe(span: Span, pattern: int, transfer: Array, residues: Array) -> Array:
    """What `_transfer` gave -> (members, 1 + derivatives, rows)."""
    count, sensors = residues.shape
    responses = span.window.invert(transfer, pattern)
    if sensors < count:
        return responses[..., span.sensors, span.slots]
    if sensors * responses.shape[-1] > _SPARSE_TABLE * len(span.rows):
        return np.einsum("...mr,mr->...r", responses[..., span.slots], residues[:, span.sensors])
    table = responses.swapaxes(-1, -2).reshape(-1, count) @ residues
    return table.reshape(*transfer.shape[:-2], -1).take(span.slots * sensors + span.sensors, axis=-1)
