"""The observations' rows on a stated problem: the sensor and the experiment of each."""

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggest
from ..fem.sensors import Placed, build_sensors
from ..parallel import total
from .coefficients import where
from .observations import Observations, names_experiment, origin, require_rows
from .statement import Statement


class Sensing:
    """Attributes:
    levels: (sensors, reservoirs) 1 where a sensor reads a reservoir's level.
    """

    def __init__(self, statement: Statement, observations: Observations) -> None:
        self._statement, self._observations = statement, observations
        self.experiment_of_row = self._runs()
        points, kinds = self._points(), observations.kind
        # Values come first and fluxes next, since a change of that order would change the results' last bits.
        ranks = np.select([kinds == "value", kinds == "flux"], [-2, -1], np.unique(kinds, return_inverse=True)[1])
        _, rows, self.sensor_of_row = np.unique(np.column_stack([ranks, points]), True, True, axis=0)
        points, kinds = points[rows], kinds[rows]

        def label(sensor: int) -> str:
            return f"{origin(observations, rows[sensor])}: the {kinds[sensor]} sensor at {where(points[sensor])}"

        grid = statement.grid
        anisotropy = np.column_stack([axis.stated for axis in statement.anisotropy]) if statement.anisotropy else None
        self.sensors = build_sensors(
            grid, points, kinds, label, sides=self._sides(), regions=self._regions(), anisotropy=anisotropy
        )
        self.levels = self._levels(Placed(grid, np.flatnonzero(kinds == "level"), points, label))

    def _points(self) -> Array:
        observations, dimension = self._observations, self._statement.grid.dimension
        points = observations.points
        if points.shape[1] < dimension:
            missing = "xyz"[points.shape[1]]
            raise InputError(f"{origin(observations, 0)}: the mesh is {dimension}D, but {missing} is missing.")
        complaint = f"the mesh is {dimension}D, so further coordinates must be 0."
        require_rows(observations, ~points[:, dimension:].any(axis=1), complaint)
        return points[:, :dimension]

    def _runs(self) -> Array:
        observations, names = self._observations, list(self._statement.experiments)
        if not self._statement.has_experiments:
            if names_experiment(observations):
                raise InputError("the observations name an experiment, but the problem states none. Add experiments.")
            return np.zeros(len(observations), dtype=int)
        given = np.full(len(observations), "") if observations.experiment is None else observations.experiment
        require_rows(observations, given != "", f"no experiment is named. Give it one of: {', '.join(names[:30])}.")
        distinct, index = np.unique(given, return_inverse=True)
        for name in distinct.tolist():
            if name not in names:
                require_rows(observations, given != name, f"there is no experiment {name!r}. {suggest(name, names)}")
        return np.array([names.index(name) for name in distinct.tolist()])[index]

    def _sides(self) -> list[Array]:
        """Those that have a condition of their own, then the mesh's from the smallest, then the rest as one."""
        grid, sides = self._statement.grid, self._statement.boundary.sides
        named = [side.facets for side in sides if side.name != "all"]
        others = sorted(self._statement.domain.sides.values(), key=lambda facets: total(grid.comm, len(facets)))
        return named + others + [side.facets for side in sides if side.name == "all"]

    def _regions(self) -> list[Array]:
        """From the smallest."""
        grid, regions = self._statement.grid, self._statement.domain.regions
        ordered = sorted(regions.values(), key=lambda cells: total(grid.comm, len(cells)))
        return ordered or [np.arange(len(grid.volumes))]

    def _levels(self, placed: Placed) -> Array:
        reservoirs = self._statement.boundary.reservoirs
        levels = np.zeros((len(placed.all_points), len(reservoirs)))
        shares = placed.shares_in([side.facets for side in reservoirs], of_facets=True)
        for index, held in enumerate(shares > 0):
            if not held.any():
                raise InputError(
                    f"{placed.label(index)} is on a side with no reservoir. Give that side a total_flux with a "
                    "storage, or use the kind 'value'."
                )
            if held.sum() > 1:
                raise InputError(f"{placed.label(index)} lies between two reservoirs. Move it.")
            levels[placed.numbers[index]] = held
        return levels
