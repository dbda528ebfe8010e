"""The general model's solver where no unknown changes the medium's modes, so that one reduction serves all samples.

With one factor f on the diffusivity, and a reaction q and a symbol z that are the same in every cell,

    f K + (q + z) M = f (K + z' M),    z' = (z + q) / f.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...fractional.window import Window
from ...systems.system import System
from ..dual import Dual, chained
from ..lanczos import Modes
from ..parameters import ParameterMap
from ..pencil import Pencil
from .medium import Medium
from .plan import Plan, Stage

_CHUNK_VALUES = 400_000  # samples times cells
_CHEAP_CELLS = 20_000  # a sample's coefficients are formed in every cell


class _AllSignals(Window):
    """A stage's window that inverts for all its signals at once, whichever is asked for. A unit level has none."""

    def __init__(self, stage: Stage, patterns: int) -> None:
        window = self._window = stage.window
        super().__init__(window.times, window.nodes, window.frequency, [1.0] * patterns)
        self._weights = stage.checked_weights

    def terms(self, orders: Array, tempering: Array | None = None) -> Array:
        return self._window.terms(orders, tempering)

    def term_slopes(self, orders: Array, tempering: Array | None = None) -> list[Array]:
        return self._window.term_slopes(orders, tempering)

    def invert(self, transfer: Array, signal: int) -> Array:
        return (transfer @ self._weights).real


def _with_outflows(system: System, ports: Array) -> System:
    """The fine system, with a further sensor for the outflow into each reservoir."""
    sensors = system.sensors

    def padded(matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.vstack([matrix, sparse.csr_array((len(ports), matrix.shape[1]))], format="csr")

    outflows = sparse.csr_array(ports.reshape(len(ports), system.grid.facets.size).astype(float))
    extended = replace(
        sensors,
        is_flux=np.append(sensors.is_flux, np.ones(len(ports), dtype=bool)),
        on_values=padded(sensors.on_values),
        on_flows=sparse.vstack([sensors.on_flows, outflows], format="csr"),
        tap_weights=padded(sensors.tap_weights),
    )
    return replace(system, sensors=extended)


class Spectral:
    threaded = False

    def __init__(self, plan: Plan, mapping: ParameterMap) -> None:
        """Value loads and others must be patterns of their own."""
        self._plan, system = plan, _with_outflows(plan.system, plan.setting.ports)
        self._is_flux = system.sensors.is_flux[:, None]
        self._windows = [_AllSignals(stage, len(plan.patterns)) for stage in plan.stages]
        stated_terms = mapping.stated_terms
        reaction = float(system.reaction[0])
        self._reference = mapping.diffusivity.base[0]
        centres = [float(stage.window.shift(*stated_terms)[0]) + reaction for stage in plan.stages]
        self._shapes = [
            (stage.window.symbol(*stated_terms) + reaction) / (centre or 1.0)
            for stage, centre in zip(plan.stages, centres, strict=True)
        ]
        resistivity = 1 / mapping.diffusivity.base[:, None]
        middle = next((centre for centre in centres if centre > 0), 1.0)
        self._pencil = Pencil(system, resistivity, np.zeros_like(resistivity), plan.patterns, middle)
        self.cheap = len(resistivity) <= _CHEAP_CELLS
        self.chunk = int(np.clip(_CHUNK_VALUES // len(resistivity), 1, 128))

    def transfers(self, parameters: Array, medium: Medium, columns: list[int]) -> list[Array]:
        inverse = medium.resistivity.linear(lambda values: self._reference * values[:, :1])  # 1 / f
        reaction = medium.reaction.linear(lambda values: values[:, :1])
        transfers = []
        for stage, window, shape in zip(self._plan.stages, self._windows, self._shapes, strict=True):
            z = medium.symbol(stage.window).linear(lambda values: values[:, 0])
            reduced = (z + reaction) * inverse
            centres = ((medium.shift(stage.window) + reaction.value) * inverse.value)[:, 0]
            sizes = (len(parameters), 1 + len(columns), len(self._plan.patterns), len(self._is_flux), window.size)
            transfers.append(np.zeros(sizes, dtype=complex))
            for index in stage.solved:
                response = self._response(window, index, reduced, centres, shape)
                kind = self._plan.patterns[index].kind
                if kind == "initial":
                    response = response * z.linear(_by_reading)
                # A flux carries the factor, and a load other than a given value is divided by it.
                power, base = float(kind != "value") - self._is_flux, inverse.linear(_by_reading)
                scale = chained(base.value**power, [(base, power * base.value ** (power - 1))])
                transfers[-1][:, :, index] = (response * scale).stacked(columns)
        return transfers

    def _response(self, window: Window, index: int, reduced: Dual, centres: Array, shape: Array) -> Dual:
        """(batch, readings, nodes) of K + z' M. A sample that fails has NaN."""
        values = np.full((len(centres), len(self._is_flux), window.size), np.nan, dtype=complex)
        slopes = values.copy()
        for group in self._pencil.groups(window, index, reduced.value, centres, shape):
            modes = group.modes
            values[group.members] = _readings(modes, group.values)
            if reduced.slopes:
                distance = reduced.value[group.members] - group.shift
                slopes[group.members] = _readings(modes, modes.values(distance, slopes=True)[:, :-1])
        return chained(values, [(reduced.linear(_by_reading), slopes)])


def _readings(modes: Modes, values: Array) -> Array:
    return values if modes.is_narrow else modes.residues.T @ values


def _by_reading(values: Array) -> Array:
    return values[:, None]
