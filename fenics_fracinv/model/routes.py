"""The choice of the fastest exact forward model, and its assembly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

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
from ..forward.general.projected import Projected
from ..forward.modal import ModalModel, is_modal
from ..forward.parameters import ParameterMap
from ..forward.recorded import RowModel, recorded
from ..forward.superposed import SuperposedModel
from ..fractional.contour import Contour
from ..systems.system import State, System
from .drivers import Courses, amplitude_of
from .expressions import Expression
from .loads import Drive
from .setting import setting_of
from .statement import Statement

type Route = Literal["modal", "field", "general"]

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


def route_of(statement: Statement, fine: System, mapping: ParameterMap, drives: Sequence[Drive]) -> Route:
    boundary = statement.boundary
    quantities = [*statement.coefficients.values(), *statement.terms.named().values(), *statement.anisotropy]
    is_moved = any(part.names & mapping.named.keys() for part in [*quantities, boundary.skin] if part is not None)
    if statement.general_features or mapping.regional or is_moved or _has_moving_load(drives):
        return "general"
    is_scaled = len(mapping.diffusivity.columns) > 0
    if is_modal(fine, mapping) and not (is_scaled and fine.skin is not None):
        return "modal"
    is_released = fine.skin is None and not mapping.tempered
    return "general" if is_chain(fine) and not is_released else "field"


def _has_moving_load(drives: Sequence[Drive]) -> bool:
    return any(pattern.moving for drive in drives for pattern in drive.patterns)


def coarse_refusal(statement: Statement, mapping: ParameterMap, drives: Sequence[Drive]) -> str | None:
    skin, named = statement.boundary.skin, mapping.named.keys()
    refused = {
        "a velocity": statement.carried is not None,
        "an unknown in the anisotropy": any(axis.names & named for axis in statement.anisotropy),
        "an unknown in a resistance": skin is not None and skin.names & named,
        "an unknown in the shape of a load": _has_moving_load(drives),
    }
    return next((name for name, is_stated in refused.items() if is_stated), None)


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

    def model(self, drives: Sequence[Drive], rows: Rows) -> RowModel:
        return self._on_contours(partial(self._summed, drives, rows))

    def _on_contours(self, build: Callable[[Contour | None], RowModel]) -> RowModel:
        """With a velocity, each sample needs a contour that suits its own Péclet number."""
        if self.route != "general":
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
        keep_kinds = self.route == "modal" and len(self.mapping.diffusivity.columns) > 0
        groups = [merged(drive.patterns, keep_kinds=keep_kinds) for drive in drives]
        experiment = rows.experiment([pattern for group in groups for pattern in group], self.statement.step, contour)
        if len(drives) == 1:
            return recorded(self._response(experiment), experiment.readout)
        ends = np.cumsum([len(group) for group in groups])
        parts = [
            (
                self._response(experiment.driven_by(range(end - len(group), end))),
                amplitude_of(drive.driver, self.mapping.named),
            )
            for drive, group, end in zip(drives, groups, ends, strict=True)
            if group
        ]
        return recorded(SuperposedModel(parts), experiment.readout)

    def _response(self, experiment: Experiment) -> RowModel:
        if self.route == "modal":
            return ModalModel(self.system, experiment, self.mapping)
        if self.route == "field":
            return FieldModel(self.system, experiment, self.mapping, self.tolerance)
        return self._general(experiment, along_chain=is_chain(self.system))

    def _general(self, experiment: Experiment, *, along_chain: bool) -> GeneralModel:
        if self.statement.step is not None and any(
            span.window.size > 2 * _MOST_GENERAL_STEPS for span in experiment.spans
        ):
            raise InputError(
                f"step: this equation takes at most {_MOST_GENERAL_STEPS:,} time steps. Remove the step, so that "
                "time is not discretised, or lengthen it."
            )
        solver = Chain if along_chain else partial(Projected, tolerance=self.tolerance)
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
        return self._general(rows.experiment(own, self.statement.step, contour), along_chain=False).states()
