"""The models of one problem by their number of poles, and the choice among them."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..inference.likelihood import Likelihood
from ..model.discrete import Discrete
from ..model.measurement import calibrated
from ..systems.kernels import LANES
from .density import Density, Point
from .model import Circuit, PoleModel
from .space import Space

MOST_POLES = 16 * LANES
# Errors are norms over all readings, in units of the noise. No mean moves by more deviations than that.
ACCURATE = 0.03
_STEERING = 0.3  # of the part that varies from draw to draw
_LEAST_GAIN = 0.7  # of the error from one rung to the next; beyond it round-off has taken over
_FINE = 1e-5  # of the readings' size: no rung is taken for the floor above it


class Ladder:
    def __init__(self, discrete: Discrete, space: Space, likelihood: Likelihood) -> None:
        self.discrete, self.space, self.likelihood = discrete, space, likelihood
        self.circuit = Circuit(discrete, space.layout)
        self._responses: dict[int, PoleModel] = {}

    def response(self, poles: int) -> PoleModel:
        if poles not in self._responses:
            self._responses[poles] = PoleModel(self.circuit, poles)
        return self._responses[poles]

    def density(self, poles: int) -> Density:
        observations, parameters = self.discrete.observations, self.discrete.statement.parameters
        model = calibrated(self.response(poles), observations, parameters, self.space.layout.joint.columns)
        return Density(self.space, model, self.likelihood)

    def _errors(self, density: Density, points: list[Point], differences: Array) -> float:
        """The root mean square, over the points, of the whitened norm of `differences` (points, n)."""
        squares = [
            (density.whiten(point, row[:, None]) ** 2).sum() for point, row in zip(points, differences, strict=True)
        ]
        return float(np.sqrt(np.mean(squares)))

    def climb(self, xs: Array, tolerance: float, counts: Counter[str]) -> dict[int, list[Point]]:
        """The points under each model, up to the first that the next one confirms within `tolerance`."""
        rungs = {LANES: [self.density(LANES).at(x) for x in xs]}
        before = np.inf
        for poles in range(LANES, MOST_POLES, LANES):
            finer = self.density(poles + LANES)
            points = [finer.judged(point.x, point.parameters) for point in rungs[poles]]
            counts.update(predictions=len(xs))
            differences = _readings(points) - _readings(rungs[poles])
            error = self._errors(finer, points, differences)
            at_floor = (
                error > _LEAST_GAIN * before and np.abs(differences).max() < _FINE * np.abs(_readings(points)).max()
            )
            if not error > tolerance or at_floor:
                break
            rungs[poles + LANES], before = points, error
        return rungs

    def choose(self, xs: Array, counts: Counter[str]) -> tuple[int, int, Array]:
        """From a few draws: the poles that steer, those that judge, and the offset between their models."""
        rungs = self.climb(xs, ACCURATE, counts)
        accurate = max(rungs)
        for poles, points in rungs.items():
            differences = _readings(rungs[accurate]) - _readings(points)
            offset = differences.mean(axis=0)
            if self._errors(self.density(poles), rungs[accurate], differences - offset) <= _STEERING:
                return poles, accurate, offset
        return accurate, accurate, np.zeros_like(offset)

    def pair(self, steering: int, accurate: int, offset: Array) -> tuple[Density, Density]:
        judge = self.density(accurate)
        return (judge if steering == accurate else replace(self.density(steering), offset=offset)), judge


def _readings(points: list[Point]) -> Array:
    return np.vstack([point.predicted for point in points])
