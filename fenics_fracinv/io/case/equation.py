"""The sections that state the problem on a mesh: [equation], [boundary], [[wells]] and [time]."""

import functools
from pathlib import Path
from typing import Any

from ...errors import InputError, located
from ...fem.meshes import NamedMesh
from ...model.conditions import Flux, TotalFlux, Value, Well
from ...model.problem import Problem, check_terms
from .field_file import field_of
from .schedule import ScheduleKeys, schedule_of
from .schema import Section, Sections, validate

_CONDITIONS = {"value": Value, "flux": Flux, "total_flux": TotalFlux}


class Equation(Section):
    orders: list[float]
    weights: list[float] | None = None
    diffusivity: Any
    reaction: Any = 0.0
    source: Any = 0.0
    initial: Any = 0.0


class Condition(Section):
    value: Any = None
    flux: Any = None
    total_flux: Any = None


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
        check_terms(equation.orders, equation.weights)


def well_places(sections: Sections) -> list[list[float]]:
    return [validate(WellKeys, entry, "wells").at for entry in sections.wells]


def problem_of(sections: Sections, mesh: NamedMesh, folder: Path) -> Problem:
    equation = validate(Equation, sections.equation, "equation")
    time = validate(Time, sections.time, "time")
    read = functools.partial(_coefficient, mesh=mesh, folder=folder)
    boundary: dict[str, Any] = {}
    for side, entry in sections.boundary.items():
        given = validate(Condition, entry, f"boundary.{side}").given()
        if len(given) != 1:
            raise InputError(f"boundary.{side} needs exactly one of value, flux and total_flux.")
        ((kind, value),) = given.items()
        boundary[side] = _CONDITIONS[kind](read(value, f"boundary.{side}.{kind}"))
    wells = [validate(WellKeys, entry, "wells") for entry in sections.wells]
    names = ("diffusivity", "reaction", "source", "initial")
    return Problem(
        mesh,
        orders=equation.orders,
        weights=equation.weights,
        boundary=boundary,
        wells=[Well(well.at, rate=read(well.rate, "wells.rate")) for well in wells],
        step=time.step,
        distribute=True,
        **{name: read(getattr(equation, name), f"equation.{name}") for name in names},
    )


def _coefficient(value: Any, place: str, *, mesh: NamedMesh, folder: Path) -> Any:
    if not isinstance(value, dict):
        return value
    keys = value.keys() - mesh.regions.keys()
    if keys & {"times", "values", "schedule"}:
        section = validate(ScheduleKeys, value, place)
        with located(place):
            return schedule_of(section, folder)
    if "file" in keys or not mesh.regions:
        return field_of(value, place, mesh, folder)
    return {name: _coefficient(part, f"{place}.{name}", mesh=mesh, folder=folder) for name, part in value.items()}
