"""The geometry of cells and facets, from their corners in DOLFINx's order."""

import basix
import numpy as np

from ..arrays import Array

_CURVE_MARGIN = 1.5  # a quadratic face rises to 4/3 of its highest node
_STRAIGHT = 1e-9  # of a cell's size


def facet_corners(cell_type: str) -> Array:
    """(m, corners of a facet) which corners of a cell make each of its facets."""
    return np.array(basix.topology(getattr(basix.CellType, cell_type))[-2])


def area_normals(corners: Array) -> Array:
    """The integral of the normal over each facet (facets, corners, dimension), of either sign."""
    count = corners.shape[1]
    if count == 1:
        return np.ones_like(corners[:, 0])
    if count == 2:
        return (corners[:, 1] - corners[:, 0])[:, ::-1] * [1, -1]
    # Two sides of a triangle, or the diagonals of a quadrilateral.
    return np.cross(corners[:, -1] - corners[:, 0], corners[:, 2] - corners[:, 1]) / 2


def outward(offsets: Array, normals: Array) -> Array:
    """`normals` (cells, m, dimension), turned to the side of the `offsets` from cell centres to facet centres."""
    return normals * np.sign(np.einsum("cid,cid->ci", offsets, normals))[:, :, None]


def flux_weights(offsets: Array, normals: Array) -> Array:
    """R (N^T R)^-1, which recovers any uniform flux q from its outflows N q. R is `offsets` and N is `normals`."""
    return offsets @ np.linalg.inv(normals.swapaxes(1, 2) @ offsets)


def bulges(cell_type: str, corners: Array, nodes: Array) -> Array | None:
    """(cells, m) how far a cell with these `nodes` (cells, nodes, dimension) may reach beyond each facet's plane.

    None if no cell does.
    """
    centres, heights = corners.mean(axis=1), []
    for facet in facet_corners(cell_type):
        middles = corners[:, facet].mean(axis=1)
        normals = outward((middles - centres)[:, None], area_normals(corners[:, facet])[:, None])[:, 0]
        with np.errstate(invalid="ignore"):  # a cell with no volume is refused later
            normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        heights.append(np.einsum("cnd,cd->cn", nodes - middles[:, None], normals).max(axis=1))
    reach = _CURVE_MARGIN * np.column_stack(heights)
    curved = reach > _STRAIGHT * np.ptp(corners, axis=1).max(axis=1, keepdims=True)
    return np.where(curved, reach, 0.0) if curved.any() else None
