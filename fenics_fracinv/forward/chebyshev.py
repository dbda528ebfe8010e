"""One load's response as a Chebyshev series in T = (K + shift M)^-1 M, with its tangent and its adjoint.

As in lanczos.py, x(z) = x0 - d T (1 + d T)^-1 x0. The spectrum of T lies in [0, 2 half_width], where
1 / (1 + d theta) has Chebyshev coefficients that fall geometrically. Unlike Lanczos, the recurrence does not
depend on the vectors, so its adjoint takes as many solves as itself, however many times are observed.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..systems.kernels import products
from ..systems.system import Factor, Load, State, System

MOST_TERMS = 512


def series(distance: Array, half_width: Array, count: int) -> Array:
    """The weight of x0 and of `count` further solves: d (lanes, nodes) -> (count + 1, lanes, nodes)."""
    product = distance * half_width[:, None]
    root = np.sqrt(1 + 2 * product)
    terms = np.empty((count + 1, *distance.shape), dtype=complex)
    terms[0], terms[1], terms[2:] = 1, -distance / root, -product / (1 + product + root)
    terms[1:] = np.cumprod(terms[1:], axis=0)
    terms[2:] *= 2
    return terms


def series_slopes(distance: Array, half_width: Array, terms: Array) -> Array:
    """The derivative by d of `terms` = series(...)."""
    product = distance * half_width[:, None]
    root = np.sqrt(1 + 2 * product)
    degree = np.arange(len(terms) - 1)[:, None, None]
    bare = np.where(degree, -2, -1) * (-product / (1 + product + root)) ** degree / root  # terms / d
    return np.concatenate([np.zeros_like(terms[:1]), bare * (1 + degree / root - product / root**2)])


@dataclass(eq=False)
class Recurrence:
    """Solves for x0, then for T applied to each Chebyshev polynomial of T times x0."""

    system: System
    factor: Factor
    resistivity: Array
    half_width: Array

    def _next(self, step: int, solved: Array, current: Array, previous: Array) -> Array:
        """v_step, from the values `solved` of the last solve, v_(step-1) and v_(step-2)."""
        if step == 0:
            return solved
        result = solved * (min(step, 2) / self.half_width)
        result -= current
        if step > 1:
            result -= current
            result -= previous
        return result

    def run(self, load: Load, count: int, kept: int) -> tuple[Array, list[State]]:
        """This rank's share of each solve's readings (count + 1, sensors, lanes), and the first `kept` states."""
        volumes = self.system.skeleton.volumes[:, None]
        readings, states = [], []
        current = previous = np.zeros(0)
        for step in range(count + 1):
            state = self.factor.solve(load)
            readings.append(self.system.sensors.read(state, self.resistivity))
            if step < kept:
                states.append(state)
            if step < count:
                current, previous = self._next(step, state.values, current, previous), current
                load = Load(volumes * current)
        return np.array(readings), states

    def tangent(self, states: list[State], resistivity: Array | None, sink: Array | None) -> Array:
        """The change of the readings under a change of the fine resistivity or of the system's sink.

        The changes have a lane for each direction, so one sample's states and factor serve eight of them.
        """
        system, sensors = self.system, self.system.sensors
        resistance = None if resistivity is None else system.resistance(-resistivity)
        readings = []
        current = previous = np.zeros_like(states[0].values)
        for step, state in enumerate(states):
            source = system.skeleton.volumes[:, None] * current
            if sink is not None:
                source = source - sink * state.values
            drive = None if resistance is None else products(resistance.matrices, resistance.scale, state.flows)
            change = self.factor.solve(Load(source, drive))
            readings.append(sensors.read(change, self.resistivity))
            if resistivity is not None and len(sensors.tap_cells):
                readings[-1] += sensors.tap_weights @ (sensors.taps(state) * resistivity[sensors.tap_cells])
            current, previous = self._next(step, change.values, current, previous), current
            del drive, change  # on a large mesh, these set the run's peak of memory
        return np.array(readings)

    def adjoint(self, states: list[State], cotangents: Array, by_resistivity: bool) -> tuple[Array, Array]:
        """The gradient of sum(cotangents * readings) by the fine resistivity and by the system's sink."""
        system, sensors = self.system, self.system.sensors
        resistivity, sink = np.zeros_like(self.resistivity), np.zeros_like(states[0].values)
        later = latest = np.zeros_like(sink)  # cotangents of v_step and v_(step+1)
        pairs = []
        for step in reversed(range(len(states))):
            state, cotangent = states[step], cotangents[step]
            source = later * (min(step, 2) / self.half_width) if step else later
            dual = self.factor.solve(sensors.adjoint_load(source, cotangent, self.resistivity, len(state.flows)))
            sink -= dual.values * state.values
            if by_resistivity:
                pairs.append((dual.flows, state.flows))
                if len(sensors.tap_cells):
                    np.add.at(
                        resistivity,
                        sensors.tap_cells,
                        sensors.taps(state) * (sensors.tap_weights.T @ cotangent),
                    )
            if step:
                pulled = system.skeleton.volumes[:, None] * dual.values - min(step, 2) * later - latest
                later, latest = pulled, later
        return (resistivity + system.resistance_gradient(pairs) if pairs else resistivity), sink
