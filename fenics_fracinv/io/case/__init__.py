"""The case file: a thin layer over the Python interface."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ...errors import InputError, located
from ...model.observations import Observations
from ...model.problem import Problem
from ...priors.specs import Prior
from ..text import PathLike
from ..toml import read_toml
from .equation import Time, check_equation, problem_of, well_places
from .mesh import mesh_of
from .observations import observations_of
from .reduction import reduction_of
from .sampling import sampling_of
from .schedule import schedules_read
from .schema import FORMAT, Section, Sections, validate
from .unknowns import unknowns_of


class Checks(Section):
    ignore: list[str] | None = None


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
        if table.get("format", FORMAT) != FORMAT:
            raise InputError(f"has format = {table['format']!r}, but this version reads format {FORMAT}. Upgrade it.")
        sections, folder = validate(Sections, table, ""), Path(path).parent
        check_equation(sections)
        unknowns = unknowns_of(sections.unknowns)
        options = sampling_of(sections.sampling)
        options["reduction"] = reduction_of(sections.reduction, folder)
        options |= validate(Checks, sections.checks, "checks").given()
        observations = observations_of(sections.observations, folder)
        mesh = mesh_of(sections, folder, comm, [*well_places(sections), *np.unique(observations.points, axis=0)])
        problem = problem_of(sections, mesh, folder)
        solver = validate(Time, sections.time, "time").solver
        return Case(problem, observations, unknowns, options, solver, sections.title)


def rate_files(path: PathLike, overrides: Sequence[str] = ()) -> list[dict[str, Any]]:
    """An account of each schedule's file in a valid case."""
    return schedules_read(read_toml(path, overrides), Path(path).parent)
