"""The forward model: one real factorisation for each pole, shared by all the experiments.

With K the system at a pole, b a load and c a sensor, a reading is c' K^-1 b. With the states x = K^-1 b and
a = K^-1 c, its derivative is -a' dK x, a sum over the cells: flows through the resistance, values through the diagonal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..limits import check_limit
from ..model.discrete import Discrete
from ..systems.factors import plan_of
from ..systems.kernels import LANES
from ..systems.lanes import LaneFactor
from ..systems.ports import Solved, ports_library
from .adjoints import Adjoints
from .layout import ADDENDS, Layout
from .medium import Medium, Sample, Symbols
from .ports import Bundle
from .symbols import Stepped, continuous
from .wiring import Wiring

_ALL_LANES = np.ones(LANES)  # a product with it sums the lanes several times faster than sum()


@dataclass(frozen=True, eq=False)
class _Block:
    """The solution at eight poles."""

    poles: slice
    quantities: dict[str, Array]
    states: Solved


class Circuit:
    """What the models of one problem share, whatever their number of poles."""

    def __init__(self, discrete: Discrete, layout: Layout) -> None:
        self.system, self.layout, self.step = discrete.fine, layout, discrete.statement.step
        self.medium = Medium(discrete.statement, layout)
        self.wiring = Wiring(discrete, layout)
        plan = plan_of(self.system.skeleton)
        assert plan is not None
        self.plan = plan
        check_limit("values in a whole field's factors", LANES * plan.factor_size)
        ports_library()  # compiles it before any thread asks


class PoleModel:
    """A `ForwardModel` of the parameters in a `Layout`, but for its Jacobian, which is never formed."""

    name = "fine"
    chunk = 1
    threaded = True
    cheap = False

    def __init__(self, circuit: Circuit, poles: int) -> None:
        """`poles` is a multiple of the lanes."""
        self.poles, self._circuit, self._system, self._wiring = poles, circuit, circuit.system, circuit.wiring
        rule = circuit.wiring.responses.rule(poles)
        self._rows = circuit.wiring.rows(rule)
        self._transposed = self._rows.T.tocsr()
        self._symbols: Symbols = (
            Stepped(rule.poles, circuit.step) if circuit.step else partial(continuous, poles=rule.poles)
        )
        self._blocks = [slice(first, first + LANES) for first in range(0, poles, LANES)]
        self._volumes = self._system.grid.volumes[:, None]
        self._mass = np.ascontiguousarray(self._system.grid.mass)
        self._addends = {name: cells for name, cells in circuit.layout.fields.items() if name in ADDENDS}
        taps = self._wiring.sensors.scaled.get("resistivity")
        self._taps = (
            None if taps is None else (self._wiring.sensors.apart(taps), self._wiring.sensors.entries.ports[taps])
        )

    def _block(self, sample: Sample, parameters: Array, poles: slice, ports: Bundle) -> _Block:
        quantities = {"resistivity": sample.resistivity[:, None], "storage": sample.storage(poles)}
        quantities |= {name: parameters[cells, None] for name, cells in self._addends.items()}
        diagonal = self._volumes * (sample.reaction[:, None] + quantities["storage"])
        conductance = self._system.conductance(quantities["resistivity"])
        factor = LaneFactor(self._system.skeleton, self._circuit.plan, conductance, diagonal, False)
        return _Block(poles, quantities, Solved(factor, ports.entries, ports.factors(quantities)))

    def _read(self, block: _Block) -> Array:
        """(pairs, lanes)"""
        sensors, (sensor, load) = self._wiring.sensors, self._wiring.pairs
        return block.states.read(sensors.entries, sensors.factors(block.quantities))[sensor, load]

    def _response(self, parameters: Array) -> Array:
        sample = Sample(self._circuit.medium, parameters, self._symbols)
        readings = [self._read(self._block(sample, parameters, poles, self._wiring.loads)) for poles in self._blocks]
        return self._rows @ np.concatenate(readings, axis=1).ravel()

    def predict(self, parameters: Array) -> Array:
        return np.array([self._response(row) for row in parameters])

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        raise NotImplementedError("a whole field's Jacobian is only ever applied, by pullback.")

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        (row,) = parameters
        sample = Sample(self._circuit.medium, row, self._symbols)
        blocks = [self._block(sample, row, poles, self._wiring.adjoints.solved) for poles in self._blocks]
        response = self._rows @ np.concatenate([self._read(block) for block in blocks], axis=1).ravel()
        return response[None], lambda cotangent: self._gradient(sample, blocks, cotangent[0])[None]

    def _gradient(self, sample: Sample, blocks: list[_Block], cotangent: Array) -> Array:
        by_readings = (self._transposed @ cotangent).reshape(-1, self.poles)
        gradient = np.zeros(self._circuit.layout.size)
        for block in blocks:
            adjoints = self._wiring.adjoints(block.states, by_readings[:, block.poles], block.quantities)
            by_flows, by_storage = adjoints.states.sum_pairs(block.states, adjoints.pairs, adjoints.weights, self._mass)
            by_storage *= -self._volumes
            by_resistivity, by_reaction = by_flows @ _ALL_LANES, by_storage @ _ALL_LANES
            self._pull_taps(block, by_readings[:, block.poles], by_resistivity)
            for name, change in self._pull_loads(block, adjoints).items():
                if name in ADDENDS:
                    gradient[self._addends[name]] += change @ _ALL_LANES
                else:
                    by_storage += change
            sample.pull(by_resistivity, by_reaction, by_storage, block.poles, gradient)
        return gradient

    def _pull_taps(self, block: _Block, cotangent: Array, by_resistivity: Array) -> None:
        """A sensor off its cell's centre also reads the flows there, times the resistivity."""
        if self._taps is not None:
            taps, sensors = self._taps
            readings = block.states.read(taps, np.ones((taps.count, LANES)))
            table = np.zeros((self._wiring.sensors.entries.count, *readings.shape[1:]))
            table[tuple(self._wiring.pairs)] = cotangent
            np.add.at(by_resistivity, taps.cells, np.einsum("tpl,tpl->t", readings, table[sensors]))

    def _pull_loads(self, block: _Block, adjoints: Adjoints) -> dict[str, Array]:
        """The gradient (cells, lanes) by each quantity that multiplies a load. Such loads are sources alone."""
        loads, entries = self._wiring.loads, self._wiring.loads.entries
        if not loads.scaled:
            return {}
        values, found = adjoints.states.values(), {}
        for name, own in loads.scaled.items():
            sources = entries.loads[:, :1] * loads.factors(block.quantities, without=name)
            found[name] = np.zeros((len(self._volumes), LANES))
            for port in np.unique(entries.ports[own]):
                mine, pairs = own[entries.ports[own] == port], adjoints.pairs.right == port
                adjoint = np.einsum("cal,al->cl", values[:, adjoints.pairs.left[pairs]], adjoints.weights[pairs])
                found[name][entries.cells[mine]] += adjoint[entries.cells[mine]] * sources[mine]
        return found

    def with_sensitivities(self, parameters: Array) -> tuple[Array, dict[str, Array]]:
        """The response (rows,), and its derivative (rows, cells) by each addend. It takes a solve for each sensor."""
        sample, wiring = Sample(self._circuit.medium, parameters, self._symbols), self._wiring
        found = {name: np.zeros((wiring.size, len(self._volumes))) for name in wiring.port_of_addend}
        readings, (sensors, loads) = [], wiring.pairs
        for poles in self._blocks:
            block = self._block(sample, parameters, poles, wiring.loads)
            readings.append(self._read(block))
            for first, group in wiring.sensor_groups.items():
                values = Solved(block.states.factor, group.entries, group.factors(block.quantities)).values()
                for name, port in wiring.port_of_addend.items():
                    own = np.flatnonzero((loads == port) & (first <= sensors) & (sensors < first + values.shape[1]))
                    weights = self._transposed[(own[:, None] * self.poles + np.arange(self.poles)[poles]).ravel()]
                    adjoints = values * block.quantities["storage"][:, None] if name == "initial" else values
                    rows = np.unique(weights.indices)
                    found[name][rows] += weights.toarray()[:, rows].T @ adjoints.reshape(len(values), -1).T
        response = self._rows @ np.concatenate(readings, axis=1).ravel()
        return response, {name: part * self._volumes.T for name, part in found.items()}
