"""What a mesh file holds, whatever its format."""

from dataclasses import dataclass, field

from ..arrays import Array
from ..errors import InputError

_SHAPES = {  # the dimension, and DOLFINx's order of the corners
    "point": (0, [0]),
    "interval": (1, [0, 1]),
    "triangle": (2, [0, 1, 2]),
    "quadrilateral": (2, [0, 1, 3, 2]),
    "tetrahedron": (3, [0, 1, 2, 3]),
    "hexahedron": (3, [0, 1, 3, 2, 4, 5, 7, 6]),
}


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one type. One that is in several groups is listed once for each."""

    cell_type: str
    nodes: Array
    """(elements, nodes) with the corners first, in the order that Gmsh and XDMF share."""
    tags: Array | None
    """(elements,) each one's group. An element whose tag is masked is in none."""

    def __post_init__(self) -> None:
        if self.cell_type not in _SHAPES:
            raise InputError(
                f"has cells of type {self.cell_type}. Use triangles, quadrilaterals, tetrahedra or hexahedra."
            )
        short = self.nodes.ndim != 2 or self.nodes.shape[1] < len(_SHAPES[self.cell_type][1])
        if short or (self.tags is not None and self.tags.shape != self.nodes.shape[:1]):
            raise ValueError(f"its {self.cell_type} cells lack nodes or tags")

    @property
    def dimension(self) -> int:
        return _SHAPES[self.cell_type][0]

    @property
    def corners(self) -> Array:
        return self.nodes[:, _SHAPES[self.cell_type][1]]


@dataclass(frozen=True, eq=False)
class MeshFile:
    points: Array
    blocks: list[Block]
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    """Of the groups, by dimension and tag."""
