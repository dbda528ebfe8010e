"""Fields on cells as XDMF with HDF5, written by one rank from plain arrays."""

import errno
import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from ..arrays import Array
from .named import MeshArrays

_CELLS = {  # XDMF's name, and its order of the corners
    "interval": ("PolyLine", [0, 1]),
    "triangle": ("Triangle", [0, 1, 2]),
    "quadrilateral": ("Quadrilateral", [0, 1, 3, 2]),
    "tetrahedron": ("Tetrahedron", [0, 1, 2, 3]),
    "hexahedron": ("Hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}
_HEADROOM = 65_536  # bytes, for HDF5's own records


class FieldFile:
    """A grid named "mesh", and a series in time with all the fields. `close` writes the XML."""

    def __init__(self, path: Path, mesh: MeshArrays) -> None:
        self._path, self._data = path, path.with_suffix(".h5")
        self._cell_name, order = _CELLS[mesh.cell_type]
        self._arrays: dict[str, tuple[int, ...]] = {}
        self._root = ElementTree.Element("Xdmf", Version="3.0")
        domain = ElementTree.SubElement(self._root, "Domain")
        self._data.unlink(missing_ok=True)
        points = mesh.points if mesh.points.shape[1] > 1 else _padded(mesh.points, 2)
        self._store({"/Mesh/mesh/topology": mesh.cells[:, order].astype(np.int64), "/Mesh/mesh/geometry": points})
        self._grid(domain, "mesh")
        self._series = ElementTree.SubElement(
            domain, "Grid", Name="fields", GridType="Collection", CollectionType="Temporal"
        )

    def add(self, time: float, fields: dict[str, Array]) -> None:
        """`fields` are (cells,) or (cells, dimension)."""
        moment = repr(float(time)).removesuffix(".0")
        grid = self._grid(self._series, "fields")
        ElementTree.SubElement(grid, "Time", Value=moment)
        for name, values in fields.items():
            key = f"/Function/{name}/{moment.replace('.', '_')}"
            self._store({key: _padded(values, 3) if values.ndim > 1 else values[:, None]})
            kind = "Vector" if values.ndim > 1 else "Scalar"
            self._item(ElementTree.SubElement(grid, "Attribute", Name=name, AttributeType=kind, Center="Cell"), key)

    def close(self) -> None:
        ElementTree.indent(self._root)
        self._path.write_bytes(ElementTree.tostring(self._root, encoding="utf-8", xml_declaration=True))

    def _store(self, arrays: dict[str, Array]) -> None:
        needed = sum(values.nbytes for values in arrays.values()) + _HEADROOM
        if shutil.disk_usage(self._path.parent).free < needed:  # HDF5 would report a full disk in a hundred lines
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        try:
            with h5py.File(self._data, "a", locking=False) as file:
                file.update(arrays)
        except (OSError, RuntimeError) as error:
            raise OSError(f"{self._data.name} could not be written ({str(error)[:200]})") from None
        self._arrays |= {key: values.shape for key, values in arrays.items()}

    def _grid(self, parent: ElementTree.Element, name: str) -> ElementTree.Element:
        """Each grid names the mesh's arrays itself, since readers disagree on XInclude."""
        grid = ElementTree.SubElement(parent, "Grid", Name=name, GridType="Uniform")
        count, corners = self._arrays["/Mesh/mesh/topology"]
        topology = ElementTree.SubElement(
            grid, "Topology", TopologyType=self._cell_name, NumberOfElements=str(count), NodesPerElement=str(corners)
        )
        self._item(topology, "/Mesh/mesh/topology", "Int")
        axes = "XYZ"[: self._arrays["/Mesh/mesh/geometry"][1]]
        self._item(ElementTree.SubElement(grid, "Geometry", GeometryType=axes), "/Mesh/mesh/geometry")
        return grid

    def _item(self, parent: ElementTree.Element, key: str, kind: str = "Float") -> None:
        shape = " ".join(map(str, self._arrays[key]))
        item = ElementTree.SubElement(parent, "DataItem", Dimensions=shape, DataType=kind, Precision="8", Format="HDF")
        item.text = f"{self._data.name}:{key}"


def _padded(rows: Array, width: int) -> Array:
    return np.pad(rows, [(0, 0), (0, width - rows.shape[1])])
