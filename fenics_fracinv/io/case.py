"""The case file: a thin layer over the Python interface."""

import dataclasses
import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ..errors import InputError, finite, located, positive, suggest, whole
from ..fem.domain import LARGEST_COPIED
from ..fem.meshes import NamedMesh, box_mesh, radial_mesh
from ..inference.settings import Settings
from ..model.coefficients import find_group
from ..model.conditions import Flux, Schedule, TotalFlux, Value, Well
from ..model.expressions import Expression
from ..model.observations import Observations
from ..model.problem import Problem, check_terms
from ..priors.specs import Arctan, Field, Gamma, LogNormal, Prior, Uniform
from ..reduction.options import GMsFEM
from . import schema
from .fields import read_field
from .meshes import read_mesh
from .observations import read_observations
from .schema import require_keys, validate
from .series import read_series
from .text import PathLike
from .toml import read_toml

_PRIORS = {"uniform": Uniform, "lognormal": LogNormal, "arctan": Arctan, "field": Field}
_CONDITIONS = {"value": Value, "flux": Flux, "total_flux": TotalFlux}


@dataclass(frozen=True, eq=False)
class Case:
    """What a case file says: `invert(case.problem, case.observations, unknowns=case.unknowns, **case.options)`."""

    problem: Problem
    observations: Observations
    unknowns: dict[str, Prior]
    options: dict[str, Any]
    solver: str
    title: str | None


def load_case(path: PathLike, *, overrides: Sequence[str] = (), comm: MPI.Comm = MPI.COMM_WORLD) -> Case:
    """Read a case file. Each override is like "sampling.seed=3". Every rank of `comm` must call this."""
    with located(path):
        table = read_toml(path, overrides)
        if table.get("format", schema.FORMAT) != schema.FORMAT:
            raise InputError(
                f"has format = {table['format']!r}, but this version reads format {schema.FORMAT}. Upgrade it."
            )
        sections, folder = validate(schema.Sections, table, ""), Path(path).parent
        equation = validate(schema.Equation, sections.equation, "equation")
        time = validate(schema.Time, sections.time, "time")
        with located("equation"):
            check_terms(equation.orders, equation.weights)
        unknowns = _unknowns(sections.unknowns)
        options = validate(schema.Sampling, sections.sampling, "sampling").given()
        with located("sampling"):
            Settings(**options)
        options["reduction"] = _reduction(sections.reduction, folder)
        observations = _observations(sections.observations, folder)
        ranks = validate(schema.Parallel, sections.parallel, "parallel").ranks_per_mesh
        mesh = _mesh(validate(schema.Mesh, sections.mesh, "mesh"), folder, ranks, comm)
        read = functools.partial(_coefficient, mesh=mesh, folder=folder)
        boundary: dict[str, Any] = {}
        for side, entry in sections.boundary.items():
            given = validate(schema.Condition, entry, f"boundary.{side}").given()
            if len(given) != 1:
                raise InputError(f"boundary.{side} needs exactly one of value, flux and total_flux.")
            ((kind, value),) = given.items()
            boundary[side] = _CONDITIONS[kind](read(value, f"boundary.{side}.{kind}"))
        wells = [validate(schema.Well, entry, "wells") for entry in sections.wells]
        names = ("diffusivity", "reaction", "source", "initial")
        problem = Problem(
            mesh,
            orders=equation.orders,
            weights=equation.weights,
            boundary=boundary,
            wells=[Well(well.at, rate=read(well.rate, "wells.rate")) for well in wells],
            step=time.step,
            distribute=True,
            **{name: read(getattr(equation, name), f"equation.{name}") for name in names},
        )
        return Case(problem, observations, unknowns, options, time.solver, sections.title)


