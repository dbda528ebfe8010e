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
from ..systems.ports import States, ports_library, solve_ports, sum_pairs
from ..systems.system import State
from .layout import ADDENDS, Layout
from .medium import Medium, Sample, Symbols
from .symbols import Stepped, continuous
from .wiring import Wiring


@dataclass(frozen=True, eq=False)
class _Block:
    """The solution at eight poles."""

    poles: slice
    quantities: dict[str, Array]
    states: States
    factor: LaneFactor | None
    """Kept only where the gradient needs further solves."""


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
        self._adjoints = None if self._wiring.joined else self._wiring.sensors.mixtures(self._wiring.load_count)

    def _factorise(self, sample: Sample, parameters: Array, poles: slice) -> tuple[LaneFactor, dict[str, Array]]:
        """The factor, and the quantities that multiply the ports."""
        quantities = {"resistivity": sample.resistivity[:, None], "storage": sample.storage(poles)}
        quantities |= {
            name: parameters[own, None] for name, own in self._circuit.layout.fields.items() if name in ADDENDS
        }
        diagonal = self._volumes * (sample.reaction[:, None] + quantities["storage"])
        conductance = self._system.conductance(quantities["resistivity"])
        return LaneFactor(self._system.skeleton, self._circuit.plan, conductance, diagonal, False), quantities

    def _read(self, states: States, resistivity: Array) -> Array:
        """(pairs, lanes)"""
        cells, m, count, _ = states.flows.shape
        flat = State(states.values.reshape(cells, -1), states.flows.reshape(cells, m, -1))
        readings = self._system.read(flat, resistivity).reshape(-1, count, LANES)
        return readings[self._wiring.pairs[0], self._wiring.pairs[1]]

    def _solve(self, parameters: Array, derive: bool) -> tuple[Array, Sample, list[_Block]]:
        sample, wiring = Sample(self._circuit.medium, parameters, self._symbols), self._wiring
        bundle = (derive and wiring.joined) or wiring.loads
        readings, blocks = np.empty((wiring.pairs.shape[1], self.poles)), []
        for poles in self._blocks:
            factor, quantities = self._factorise(sample, parameters, poles)
            states = solve_ports(factor, bundle.entries, bundle.factors(quantities))
            readings[:, poles] = self._read(states, quantities["resistivity"])
            if derive:
                blocks.append(_Block(poles, quantities, states, None if wiring.joined else factor))
        return self._rows @ readings.ravel(), sample, blocks

    def predict(self, parameters: Array) -> Array:
        return np.array([self._solve(row, derive=False)[0] for row in parameters])

    def jacobian(self, parameters: Array) -> tuple[Array, Array]:
        raise NotImplementedError("a whole field's Jacobian is only ever applied, by pullback.")

    def pullback(self, parameters: Array) -> tuple[Array, Callable[[Array], Array]]:
        solved = [self._solve(row, derive=True) for row in parameters]

        def pull(cotangents: Array) -> Array:
            return np.array([self._gradient(*own[1:], row) for own, row in zip(solved, cotangents, strict=True)])

        return np.array([own[0] for own in solved]), pull

    def _gradient(self, sample: Sample, blocks: list[_Block], cotangent: Array) -> Array:
        layout, cells = self._circuit.layout, len(self._volumes)
        by_readings = (self._transposed @ cotangent).reshape(-1, self.poles)
        gradient = np.zeros(layout.size)
        by_resistivity, by_reaction, by_storage = np.zeros(cells), np.zeros(cells), np.empty((cells, self.poles))
        for block in blocks:
            table = np.zeros((len(self._wiring.sensor_ports), self._wiring.load_count, LANES))
            table[tuple(self._wiring.pairs)] = by_readings[:, block.poles]
            adjoints, pairs, weights = self._adjoint_pairs(block, table)
            by_flows, by_values = sum_pairs(self._mass, adjoints, block.states, pairs, weights)
            by_values *= -self._volumes
            by_resistivity += by_flows @ _ALL_LANES
            by_reaction += by_values @ _ALL_LANES
            by_storage[:, block.poles] = by_values
            self._pull_taps(block, table, by_resistivity)
            for name, change in self._pull_loads(block, adjoints, pairs, weights).items():
                if name in ADDENDS:
                    gradient[layout.fields[name]] += change @ _ALL_LANES
                else:
                    by_storage[:, block.poles] += change
        sample.pull(by_resistivity, by_reaction, by_storage, gradient)
        return gradient

    def _adjoint_pairs(self, block: _Block, table: Array) -> tuple[States, Array, Array]:
        """States, and the weighted pairs of one of them and a load that sum to each load's adjoint.

        `table` (sensors, loads, lanes) is the cotangent of the readings.
        """
        wiring = self._wiring
        if block.factor is None or self._adjoints is None:
            sensors, loads = wiring.pairs
            pairs = np.stack([wiring.joined_places[sensors], loads])
            return block.states, pairs, wiring.joined_scales[sensors, None] * table[sensors, loads]
        factors = table[wiring.sensors.entries.ports].swapaxes(0, 1) * wiring.sensors.factors(block.quantities)
        pairs = np.tile(np.arange(wiring.load_count), (2, 1))
        adjoints = solve_ports(block.factor, self._adjoints, factors.reshape(-1, LANES))
        return adjoints, pairs, np.ones((wiring.load_count, LANES))

    def _pull_taps(self, block: _Block, table: Array, by_resistivity: Array) -> None:
        """A sensor off its cell's centre also reads the flows there, times the resistivity."""
        entries, own = self._wiring.sensors.entries, self._wiring.sensors.scaled.get("resistivity")
        if own is not None:
            flows = block.states.flows[entries.cells[own], :, : self._wiring.load_count]
            drives = entries.loads[own, 1 : 1 + flows.shape[1]]
            changes = np.einsum("ei,eipl,epl->e", drives, flows, table[entries.ports[own]])
            np.subtract.at(by_resistivity, entries.cells[own], changes)

    def _pull_loads(self, block: _Block, adjoints: States, pairs: Array, weights: Array) -> dict[str, Array]:
        """The gradient (cells, lanes) by each quantity that multiplies a load. Such loads are sources alone."""
        loads, found = self._wiring.loads, {}
        for name, own in loads.scaled.items():
            sources = loads.entries.loads[:, :1] * loads.factors(block.quantities, without=name)
            found[name] = np.zeros((len(self._volumes), LANES))
            for port in np.unique(loads.entries.ports[own]):
                entries, mine = own[loads.entries.ports[own] == port], pairs[1] == port
                adjoint = np.einsum("cal,al->cl", adjoints.values[:, pairs[0, mine]], weights[mine])
                found[name][loads.entries.cells[entries]] += adjoint[loads.entries.cells[entries]] * sources[entries]
        return found

    def with_sensitivities(self, parameters: Array) -> tuple[Array, dict[str, Array]]:
        """The response (rows,), and its derivative (rows, cells) by each addend. It takes a solve for each sensor."""
        sample, wiring = Sample(self._circuit.medium, parameters, self._symbols), self._wiring
        found = {name: np.zeros((wiring.size, len(self._volumes))) for name in wiring.port_of_addend}
        readings = np.empty((wiring.pairs.shape[1], self.poles))
        for poles in self._blocks:
            factor, quantities = self._factorise(sample, parameters, poles)
            states = solve_ports(factor, wiring.loads.entries, wiring.loads.factors(quantities))
            readings[:, poles] = self._read(states, quantities["resistivity"])
            for first, bundle in wiring.sensor_groups.items():
                values = solve_ports(factor, bundle.entries, bundle.factors(quantities)).values
                for name, port in wiring.port_of_addend.items():
                    sensors, loads = wiring.pairs
                    own = np.flatnonzero((loads == port) & (first <= sensors) & (sensors < first + values.shape[1]))
                    weights = self._transposed[(own[:, None] * self.poles + np.arange(self.poles)[poles]).ravel()]
                    adjoints = values * quantities["storage"][:, None] if name == "initial" else values
                    rows = np.unique(weights.indices)
                    found[name][rows] += weights.toarray()[:, rows].T @ adjoints.reshape(len(values), -1).T
        return self._rows @ readings.ravel(), {name: part * self._volumes.T for name, part in found.items()}


_ALL_LANES = np.ones(LANES)  # a product with it sums the lanes several times faster than sum()
