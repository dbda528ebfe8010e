"""Gmsh files of the formats 2.2 and 4.1, in text or binary.

meshio drops the sign of a physical tag, an entity's further groups, and a name that serves in two dimensions.
"""

import re
import struct
import warnings
from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .blocks import Block, MeshFile
from .text import decode

_ELEMENTS = {  # Gmsh's type numbers, each with its count of nodes
    "point": {15: 1},
    "interval": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quadrilateral": {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 37: 25, 38: 36},
    "tetrahedron": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
    "hexahedron": {5: 8, 17: 20, 12: 27, 92: 64, 93: 125},
    "prism": {6: 6, 18: 15, 13: 18},
    "pyramid": {7: 5, 19: 13, 14: 14},
}
_TYPES = {number: (name, nodes) for name, types in _ELEMENTS.items() for number, nodes in types.items()}
_ONE_PARTITION = "holds only one partition of a mesh. Save it with Mesh.PartitionSplitMeshFiles = 0."


class _Numbers:
    """The numbers of one section, in order. A kind is "int", "size" or "double"."""

    def __init__(self, body: bytes, kinds: dict[str, str] | None) -> None:
        """`kinds` are NumPy's types for a binary section, and None for text."""
        self._kinds, self._body, self._place = kinds, body, 0
        if kinds is None:
            with warnings.catch_warnings(action="error"):  # NumPy only warns of a word that is no number
                self._values = np.fromstring(body, sep=" ")

    def take(self, kind: str, count: int) -> Array:
        if self._kinds is None:
            values = self._values[self._place : self._place + count]
            self._place += count
        else:
            values = np.frombuffer(self._body, self._kinds[kind], count, self._place)
            self._place += values.nbytes
        if len(values) != count:
            raise ValueError("a section is cut short")
        return values.astype(float if kind == "double" else np.int64)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def listed(self) -> list[int]:
        """Integers that follow their count."""
        return list(self.take("int", self.one("size")).tolist())

    def rest(self) -> Array:
        return self.take("int", len(self._values) - self._place if self._kinds is None else len(self._body) // 4)


def read_gmsh(data: bytes) -> MeshFile:
    if not re.search(rb"\$MeshFormat\s+\S+\s+1\s", data):
        data = decode(data).encode()
    sections = dict(_sections(data))
    for name in ("MeshFormat", "Nodes", "Elements"):
        if name not in sections:
            raise ValueError(f"it has no whole ${name} section")
    header, _, one = sections["MeshFormat"].lstrip().partition(b"\n")
    version, binary, size = header.decode().split()
    kinds = None
    if binary == "1":
        order = "<" if one.startswith(struct.pack("<i", 1)) else ">"
        kinds = {"int": f"{order}i4", "size": f"{order}u{size}", "double": f"{order}f8"}
    if version.startswith("2"):
        tags, points = _nodes_2(sections["Nodes"], kinds)
        blocks = _elements_2(sections["Elements"], kinds)
    elif version == "4.1":
        tags, points = _nodes_4(_Numbers(sections["Nodes"], kinds))
        blocks = _elements_4(sections, kinds)
    else:
        raise InputError(f"has Gmsh's format {version[:10]}. Save it in format 4.1 or 2.2.")
    entries = re.findall(r'(\d)\s+-?(\d+)\s+"(.+)"', decode(sections.get("PhysicalNames", b"")))
    names = {(int(dimension), int(tag)): name for dimension, tag, name in entries}
    if names and version.startswith("2") and not any(block.tags is not None for block in blocks):
        raise InputError("names groups, but no element is in one. Export it without 'save all', or in format 4.1.")
    return MeshFile(points, _renumbered(blocks, tags), names)


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    heading, place = re.compile(rb"\$(\w+)[ \t\r]*\n"), 0
    while start := heading.search(data, place):
        end = data.find(b"$End" + start[1], start.end())
        if end < 0:
            return
        yield start[1].decode(), data[start.end() : end]
        place = end + 1


def _renumbered(blocks: list[Block], tags: Array) -> list[Block]:
    """Nodes by their place in the file, in place of their tags."""
    order = np.argsort(tags)
    result = []
    for block in blocks:
        nodes = order.take(np.searchsorted(tags, block.nodes, sorter=order), mode="clip")
        if (tags[nodes] != block.nodes).any():
            raise ValueError("an element has a node that is not listed")
        result.append(Block(block.cell_type, nodes, block.tags))
    return result


def _type(number: int) -> tuple[str, int]:
    if number not in _TYPES:
        raise InputError(f"has elements of Gmsh's type {number}, which is not supported. Mesh it with order 1 or 2.")
    return _TYPES[number]


def _nodes_2(body: bytes, kinds: dict[str, str] | None) -> tuple[Array, Array]:
    count, _, rows = body.lstrip().partition(b"\n")
    if kinds is None:
        table = _Numbers(rows, None).take("double", 4 * int(count)).reshape(-1, 4)
        return table[:, 0].astype(np.int64), table[:, 1:]
    records = np.frombuffer(rows, [("tag", kinds["int"]), ("x", kinds["double"], 3)], int(count))
    return records["tag"].astype(np.int64), records["x"].astype(float)


def _elements_2(body: bytes, kinds: dict[str, str] | None) -> list[Block]:
    """A row is: number, type, count of tags, tags, nodes. In binary, a run of rows shares the second and third."""
    count, _, rows = body.lstrip().partition(b"\n")
    numbers = _Numbers(rows, kinds).rest().tolist()
    nodes: dict[int, list[list[int]]] = {}
    groups: dict[int, list[int]] = {}
    partitions, place, left_in_run = set(), 0, 0
    for _ in range(int(count)):
        if kinds is None:
            number, tag_count = numbers[place + 1 : place + 3]
            place += 2
        elif not left_in_run:
            number, left_in_run, tag_count = numbers[place : place + 3]
            place += 3
        left_in_run -= 1
        first_node = place + 1 + tag_count
        tags = numbers[place + 1 : first_node]  # group, entity, count of partitions, partitions
        place = first_node + _type(number)[1]
        nodes.setdefault(number, []).append(numbers[first_node:place])
        groups.setdefault(number, []).append(abs(tags[0]) if tags else 0)
        partitions.add(tags[3] if tag_count > 3 and tags[2] else 0)
    if len(partitions - {0}) == 1:
        raise InputError(_ONE_PARTITION)
    return [
        Block(_type(number)[0], np.array(nodes[number]), np.ma.masked_equal(tags, 0) if any(tags) else None)
        for number, tags in groups.items()
    ]


def _nodes_4(numbers: _Numbers) -> tuple[Array, Array]:
    tags, points = [], []
    for _ in range(numbers.take("size", 4)[0]):
        dimension, _, parametric = numbers.take("int", 3).tolist()
        count, width = numbers.one("size"), 3 + dimension * parametric
        tags.append(numbers.take("size", count))
        points.append(numbers.take("double", count * width).reshape(count, width)[:, :3])
    return np.concatenate(tags), np.concatenate(points)


def _groups_of(numbers: _Numbers, dimension: int) -> list[int]:
    """Read the rest of an entity. The sign of a group's tag is only the entity's orientation in it."""
    numbers.take("double", 6 if dimension else 3)
    groups = sorted({abs(tag) for tag in numbers.listed()})
    if dimension:
        numbers.listed()
    return groups


def _dimensions(numbers: _Numbers) -> Iterator[int]:
    """That of each entity in turn."""
    for dimension, count in enumerate(numbers.take("size", 4).tolist()):
        for _ in range(count):
            yield dimension


def _elements_4(sections: dict[str, bytes], kinds: dict[str, str] | None) -> list[Block]:
    groups: dict[tuple[int, int], list[int]] = {}
    if "Entities" in sections:
        numbers = _Numbers(sections["Entities"], kinds)
        for dimension in _dimensions(numbers):
            entity = dimension, numbers.one("int")
            groups[entity] = _groups_of(numbers, dimension)
    partitions: dict[tuple[int, int], list[int]] = {}
    partition_count = 0
    if "PartitionedEntities" in sections:
        numbers = _Numbers(sections["PartitionedEntities"], kinds)
        partition_count = numbers.one("size")
        numbers.take("int", 2 * numbers.one("size"))  # ghost entities
        for dimension in _dimensions(numbers):
            tag, parent_dimension, _ = numbers.take("int", 3).tolist()
            partitions[dimension, tag] = numbers.listed()
            own = _groups_of(numbers, dimension)
            groups[dimension, tag] = own if parent_dimension == dimension else []  # else a seam between partitions

    numbers, blocks, present = _Numbers(sections["Elements"], kinds), [], set()
    for _ in range(numbers.take("size", 4)[0]):
        dimension, tag, number = numbers.take("int", 3).tolist()
        (cell_type, width), count = _type(number), numbers.one("size")
        nodes = numbers.take("size", count * (1 + width)).reshape(count, 1 + width)[:, 1:]
        owners = partitions.get((dimension, tag), [])
        present |= set(owners) if len(owners) == 1 else set()
        tagged = [Block(cell_type, nodes, np.full(count, group)) for group in groups.get((dimension, tag), [])]
        blocks += tagged or [Block(cell_type, nodes, None)]
    if partition_count > 1 and len(present) == 1:
        raise InputError(_ONE_PARTITION)
    return blocks
