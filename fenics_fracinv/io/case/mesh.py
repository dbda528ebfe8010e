"""The sections [mesh] and [parallel]."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ...errors import InputError, located, whole
from ...fem.domain import LARGEST_COPIED
from ...fem.meshes import NamedMesh, box_mesh, radial_mesh, stated_cells, turned
from ...model.coefficients import find_group
from ..fields import read_field
from ..meshes import read_mesh
from .equation import well_places
from .field_file import CellFile
from .schema import Section, Sections, validate

_FORM_OF_KEY = {
    "size": "cells",
    "refine": "cells",
    "active": "cells",
    "facets": "file",
    "sides": "file",
    "regions": "file",
}
_CELLS_IN_ALL_COPIES = {2: 2_200_000, 3: 600_000}  # by dimension: about 8 GB for a field. Copies are much quicker.
_BYTES_A_CELL = 60  # in a mesh file, roughly


class Radial(Section):
    inner: float
    outer: float
    cells: int
    shape: str = "cylinder"


class Refine(Section):
    near: float
    growth: float | None = None


class Mesh(Section):
    cells: list[int] | None = None
    size: list[float] | None = None
    refine: dict[str, Any] | None = None
    active: dict[str, Any] | None = None
    file: str | None = None
    facets: str | None = None
    radial: dict[str, Any] | None = None
    sides: dict[str, int] | None = None
    regions: dict[str, int] | None = None
    axisymmetric: bool = False


class Parallel(Section):
    ranks_per_mesh: int | None = None


def mesh_of(sections: Sections, folder: Path, comm: MPI.Comm, places: Sequence[Sequence[float]]) -> NamedMesh:
    """`places` are those of the wells, then those of the sensors."""
    section = validate(Mesh, sections.mesh, "mesh")
    forms = [key for key in ("cells", "file", "radial") if getattr(section, key) is not None]
    if len(forms) != 1:
        raise InputError("mesh needs exactly one of cells, file and radial.")
    for key, form in _FORM_OF_KEY.items():
        if getattr(section, key) is not None and form not in forms:
            raise InputError(f"mesh.{key} goes with mesh.{form}. Remove it.")
    ranks = validate(Parallel, sections.parallel, "parallel").ranks_per_mesh
    if ranks is None:
        ranks = comm.size if _is_large(section, folder, comm.size) else 1
    ranks = min(whole("parallel.ranks_per_mesh", ranks), comm.size)
    if comm.size % ranks:
        raise InputError(f"parallel.ranks_per_mesh ({ranks}) must divide the number of ranks ({comm.size}).")
    group = comm.Split(comm.rank // ranks) if ranks > 1 else MPI.COMM_SELF
    with located("mesh"):
        if section.cells is not None:
            wells = len(well_places(sections))
            mesh = _box(section, folder, group, places[:wells], places[wells:])
        elif section.file is not None:
            mesh = _from_file(section, folder / section.file, folder, group)
        else:
            mesh = radial_mesh(**validate(Radial, section.radial, "mesh.radial").given())
        return turned(mesh) if section.axisymmetric else mesh


def _is_large(section: Mesh, folder: Path, ranks: int) -> bool:
    if not section.file or not (path := folder / section.file).is_file():
        cells = section.cells or [0]
        return math.prod(cells) > max(LARGEST_COPIED, _CELLS_IN_ALL_COPIES.get(len(cells), 0) / ranks)
    sizes = [file.stat().st_size for file in (path, path.with_suffix(".h5")) if file.is_file()]
    return max(sizes) > _BYTES_A_CELL * LARGEST_COPIED


def _box(
    section: Mesh, folder: Path, comm: MPI.Comm, wells: Sequence[Sequence[float]], sensors: Sequence[Sequence[float]]
) -> NamedMesh:
    cells = stated_cells(section.cells or [])
    active = None
    if section.active is not None:
        options = validate(CellFile, section.active, "mesh.active").given()
        with located("mesh.active"):
            active = read_field(folder / options.pop("file"), cells=math.prod(cells), **options)
    if section.refine is None:
        return box_mesh(cells, section.size or None, comm, active=active)
    refine = validate(Refine, section.refine, "mesh.refine").given()
    return box_mesh(cells, section.size or None, comm, active=active, refine=refine, wells=wells, sensors=sensors)


def _from_file(section: Mesh, path: Path, folder: Path, comm: MPI.Comm) -> NamedMesh:
    mesh = read_mesh(path, facets=section.facets and folder / section.facets, comm=comm)
    sides = {name: find_group(mesh.sides, tag, "side") for name, tag in (section.sides or {}).items()}
    regions = {name: find_group(mesh.regions, tag, "region") for name, tag in (section.regions or {}).items()}
    return replace(mesh, sides=mesh.sides | sides, regions=mesh.regions | regions)
