"""A forward model put together: the response of a route, under unknown loads, on contours that suit it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..forward.convolved import ConvolvedModel, Knots
from ..forward.experiment import Experiment, Pattern, merged
from ..forward.fields import FieldModel
from ..forward.general.chain import Chain, is_chain
from ..forward.general.medium import Setting
from ..forward.general.model import GeneralModel
from ..forward.general.peclet import LadderedModel, PecletGauge
from ..forward.general.plan import Plan, Solver
from ..forward.general.projected import Projected
from ..forward.general.spectral import Spectral
from ..forward.modal import ModalModel
from ..forward.parameters import ParameterMap
from ..forward.recorded import RowModel, recorded
from ..forward.superposed import SuperposedModel
from ..fractional.contour import Contour
from ..systems.system import FineSystem, State, System
from .drivers import Courses, amplitude_of
from .expressions import Expression
from .loads import Drive
from .routes import Route, keeps_modes
from .setting import setting_of
from .statement import Statement

_MOST_GENERAL_STEPS = 4000  # the general model solves a system for each step and a half
_CHAIN_CONTOUR = Contour(tolerance=1e-10, decades=4)  # a chain pays for each node, and wide windows have fewer in all
_PROJECTED_CONTOUR = Contour(tolerance=1e-10, decades=2)  # one factorisation serves about that range


@dataclass(frozen=True, eq=False)
class Rows:
    """What is read: for each row a time, a sensor, an experiment, and whether it is an integral over time."""

    times: Array
    sensors: Array
    runs: Array
    integrated: Array

    def experiment(self, patterns: Sequence[Pattern], step: float | None, contour: Contour | None = None) -> Experiment:
        return Experiment(
            patterns, self.times, self.sensors, step, runs=self.runs, integrated=self.integrated, contour=contour
        )


@dataclass(frozen=True, eq=False)
class Builder:
    statement: Statement
    system: System
    mapping: ParameterMap
    route: Route
    levels: Array
    tolerance: float

    @cached_property
    def _setting(self) -> Setting:
        return setting_of(self.statement, self.mapping, self.levels)

    @cached_property
    def _is_spectral(self) -> bool:
        is_reducible = isinstance(self.system, FineSystem) and self.system.grid.comm.size == 1
        return (
            self.route == "general"
            and is_reducible
            and not is_chain(self.system)
            and keeps_modes(self.statement, self.mapping)
        )

    def model(self, drives: Sequence[Drive], rows: Rows) -> RowModel:
        return self._on_contours(partial(self._summed, drives, rows))

    def _on_contours(self, build: Callable[[Contour | None], RowModel]) -> RowModel:
        """With a velocity, each sample needs a contour that suits its own Péclet number."""
        if self.route != "general" or self._is_spectral:
            return build(None)
        along_chain = is_chain(self.system)
        contour = _CHAIN_CONTOUR if along_chain else _PROJECTED_CONTOUR
        if self.statement.carried is None or self.statement.step is not None:
            return build(contour)
        gauge = PecletGauge(self.system, self._setting, up_to_sensors=along_chain)
        if gauge.is_fixed(self.mapping.size):
            return build(gauge.stated_contour(contour, self.mapping.size))
        return LadderedModel(build, contour, gauge)

    def _summed(self, drives: Sequence[Drive], rows: Rows, contour: Contour | None) -> RowModel:
        timed = [drive for drive in drives if drive.driver is not None and "t" in drive.driver.variables]
        scaled = [drive for drive in drives if drive not in timed]
        parts = [self._convolved(drive.patterns, drive.driver, rows, contour) for drive in timed if drive.driver]
        if not parts or any(drive.patterns for drive in scaled):
            parts.append(self._superposed(scaled, rows, contour))
        return parts[0] if len(parts) == 1 else SuperposedModel([(part, None) for part in parts])

    def _convolved(self, patterns: list[Pattern], driver: Expression, rows: Rows, contour: Contour | None) -> RowModel:
        if self.statement.step is not None or np.isinf(rows.times).any():
            other, remedy = ("a time step", "the step") if self.statement.step else ("t = inf", "those rows")
            raise InputError(f"an unknown in the time factor {driver!r} does not work with {other}. Remove {remedy}.")
        knots = Knots(rows.times, contour.peclet if contour else 0.0)
        keys = np.column_stack([rows.sensors, rows.runs, rows.integrated])
        distinct, channels = np.unique(keys, axis=0, return_inverse=True)
        sensors, runs, integrated = distinct.repeat(len(knots.lags), axis=0).T
        at_knots = Rows(np.tile(knots.lags, len(distinct)), sensors, runs, integrated > 0)
        steps = self._superposed([Drive(patterns)], at_knots, contour)
        courses = Courses(driver, self.statement.parameters, self.mapping.named, rows.times)
        return ConvolvedModel(steps, knots, courses, courses.columns, rows.times, channels)

    def _superposed(self, drives: Sequence[Drive], rows: Rows, contour: Contour | None) -> RowModel:
        is_scaled = self.route == "modal" and len(self.mapping.diffusivity.columns) > 0
        keep_kinds = is_scaled or self._is_spectral
        groups = [merged(drive.patterns, keep_kinds=keep_kinds) for drive in drives]
        experiment = rows.experiment([pattern for group in groups for pattern in group], self.statement.step, contour)
        if len(drives) == 1:
            return recorded(self._response(experiment), experiment.readout)
        parts, first = [], 0
        for drive, group in zip(drives, groups, strict=True):
            if group:
                response = self._response(experiment.driven_by(range(first, first + len(group))))
                parts.append((response, amplitude_of(drive.driver, self.mapping.named)))
            first += len(group)
        return recorded(SuperposedModel(parts), experiment.readout)

    def _response(self, experiment: Experiment) -> RowModel:
        if self.route == "modal":
            return ModalModel(self.system, experiment, self.mapping)
        if self.route == "field":
            return FieldModel(self.system, experiment, self.mapping, self.tolerance)
        if is_chain(self.system):
            return self._general(experiment, Chain)
        if self._is_spectral and not any(pattern.moving for pattern in experiment.patterns):
            return self._general(experiment, partial(Spectral, mapping=self.mapping))
        return self._general(experiment, partial(Projected, tolerance=self.tolerance))

    def _general(self, experiment: Experiment, solver: Callable[[Plan], Solver]) -> GeneralModel:
        nodes = max((span.window.size for span in experiment.spans), default=0)
        if self.statement.step is not None and nodes > 2 * _MOST_GENERAL_STEPS:
            raise InputError(
                f"step: this equation takes at most {_MOST_GENERAL_STEPS:,} time steps. Remove the step, so that "
                "time is not discretised, or lengthen it."
            )
        return GeneralModel(self.system, self._setting, experiment, solver)

    def states(self, patterns: Sequence[Pattern], times: Array) -> Callable[[int], State]:
        """With no unknowns, the system's state at each of the increasing `times` under one experiment's patterns."""
        nothing = np.zeros(len(times), dtype=int)
        rows = Rows(times, nothing, nothing, nothing > 0)
        own = merged([replace(pattern, run=0) for pattern in patterns], keep_kinds=False)
        if self.route == "modal":
            return ModalModel(self.system, rows.experiment(own, self.statement.step), self.mapping).state
        contour = _PROJECTED_CONTOUR
        if self.statement.carried is not None:
            contour = PecletGauge(self.system, self._setting, up_to_sensors=False).stated_contour(contour, 0)
        experiment = rows.experiment(own, self.statement.step, contour)
        return self._general(experiment, partial(Projected, tolerance=self.tolerance)).states()
