"""Hamiltonian moves that follow a Gaussian exactly, and are kicked by the rest of the posterior.

What the data cannot see moves under its prior with no error, so the step does not shrink as the mesh is refined.
See Beskos, Pinski, Sanz-Serna and Stuart, "Hybrid Monte Carlo on Hilbert spaces".
"""

from collections import Counter
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from ..arrays import Array
from .density import Density, Point
from .metric import Metric
from .ridge import Ridge

_MOST_STEPS = 128
_STEPS_A_JUMP = 10  # of a path, so that the jumps add about an eighth to its cost
_DIVERGED = 1000.0  # an error in the energy from which no path comes back
_STEP_RANGE = (0.8, 1.1)  # a short step now and then frees a chain from a stiff place
_LENGTH_RANGE = (0.5, 1.5)  # so that no direction comes full circle each time


@dataclass(frozen=True, eq=False)
class Position:
    """A chain's state: its point under the accurate model, and the steering model's gradient there."""

    point: Point
    gradient: Array


@dataclass(frozen=True, eq=False)
class Mover:
    """The `steering` model may be rough, since any force leaves a path reversible. The `accurate` one accepts."""

    steering: Density
    accurate: Density
    metric: Metric
    length: float
    """The mean angle of a path. A quarter turn draws the Gaussian afresh."""
    ridges: tuple[Ridge, ...] = ()

    def position(self, x: Array, counts: Counter[str]) -> Position:
        counts.update(predictions=1)
        return self._with_gradient(self.accurate.at(x), counts)

    def _with_gradient(self, point: Point, counts: Counter[str]) -> Position:
        counts.update(gradients=1)
        return Position(point, self.steering.gradient(self.steering.judged(point.x, point.parameters, derive=True)))

    def move(
        self, start: Position, step: float, rng: np.random.Generator, counts: Counter[str]
    ) -> tuple[Position, float]:
        """Jumps along the ridges, and then a path. Returns the next position, and the path's chance of acceptance."""
        point = start.point
        jumps = max(len(self.ridges), round(min(self.length / step, _MOST_STEPS) / _STEPS_A_JUMP))
        for ridge in islice(cycle(self.ridges), jumps):
            point = ridge.jump(self.accurate, point, rng)
            counts.update(predictions=1)
        if point is not start.point:
            start = self._with_gradient(point, counts)
        return self._path(start, step, rng, counts)

    def _path(
        self, start: Position, step: float, rng: np.random.Generator, counts: Counter[str]
    ) -> tuple[Position, float]:
        metric, x, gradient = self.metric, start.point.x, start.gradient
        step *= rng.uniform(*_STEP_RANGE)
        count = int(np.clip(np.rint(self.length * rng.uniform(*_LENGTH_RANGE) / step), 1, _MOST_STEPS))
        velocity = metric.power(rng.standard_normal(len(x)), -0.5)
        threshold = rng.random()
        energy = self._energy(start.point, velocity)
        force = self._force(x, gradient)
        cosine, sine = np.cos(step), np.sin(step)
        for _ in range(count):
            velocity = velocity + step / 2 * force
            offset = x - metric.centre
            x = metric.centre + cosine * offset + sine * velocity
            velocity = cosine * velocity - sine * offset
            point = self.steering.at(x, derive=True)
            counts.update(gradients=1)
            if not -point.log_posterior < energy + _DIVERGED:
                return start, 0.0
            gradient = self.steering.gradient(point)
            force = self._force(x, gradient)
            velocity += step / 2 * force
        if self.accurate is self.steering:
            point = Point(x, point.parameters, point.predicted, point.log_likelihood)
        else:
            point = self.accurate.judged(x, point.parameters)
            counts.update(predictions=1)
        gain = np.nan_to_num(energy - self._energy(point, velocity), nan=-np.inf)
        chance = float(np.exp(min(0.0, gain)))
        return (Position(point, gradient) if np.log(threshold) < gain else start), chance

    def _force(self, x: Array, gradient: Array) -> Array:
        """The posterior's acceleration, less the Gaussian's."""
        return self.metric.power(gradient - x, -1) + x - self.metric.centre

    def _energy(self, point: Point, velocity: Array) -> float:
        return float(-point.log_posterior + velocity @ self.metric.power(velocity, 1) / 2)
