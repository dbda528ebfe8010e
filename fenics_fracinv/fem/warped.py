"""The centres of the facets of hexahedra that are not parallelepipeds, where RT0 alone does not converge.

With N_i a cell's outward area normals and R_i the offsets from its centre to those of its facets, a mimetic mass
matrix needs sum_i R_i x N_i = 0. For plane facets their centroids see to that. Twisted facets leave a torque in
each cell, and the centres are slid along the facets to remove it.
"""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..parallel import total
from .shapes import area_normals, outward

_AFFINE = 1e-9  # of a facet's size: what rounding leaves of the twist of a parallelogram
_BALANCED = 1e-11  # of a cell's volume
_MOST_ITERATIONS = 5_000  # several for each cell across the mesh are needed


def _bilinear(corners: Array) -> tuple[Array, Array, Array]:
    """a, b and d of each facet x = c + s a + t b + s t d, where s and t run from -1/2 to 1/2."""
    first, second, third, fourth = corners.swapaxes(0, 1)
    return (second - first + fourth - third) / 2, (third - first + fourth - second) / 2, first - second - third + fourth


def is_warped(corners: Array) -> bool:
    """Whether any of these quadrilateral facets (facets, 4, 3) is no parallelogram."""
    a, b, d = _bilinear(corners)
    rounding = 1e-14 * np.abs(corners).max(initial=0)
    return bool((np.abs(d).max(axis=1) > _AFFINE * np.abs(a + b).max(axis=1) + rounding).any())


def balanced_centres(
    corners: Array, facets: Array, centres: Array, comm: MPI.Comm, shared: Callable[[Array], Array]
) -> Array:
    """(facets, 3) the centres of the facets that leave no torque in any cell, and lie nearest to the centroids.

    Args:
        corners: (facets, 4, 3)
        facets, centres: (cells, 6) and (cells, 3)
        shared: sums rows (facets, 3) over the ranks that hold each facet.
    """
    a, b, d = _bilinear(corners)
    normals = area_normals(corners)
    middles = corners.mean(axis=1)
    across = np.zeros_like(middles)  # from one cell's centre to the other's
    reaches = middles[facets] - centres[:, None]
    np.add.at(across, facets, reaches * np.sign(np.einsum("cid,cid->ci", reaches, normals[facets]))[:, :, None])
    # The centroid of the facet as seen from across it, which unlike a view along its normal suits thin cells.
    twist = np.linalg.solve(np.stack([a, b, shared(across)], axis=2), d[:, :, None])
    centroids = middles + (twist[:, 1] * a + twist[:, 0] * b) / 12

    offsets = centroids[facets] - centres[:, None]
    outwards = outward(offsets, normals[facets])
    torques = np.cross(offsets, outwards).sum(axis=1)
    volumes = np.einsum("cid,cid->c", offsets, outwards) / 3
    # A slide is measured in the facet's own sides: it is G y with G = a a^T + b b^T, and costs y . G y.
    metric = a[:, :, None] * a[:, None] + b[:, :, None] * b[:, None]
    levers = np.cross(np.eye(3), outwards[:, :, None]).swapaxes(2, 3)  # a facet's slide -> its cell's torque
    layout = (facets.ravel(), 6 * np.arange(len(facets) + 1))
    torque_of = sparse.bsr_array((levers.reshape(-1, 3, 3), *layout), shape=(3 * len(facets), 3 * len(corners)))
    transposed = torque_of.T

    def slides(multipliers: Array) -> Array:
        return np.einsum("fde,fe->fd", metric, shared((transposed @ multipliers.ravel()).reshape(-1, 3)))

    diagonal = (levers @ metric[facets] @ levers.swapaxes(2, 3)).sum(axis=1)
    multipliers = _conjugate_gradients(
        lambda x: (torque_of @ slides(x).ravel()).reshape(-1, 3), diagonal, -torques, _BALANCED * volumes, comm
    )
    return centroids + slides(multipliers)


def _conjugate_gradients(
    apply: Callable[[Array], Array], diagonal: Array, right: Array, tolerances: Array, comm: MPI.Comm
) -> Array:
    """Solve apply(x) = right (cells, 3), given the blocks on its diagonal. SciPy's cannot sum over ranks."""
    inverse = np.linalg.inv(diagonal)
    solution, direction, residual = np.zeros_like(right), np.zeros_like(right), right.copy()
    last_energy = np.inf
    for _ in range(_MOST_ITERATIONS):
        if not total(comm, np.count_nonzero(np.abs(residual) > tolerances[:, None])):
            break
        smoothed = np.einsum("cde,ce->cd", inverse, residual)
        energy = total(comm, np.vdot(residual, smoothed))
        direction = smoothed + energy / last_energy * direction
        image = apply(direction)
        step = energy / total(comm, np.vdot(direction, image))
        solution += step * direction
        residual -= step * image
        last_energy = energy
    return solution
