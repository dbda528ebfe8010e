"""Which sensor reads which load, and when: all that the model needs and that no unknown changes."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import InputError, located
from ..fractional.signal import CONSTANT, Signal
from ..model.discrete import Discrete
from ..model.expressions import Expression
from ..priors.specs import Field
from ..systems.system import Load
from .adjoints import Mixed, Reciprocal
from .layout import Layout
from .poles import Responses, Rule
from .ports import Bundle, Distinct, Port, port_of, sensor_ports

_STORED = ("storage",)  # an initial state is a load times the symbol
_SENSORS_AT_ONCE = 10  # bounds the memory of their states


def profile_of(prior: Field, parameters: Mapping[str, float]) -> Signal:
    profile = 1.0 if prior.profile is None else prior.profile
    function: Callable[[Array], Array]
    if isinstance(profile, str):
        with located("unknowns.source.profile"):
            expression = Expression(profile, parameters)
            if not expression.variables <= {"t"}:
                raise InputError("must depend on t alone, since the field gives the shape in space.")

        def function(times: Array) -> Array:
            return expression.evaluate({**parameters, "t": times})
    elif callable(profile):
        function = profile
    else:
        return CONSTANT if profile == 1 else Signal(lambda times: np.full_like(times, profile))

    def checked(times: Array) -> Array:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(np.asarray(function(times), dtype=float), times.shape)
        if not np.isfinite(values).all():
            raise InputError(f"unknowns.source.profile: is not finite at t = {times[~np.isfinite(values)][0]:g}.")
        return values

    return Signal(checked)


def _driven(discrete: Discrete, layout: Layout) -> list[list[tuple[Port, Signal]]]:
    """For each experiment its loads: one for each signal, and the fields' own."""
    m, volumes = discrete.grid.facets.shape[1], Load(discrete.grid.volumes[:, None])
    common = []
    if "source" in layout.fields:
        profile = profile_of(layout.field_priors["source"], discrete.statement.parameters)
        common.append((port_of(volumes, m, ("source",)), profile))
    if "initial" in layout.fields:
        common.append((port_of(volumes, m, ("initial", *_STORED)), CONSTANT))
    driven = []
    for loads in discrete.statement.experiments.values():
        sums: dict[tuple[Signal, tuple[str, ...]], Load] = {}
        for pattern in loads.patterns(discrete.load_times):
            key = (pattern.signal, _STORED if pattern.kind == "initial" else ())
            sums[key] = sums[key] + pattern.load if key in sums else pattern.load
        own = [(port_of(load, m, factors), signal) for (signal, factors), load in sums.items()]
        driven.append([(port, signal) for port, signal in own if port] + common)
    return driven


class Wiring:
    """Row i is the sum, over its links, of scale times a rule's weights times what a sensor reads of a load port."""

    def __init__(self, discrete: Discrete, layout: Layout) -> None:
        observations, distinct = discrete.observations, Distinct()
        signals: dict[Signal, int] = {}
        links = []
        for experiment, loads in enumerate(_driven(discrete, layout)):
            rows = np.flatnonzero(discrete.experiment_of_row == experiment)
            for port, signal in loads if len(rows) else []:
                place, scale = distinct.add(port)
                links.append(np.broadcast_arrays(rows, place, scale, signals.setdefault(signal, len(signals))))
        if not links:
            raise InputError("nothing drives the equation: every source, well, boundary value and initial state is 0.")
        self.size, self._cells = len(observations.t), discrete.grid.cell_count
        self._rows, ports, self._scales, which = (np.concatenate(column) for column in zip(*links, strict=True))
        self.loads = Bundle(distinct.ports, self._cells)
        self.port_of_addend = {
            name: place
            for place, port in enumerate(distinct.ports)
            for name in port[0].factors
            if name in layout.fields
        }
        codes = ports * (discrete.sensor_of_row.max() + 1) + discrete.sensor_of_row[self._rows]
        _, firsts, self._pair_of_link = np.unique(codes, return_index=True, return_inverse=True)
        self.pairs = np.stack([discrete.sensor_of_row[self._rows[firsts]], ports[firsts]])
        """(2, pairs) each sensor and load port that some row joins, sorted by the load."""
        self._sensor_ports = sensor_ports(discrete.fine.sensors, discrete.grid)
        self.sensors = Bundle(self._sensor_ports, self._cells)
        reciprocal = Reciprocal(distinct, self._sensor_ports, self.pairs, self._cells)
        is_cheaper = reciprocal.solved.entries.count <= 2 * self.loads.entries.count
        self.adjoints = reciprocal if is_cheaper else Mixed(self.loads, self.sensors, self.pairs)
        cumulative = observations.kind[self._rows] == "cumulative"
        self.responses = Responses(
            list(signals), which, observations.t[self._rows], cumulative, discrete.statement.step
        )

    @cached_property
    def sensor_groups(self) -> dict[int, Bundle]:
        """A few sensors at a time, by the number of the first."""
        firsts = range(0, len(self._sensor_ports), _SENSORS_AT_ONCE)
        return {first: Bundle(self._sensor_ports[first : first + _SENSORS_AT_ONCE], self._cells) for first in firsts}

    def rows(self, rule: Rule) -> sparse.csr_array:
        """The matrix from the pairs' readings at the poles, (pairs, poles) flattened, to the rows."""
        count = len(rule.poles)
        columns = self._pair_of_link[:, None] * count + np.arange(count)
        entries = (self._scales[:, None] * rule.weights).ravel(), (self._rows.repeat(count), columns.ravel())
        return sparse.csr_array(entries, shape=(self.size, self.pairs.shape[1] * count))
