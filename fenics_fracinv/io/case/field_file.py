"""A coefficient that is read from a file."""

from pathlib import Path
from typing import Any

from ...errors import located
from ...fem.meshes import NamedMesh
from ..fields import read_field
from .schema import Section, validate


class FieldFile(Section):
    file: str
    scale: float = 1.0
    layer: int | None = None
    keyword: str | None = None
    log: bool = False
    decimal: str | None = None


def field_of(table: dict[str, Any], place: str, mesh: NamedMesh, folder: Path) -> Any:
    options = validate(FieldFile, table, place).given()
    cells = mesh.mesh.topology.index_map(mesh.mesh.topology.dim).size_global
    with located(place):
        return read_field(folder / options.pop("file"), cells=cells, **options)
