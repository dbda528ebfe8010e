"""A problem with its observations, made ready for the forward models."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..forward.experiment import Experiment, Pattern, merged
from ..forward.parameters import ParameterMap
from ..fractional.l1 import bracket
from ..inference.evaluator import ForwardModel
from ..limits import check_limit
from ..parallel import total
from ..systems.system import FineSystem, Skeleton, System
from .assembly import Builder, Rows
from .loads import Drive
from .mapping import known_map
from .measurement import parameters_used
from .observations import Observations, require_rows
from .parameters import require_used
from .problem import Problem, statement_of
from .routes import Route, coarse_refusal, route_of
from .sensing import Sensing


class Discrete:
    """Attributes:
    sensor_of_row, experiment_of_row: each observation's sensor, and its experiment's place in the statement's.
    """

    def __init__(self, problem: Problem, observations: Observations, *, every_parameter_used: bool = True) -> None:
        """A forecast's rows and loads need not use every parameter."""
        if not isinstance(problem, Problem) or not isinstance(observations, Observations):
            raise InputError("give a Problem, then Observations; read_observations reads those from a file.")
        self.problem, self.observations = problem, observations
        self.statement = statement = statement_of(problem)
        self.grid = grid = statement.grid
        if every_parameter_used:
            require_used(statement.parameters, statement.mentioned | parameters_used(observations))
        self._check_times()
        self._check_steady_state()
        sensing = Sensing(statement, observations)
        self.sensor_of_row, self.experiment_of_row = sensing.sensor_of_row, sensing.experiment_of_row
        self.rows = Rows(observations.t, self.sensor_of_row, self.experiment_of_row, observations.kind == "cumulative")
        self._levels = sensing.levels
        self._drives: dict[tuple, list[Drive]] = {}
        boundary = statement.boundary
        traces, fixed = grid.facet_ids[grid.facets], boundary.fixed[grid.facets]
        skeleton = Skeleton(
            grid.comm, traces, grid.facet_count, fixed, np.ones(traces.shape), grid.volumes, grid.centres
        )
        skin = None if boundary.skin is None else boundary.skin.stated.reshape(traces.shape)
        self.fine = FineSystem(
            "fine", grid, skeleton, sensing.sensors, statement.diffusivity, statement.reaction, skin=skin
        )

    @cached_property
    def _finite_times(self) -> Array:
        times = self.observations.t[np.isfinite(self.observations.t)]
        return times if len(times) else np.array([self.statement.step or 1.0])

    def _check_times(self) -> None:
        step, last = self.statement.step, float(self._finite_times.max())
        times = np.minimum(self.observations.t, last)
        if step is not None:
            check_limit("time steps", last / step)
            complaint = f"t is before the first time step ({step:g}). Use a shorter step, or none at all."
            require_rows(self.observations, bracket(times, step)[0] >= 1, complaint)
        else:
            require_rows(self.observations, times > 1e-30 * last, "t is over 30 decades before the last time.")

    def _check_steady_state(self) -> None:
        statement, is_finite = self.statement, np.isfinite(self.observations.t)
        if is_finite.all():
            return
        complaint = "a cumulative reading has no steady state. Give it a late time in place of t = inf."
        require_rows(self.observations, is_finite | (self.observations.kind != "cumulative"), complaint)
        drains = statement.boundary.fixed.copy()
        for side in statement.boundary.reservoirs:
            drains[side.facets] = False
        if statement.carried is not None:
            outlets = self.grid.facets.ravel()[statement.carried.stated > 0]
            drains[outlets] |= statement.boundary.open[outlets]
        if not total(self.grid.comm, drains.sum() + np.count_nonzero(statement.reaction)):
            complaint = (
                "t = inf reads the steady state, but nothing drains this problem: it has no side with a value, no "
                "reaction and no open outlet. Give a late time instead."
            )
            require_rows(self.observations, is_finite, complaint)

    @cached_property
    def load_times(self) -> Array:
        """Where a load is examined to separate space from time: at every step, if that is affordable."""
        step, first, last = self.statement.step, self._finite_times.min(), self._finite_times.max()
        steps = 0 if step is None else int(np.ceil(last / step))
        if step is not None and steps * self.grid.cell_count <= max(1e8, 400 * self.grid.cell_count):
            times = step * np.arange(1, steps + 1)
        else:
            spread = last * (np.arange(1, 301) * (np.sqrt(5) - 1) / 2 % 1)  # no period of a load can alias with it
            observed = np.unique(self._finite_times)
            times = np.concatenate([spread, np.geomspace(first / 100, last, 60), observed[:: len(observed) // 40 + 1]])
        late = [] if np.isfinite(self.observations.t).all() else last * np.geomspace(10, 1e20, 20)
        return np.unique(np.append(times, late))

    def drives(self, named: Mapping[str, int]) -> list[Drive]:
        """The loads of all observed experiments, as functions of these unknowns. Only the first has no driver."""
        key = tuple(named.items())
        if key not in self._drives:
            by_driver: dict[str | None, Drive] = {None: Drive([])}
            for run, loads in enumerate(self.statement.experiments.values()):
                for drive in loads.drives(self.load_times, named) if run in self.experiment_of_row else []:
                    joined = by_driver.setdefault(drive.driver.text if drive.driver else None, Drive([], drive.driver))
                    joined.patterns.extend(replace(pattern, run=run) for pattern in drive.patterns)
            self._drives[key] = list(by_driver.values())
        return self._drives[key]

    @property
    def patterns(self) -> Sequence[Pattern]:
        """With the parameters as stated."""
        return self.drives({})[0].patterns

    def without_step(self) -> "Discrete":
        """The same in continuous time. It shares the mesh and the loads, so no other rank need take part."""
        other = copy.copy(self)
        other.statement = self.statement.without_step()
        return other

    def known(self) -> ParameterMap:
        """The map with no unknowns."""
        return known_map(self.statement)

    def experiment(self, *, keep_kinds: bool = False) -> Experiment:
        """With the parameters as stated."""
        return self.rows.experiment(merged(self.patterns, keep_kinds=keep_kinds), self.statement.step)

    def route(self, parameters: ParameterMap) -> Route:
        """Which model `model` builds on."""
        return route_of(self.statement, self.fine, parameters, self.drives(parameters.named))

    def coarse_refusal(self, parameters: ParameterMap) -> str | None:
        """What keeps the model off a coarse system, in words; None if nothing does."""
        return coarse_refusal(self.statement, parameters, self.drives(parameters.named) if parameters.named else [])

    def check_system(self, system: System, parameters: ParameterMap) -> None:
        if system is not self.fine:
            unheeded = "a resistance" if self.fine.skin is not None and system.skin is None else None
            if refused := self.coarse_refusal(parameters) or unheeded:
                raise InputError(f"GMsFEM does not work with {refused}. Set the reduction to 'none' or 'auto'.")

    def builder(self, system: System, parameters: ParameterMap, tolerance: float) -> Builder:
        self.check_system(system, parameters)
        return Builder(self.statement, system, parameters, self.route(parameters), self._levels, tolerance)

    def model(self, system: System, parameters: ParameterMap, *, tolerance: float = 1e-10) -> ForwardModel:
        """The fastest exact model for these unknowns."""
        return self.builder(system, parameters, tolerance).model(self.drives(parameters.named), self.rows)