def _mesh(section: schema.Mesh, folder: Path, ranks: int | None, comm: MPI.Comm) -> NamedMesh:
    forms = [key for key in ("cells", "file", "radial") if getattr(section, key) is not None]
    if len(forms) != 1:
        raise InputError("mesh needs exactly one of cells, file and radial.")
    for key, form in (("size", "cells"), ("facets", "file"), ("sides", "file"), ("regions", "file")):
        if getattr(section, key) is not None and form not in forms:
            raise InputError(f"mesh.{key} goes with mesh.{form}. Remove it.")
    if ranks is None:
        large = math.prod(section.cells or [0]) > LARGEST_COPIED
        if section.file and (folder / section.file).is_file():
            large = max(f.stat().st_size for f in _with_data(folder / section.file)) > 60 * LARGEST_COPIED
        ranks = comm.size if large else 1
    ranks = min(whole("parallel.ranks_per_mesh", ranks), comm.size)
    if comm.size % ranks:
        raise InputError(f"parallel.ranks_per_mesh ({ranks}) must divide the number of ranks ({comm.size}).")
    group = comm.Split(comm.rank // ranks) if ranks > 1 else MPI.COMM_SELF
    with located("mesh"):
        if section.cells is not None:
            return box_mesh(section.cells, section.size or [1.0] * len(section.cells), group)
        if section.file is None:
            return radial_mesh(**validate(schema.Radial, section.radial, "mesh.radial").given())
        mesh = read_mesh(folder / section.file, facets=section.facets and folder / section.facets, comm=group)
        mesh.sides.update({name: find_group(mesh.sides, tag, "side") for name, tag in (section.sides or {}).items()})
        mesh.regions.update({n: find_group(mesh.regions, tag, "region") for n, tag in (section.regions or {}).items()})
        return mesh


def _with_data(path: Path) -> list[Path]:
    return [file for file in (path, path.with_suffix(".h5")) if file.is_file()]


def _factor(name: str, value: Any) -> float:
    """A number, or arithmetic such as "1 / 1440"."""
    if isinstance(value, str) and not (expression := Expression(value)).variables:
        value = float(expression(np.zeros(3)))
    return finite(name, value)


def _coefficient(value: Any, place: str, *, mesh: NamedMesh, folder: Path) -> Any:
    if not isinstance(value, dict):
        return value
    keys = value.keys() - mesh.regions.keys()
    if keys & {"times", "values", "schedule"}:
        section = validate(schema.Schedule, value, place)
        with located(place):
            return _schedule(section, folder)
    if "file" in keys or not mesh.regions:
        options = validate(schema.FieldFile, value, place).given()
        cells = mesh.mesh.topology.index_map(mesh.mesh.topology.dim).size_global
        with located(place):
            return read_field(folder / options.pop("file"), cells=cells, **options)
    return {name: _coefficient(part, f"{place}.{name}", mesh=mesh, folder=folder) for name, part in value.items()}


def _schedule(section: schema.Schedule, folder: Path) -> Schedule:
    if section.schedule is None:
        times, values = np.array(section.times or []), np.array(section.values or [])
    elif section.times or section.values:
        raise InputError("give a schedule file, or times and values, not both.")
    else:
        with located(folder / section.schedule):
            _, times, values = read_series(folder / section.schedule, sheet=section.sheet, decimal=section.decimal)
    times = times * positive("time_scale", _factor("time_scale", section.time_scale))
    values = values * _factor("value_scale", section.value_scale)
    return Schedule(times.tolist(), values.tolist(), interpolation=section.interpolation)  # type: ignore[arg-type]


def _observations(table: dict[str, Any], folder: Path) -> Observations:
    shared = validate(schema.Observations, table, "observations").given()
    entries = [validate(schema.Series, entry, "observations.series").given() for entry in shared.pop("series", [])]
    if "file" in shared or not entries:
        entries.insert(0, {key: shared.pop(key) for key in ("file", "at") if key in shared})
    parts = []
    with located("observations"):
        for entry in entries:
            options = shared | entry
            if "file" not in options:
                raise InputError("the key 'file' is missing. Add it.")
            options |= {key: _factor(key, options[key]) for key in ("time_scale", "value_scale") if key in options}
            parts.append(read_observations(folder / options.pop("file"), **options))
        return functools.reduce(operator.add, parts)


def _build(kind: Any, table: Any, place: str) -> Any:
    """A prior from a table of its arguments."""
    fields = dataclasses.fields(kind)
    require_keys(table, [f.name for f in fields], [f.name for f in fields if f.default is dataclasses.MISSING], place)
    if "hyperprior" in table:
        table = table | {"hyperprior": _build(Gamma, table["hyperprior"], f"{place}.hyperprior")}
    with located(place):
        return kind(**table)


def _unknowns(table: dict[str, Any], prefix: str = "") -> dict[str, Prior]:
    unknowns: dict[str, Prior] = {}
    for name, entry in table.items():
        place = f"unknowns.{prefix}{name}"
        if isinstance(entry, dict) and entry and not prefix and all(isinstance(v, dict) for v in entry.values()):
            unknowns |= _unknowns(entry, f"{name}.")
        elif not isinstance(entry, dict) or "prior" not in entry:
            raise InputError(f'{place} needs the key prior, like {{ prior = "uniform", low = 0.0, high = 1.0 }}.')
        elif str(entry["prior"]) not in _PRIORS:
            raise InputError(f"{place}: unknown prior {entry['prior']!r}. {suggest(entry['prior'], _PRIORS)}")
        else:
            arguments = {key: value for key, value in entry.items() if key != "prior"}
            unknowns[prefix + name] = _build(_PRIORS[entry["prior"]], arguments, place)
    return unknowns


def _reduction(table: dict[str, Any], folder: Path) -> GMsFEM | str:
    options = validate(schema.Reduction, table, "reduction").given()
    method, methods = options.pop("method", None), ("auto", "none", "gmsfem")
    with located("reduction"):
        if method is None and options:
            raise InputError(f'{next(iter(options))} has no effect without a method. Add method = "gmsfem".')
        if method not in (None, *methods):
            raise InputError(f"unknown method {method!r}. {suggest(method, methods)}")
        if "file" in options:
            options["file"] = folder / options["file"]
        coarse = GMsFEM(**options)
    return coarse if method == "gmsfem" else method or "auto"
