"""The sections that state the problem on a mesh: [equation], [boundary], [[wells]], [experiments] and [time]."""

from pathlib import Path
from typing import Any

from ...errors import InputError, located
from ...fem.meshes import NamedMesh
from ...model.conditions import Condition, Experiment, Flux, Open, TotalFlux, Value, Well
from ...model.parameters import Parameters
from ...model.problem import Problem
from ...model.terms import check_terms
from .field_file import field_of
from .schedule import ScheduleKeys, schedule_of
from .schema import Section, Sections, validate

_CONDITIONS = {"value": Value, "flux": Flux, "total_flux": TotalFlux}
_BESIDE = {"value": {"resistance"}, "flux": set(), "total_flux": {"storage", "initial", "resistance"}, "open": set()}


class Equation(Section):
    orders: list[Any]
    weights: list[Any] | None = None
    tempering: list[Any] | None = None
    diffusivity: Any
    anisotropy: list[Any] | None = None
    velocity: list[Any] | None = None
    reaction: Any = 0.0
    source: Any = 0.0
    initial: Any = 0.0


class ConditionKeys(Section):
    value: Any = None
    flux: Any = None
    total_flux: Any = None
    open: bool = False
    resistance: Any = None
    storage: Any = None
    initial: Any = None


class ExperimentKeys(Section):
    source: Any = None
    initial: Any = None
    wells: list[dict[str, Any]] | None = None
    boundary: dict[str, Any] | None = None


class WellKeys(Section):
    at: list[float]
    rate: Any


class Time(Section):
    step: float | None = None
    solver: str = "auto"


def check_equation(sections: Sections) -> None:
    """Find what can be found before a large mesh is built."""
    equation = validate(Equation, sections.equation, "equation")
    validate(Time, sections.time, "time")
    with located("equation"):
        check_terms(equation.orders, equation.weights, equation.tempering)
    Parameters(sections.parameters)


def _experiments(sections: Sections) -> dict[str, ExperimentKeys]:
    return {name: validate(ExperimentKeys, keys, f"experiments.{name}") for name, keys in sections.experiments.items()}


def well_places(sections: Sections) -> list[list[float]]:
    """Of the case's own wells, and those of all its experiments."""
    lists = {f"experiments.{name}.wells": keys.wells or [] for name, keys in _experiments(sections).items()}
    lists = {"wells": sections.wells, **lists}
    return [validate(WellKeys, entry, place).at for place, entries in lists.items() for entry in entries]


def problem_of(sections: Sections, mesh: NamedMesh, folder: Path) -> Problem:
    read = _Reader(mesh, folder)
    equation: dict[str, Any] = {}
    for key, value in validate(Equation, sections.equation, "equation").given().items():
        place = f"equation.{key}"
        is_list = key in ("orders", "weights", "tempering", "anisotropy", "velocity")
        equation[key] = (
            [read.coefficient(entry, place) for entry in value] if is_list else read.coefficient(value, place)
        )
    return Problem(
        mesh,
        boundary=read.boundary(sections.boundary, "boundary"),
        wells=read.wells(sections.wells, "wells"),
        parameters=sections.parameters,
        experiments={
            name: read.experiment(keys, f"experiments.{name}") for name, keys in _experiments(sections).items()
        },
        step=validate(Time, sections.time, "time").step,
        distribute=True,
        **equation,
    )


class _Reader:
    """Turns tables into what Problem takes. Each `place` is the table's key, for messages."""

    def __init__(self, mesh: NamedMesh, folder: Path) -> None:
        self._mesh, self._folder = mesh, folder

    def coefficient(self, value: Any, place: str) -> Any:
        if not isinstance(value, dict):
            return value
        keys = value.keys() - self._mesh.regions.keys()
        if keys & {"times", "values", "schedule"}:
            section = validate(ScheduleKeys, value, place)
            with located(place):
                return schedule_of(section, self._folder)
        if "file" in keys or not self._mesh.regions:
            return field_of(value, place, self._mesh, self._folder)
        return {name: self.coefficient(part, f"{place}.{name}") for name, part in value.items()}

    def boundary(self, table: dict[str, Any], place: str) -> dict[str, Condition]:
        return {side: self._condition(entry, f"{place}.{side}") for side, entry in table.items()}

    def _condition(self, entry: Any, place: str) -> Condition:
        given = validate(ConditionKeys, entry, place).given()
        kinds = [kind for kind in _BESIDE if given.get(kind, False) is not False]
        if len(kinds) != 1:
            raise InputError(f"{place} needs exactly one of value, flux, total_flux and open = true.")
        kind = kinds[0]
        for key in sorted(given.keys() - _BESIDE[kind] - {kind}):
            owners = " or ".join(name for name, keys in _BESIDE.items() if key in keys)
            raise InputError(f"{place}.{key} does not go with {kind}. Remove it{owners and f', or use {owners}'}.")
        if kind == "open":
            return Open()
        values = {key: self.coefficient(value, f"{place}.{key}") for key, value in given.items()}
        return _CONDITIONS[kind](values.pop(kind), **values)

    def wells(self, entries: list[dict[str, Any]], place: str) -> list[Well]:
        wells = [validate(WellKeys, entry, place) for entry in entries]
        return [Well(well.at, rate=self.coefficient(well.rate, f"{place}.rate")) for well in wells]

    def experiment(self, keys: ExperimentKeys, place: str) -> Experiment:
        return Experiment(
            source=self.coefficient(keys.source, f"{place}.source"),
            initial=self.coefficient(keys.initial, f"{place}.initial"),
            wells=None if keys.wells is None else self.wells(keys.wells, f"{place}.wells"),
            boundary=None if keys.boundary is None else self.boundary(keys.boundary, f"{place}.boundary"),
        )
