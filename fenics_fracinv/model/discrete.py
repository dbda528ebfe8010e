"""A problem with its observations, made ready for the forward models."""

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..fem.sensors import build_sensors
from ..forward.experiment import Experiment, Pattern, merged
from ..forward.fields import FieldModel
from ..forward.modal import ModalModel, is_modal
from ..forward.parameters import CoefficientMap, ParameterMap
from ..fractional.l1 import bracket
from ..limits import check_limit
from ..systems.system import FineSystem, Skeleton, System
from .coefficients import where
from .observations import Observations, origin, require_rows
from .problem import Problem, statement_of


class Discrete:
    def __init__(self, problem: Problem, observations: Observations) -> None:
        if not isinstance(problem, Problem) or not isinstance(observations, Observations):
            raise InputError("give a Problem, then Observations; read_observations reads those from a file.")
        self.problem, self.observations = problem, observations
        self.statement = statement_of(problem)
        self.grid = self.statement.domain.grid
        self._check_times()
        grid, points = self.grid, self._points()
        keys = np.column_stack([observations.kind == "flux", points])
        _, rows, self.sensor_of_row = np.unique(keys, axis=0, return_index=True, return_inverse=True)

        def label(sensor: int) -> str:
            row = rows[sensor]
            return f"{origin(observations, row)}: the {observations.kind[row]} sensor at {where(points[row])}"

        sensors = build_sensors(grid, points[rows], observations.kind[rows] == "flux", label)
        traces, fixed = grid.facet_ids[grid.facets], self.statement.loads.fixed[grid.facets]
        skeleton = Skeleton(
            grid.comm, traces, grid.facet_count, fixed, np.ones(traces.shape), grid.volumes, grid.centres
        )
        self.fine = FineSystem("fine", grid, skeleton, sensors, self.statement.diffusivity, self.statement.reaction)

    def _points(self) -> Array:
        points, dimension = self.observations.points, self.grid.dimension
        if points.shape[1] < dimension:
            missing = "xyz"[points.shape[1]]
            raise InputError(f"{origin(self.observations, 0)}: the mesh is {dimension}D, but {missing} is missing.")
        require_rows(
            self.observations,
            ~points[:, dimension:].any(axis=1),
            f"the mesh is {dimension}D, so further coordinates must be 0.",
        )
        return points[:, :dimension]

    def _check_times(self) -> None:
        step, times = self.problem.step, self.observations.t
        if step is not None:
            check_limit("time steps", float(times.max()) / step)
            require_rows(
                self.observations,
                bracket(times, step)[0] >= 1,
                f"t is before the first time step ({step:g}). Use a shorter step, or none at all.",
            )
        else:
            require_rows(self.observations, times > 1e-30 * times.max(), "t is over 30 decades before the last time.")

    def _load_times(self) -> Array:
        """Where a load is examined to separate space from time: at every step, if that is affordable."""
        step, first, last = self.problem.step, self.observations.t.min(), self.observations.t.max()
        steps = 0 if step is None else int(np.ceil(last / step))
        if step is not None and steps * self.grid.cell_count <= max(1e8, 400 * self.grid.cell_count):
            return step * np.arange(1, steps + 1)
        spread = last * (np.arange(1, 301) * (np.sqrt(5) - 1) / 2 % 1)  # no period of a load can alias with it
        observed = np.unique(self.observations.t)
        return np.unique(
            np.concatenate([spread, np.geomspace(first / 100, last, 60), observed[:: len(observed) // 40 + 1]])
        )

    @cached_property
    def patterns(self) -> list[Pattern]:
        return self.statement.loads.patterns(self._load_times())

    def known(self) -> ParameterMap:
        """The map with no unknowns."""
        problem, none = self.problem, np.zeros(0, dtype=int)
        coefficients = (CoefficientMap.known(self.statement.diffusivity), CoefficientMap.known(self.statement.reaction))
        return ParameterMap(0, np.array(problem.orders + problem.weights), none, none, *coefficients)

    def experiment(self, *, keep_kinds: bool = False, continuous: bool = False) -> Experiment:
        patterns = merged(self.patterns, keep_kinds=keep_kinds)
        return Experiment(patterns, self.observations.t, self.sensor_of_row, None if continuous else self.problem.step)

    def model(
        self, system: System, parameters: ParameterMap, *, tolerance: float = 1e-10, continuous: bool = False
    ) -> ModalModel | FieldModel:
        """The fastest exact model for these unknowns."""
        if is_modal(system, parameters):
            scaled = len(parameters.diffusivity.columns) > 0
            return ModalModel(system, self.experiment(keep_kinds=scaled, continuous=continuous), parameters)
        return FieldModel(system, self.experiment(continuous=continuous), parameters, tolerance)
