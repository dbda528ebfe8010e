"""A coefficient that is read from a file."""

from pathlib import Path
from typing import Any

from ...arrays import Array
from ...errors import located
from ...fem.meshes import NamedMesh, check_layout
from ..fields import read_field
from .schema import Section, validate


class CellFile(Section):
    file: str
    layer: int | None = None
    keyword: str | None = None
    decimal: str | None = None


class FieldFile(CellFile):
    scale: float = 1.0
    log: bool = False


def field_of(table: dict[str, Any], place: str, mesh: NamedMesh, folder: Path) -> Array:
    """A value for each of the mesh's cells. For a box, the file is for the cells that the case states."""
    options = validate(FieldFile, table, place).given()
    path = folder / options.pop("file")
    with located(place):
        if mesh.box is None:
            return read_field(path, cells=mesh.mesh.topology.index_map(mesh.mesh.topology.dim).size_global, **options)
        values = read_field(path, active=mesh.box.active, **options)
        check_layout(values.shape, mesh.box.active.shape)
        return values.ravel()[mesh.box.origins]
