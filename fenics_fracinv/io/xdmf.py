"""The grids of an XDMF file. meshio reads only files with one, while DOLFINx writes tags as further grids."""

from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from ..arrays import Array
from ..limits import check_limit

_TYPES = {
    "polyline": "line",
    "triangle": "triangle",
    "quadrilateral": "quad",
    "tetrahedron": "tetra",
    "hexahedron": "hexahedron",
}

type Block = tuple[str, Array, Array | None]
"""A meshio cell type, the vertices of each cell, and their tags."""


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


def read_grids(path: Path, data: bytes) -> tuple[Array, list[Block]] | None:
    """The points and the blocks of cells, or None for a file that is meshio's to read."""
    grids = ElementTree.fromstring(data).findall("Domain/Grid")
    topologies = [(grid, topology) for grid in grids if (topology := grid.find("Topology")) is not None]
    geometry = next((found for grid in grids if (found := grid.find("Geometry")) is not None), None)
    if geometry is None or len(grids) < 2:
        return None
    blocks: list[Block] = []
    for grid, topology in topologies:
        kind = topology.get("TopologyType", topology.get("Type", "")).lower()
        attribute = grid.find("Attribute[@Center='Cell']")
        tags = None if attribute is None else _data(attribute, path.parent).ravel().astype(int)
        blocks.append((_TYPES.get(kind, kind), _data(topology, path.parent).astype(int), tags))
    return _data(geometry, path.parent), blocks
