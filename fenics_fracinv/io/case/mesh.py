"""The sections [mesh] and [parallel]."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ...errors import InputError, located, whole
from ...fem.domain import LARGEST_COPIED
from ...fem.meshes import NamedMesh, box_mesh, radial_mesh, turned
from ...model.coefficients import find_group
from ..meshes import read_mesh
from .schema import Section, Sections, validate


class Radial(Section):
    inner: float
    outer: float
    cells: int
    shape: str = "cylinder"


class Mesh(Section):
    cells: list[int] | None = None
    size: list[float] | None = None
    file: str | None = None
    facets: str | None = None
    radial: dict[str, Any] | None = None
    sides: dict[str, int] | None = None
    regions: dict[str, int] | None = None
    axisymmetric: bool = False


class Parallel(Section):
    ranks_per_mesh: int | None = None


def mesh_of(sections: Sections, folder: Path, comm: MPI.Comm, places: Sequence[Sequence[float]]) -> NamedMesh:
    """`places` are those of the wells and the sensors."""
    section = validate(Mesh, sections.mesh, "mesh")
    ranks = validate(Parallel, sections.parallel, "parallel").ranks_per_mesh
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
        mesh = _built(section, folder, group)
        return turned(mesh) if section.axisymmetric else mesh


def _built(section: Mesh, folder: Path, group: MPI.Comm) -> NamedMesh:
    if section.cells is not None:
        return box_mesh(section.cells, section.size or [1.0] * len(section.cells), group)
    if section.file is None:
        return radial_mesh(**validate(Radial, section.radial, "mesh.radial").given())
    mesh = read_mesh(folder / section.file, facets=section.facets and folder / section.facets, comm=group)
    mesh.sides.update({name: find_group(mesh.sides, tag, "side") for name, tag in (section.sides or {}).items()})
    mesh.regions.update({n: find_group(mesh.regions, tag, "region") for n, tag in (section.regions or {}).items()})
    return mesh


def _with_data(path: Path) -> list[Path]:
    return [file for file in (path, path.with_suffix(".h5")) if file.is_file()]
