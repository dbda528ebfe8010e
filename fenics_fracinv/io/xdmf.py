"""XDMF meshes. meshio reads only files with one grid, while DOLFINx writes tags as further grids."""

import contextlib
import io
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from ..arrays import Array
from ..limits import check_limit
from .blocks import Block, MeshFile

_TYPES = {  # how XDMF's and meshio's names begin. A number may follow, as in Triangle_6.
    "point": ("polyvertex", "vertex"),
    "interval": ("polyline", "edge", "line"),
    "triangle": ("tri",),
    "quadrilateral": ("quad",),
    "tetrahedron": ("tet",),
    "hexahedron": ("hex",),
}


def _cell_type(name: str) -> str:
    return next((ours for ours, starts in _TYPES.items() if name.lower().startswith(starts)), name)


def _data(parent: ElementTree.Element, folder: Path) -> Array:
    item = parent.find("DataItem")
    if item is None or not item.text:
        raise ValueError(f"its {parent.tag} has no data")
    shape = [int(size) for size in item.get("Dimensions", "-1").split()]
    if item.get("Format", "XML") != "HDF":
        return np.array(item.text.split(), dtype=float).reshape(shape)
    name, _, inner = item.text.strip().rpartition(":")
    with h5py.File(folder / name, "r") as file:
        check_limit("bytes in a file", file[inner].nbytes)
        return file[inner][()].reshape(shape)


def read_xdmf(path: Path, data: bytes) -> MeshFile:
    grids = ElementTree.fromstring(data).findall("Domain/Grid")
    geometry = next((found for grid in grids if (found := grid.find("Geometry")) is not None), None)
    if geometry is None or len(grids) < 2:
        return _read_one_grid(path)
    blocks = []
    for grid in grids:
        if (topology := grid.find("Topology")) is not None:
            cell_type = _cell_type(topology.get("TopologyType", topology.get("Type", "")))
            attributes = [_data(found, path.parent).ravel() for found in grid.findall("Attribute[@Center='Cell']")]
            tags = next((values.astype(int) for values in attributes if (values == values.round()).all()), None)
            blocks.append(Block(cell_type, _data(topology, path.parent).astype(int), tags))
    return MeshFile(_data(geometry, path.parent), blocks)


def _read_one_grid(path: Path) -> MeshFile:
    import meshio

    with contextlib.redirect_stderr(io.StringIO()):
        mesh = meshio.xdmf.read(path)
    integers = [
        parts for key, parts in mesh.cell_data.items() if parts[0].dtype.kind in "iu" and not key.startswith("gmsh:")
    ]
    tags: list[Array | None]
    if "gmsh:physical" in mesh.cell_data:
        tags = [np.ma.masked_equal(np.abs(part).ravel(), 0) for part in mesh.cell_data["gmsh:physical"]]
    else:
        tags = [part.ravel() for part in integers[0]] if integers else [None] * len(mesh.cells)
    blocks = [Block(_cell_type(block.type), block.data, part) for block, part in zip(mesh.cells, tags, strict=True)]
    names = {(int(value[1]), int(value[0])): name for name, value in mesh.field_data.items()}
    return MeshFile(mesh.points, blocks, names)
