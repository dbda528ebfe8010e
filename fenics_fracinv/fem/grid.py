"""A mesh as plain arrays."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..parallel import gather_all, total
from .shapes import flux_weights, outward
from .symmetry import reciprocal


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells on this rank: all of them, unless `comm` has more than one rank."""

    comm: MPI.Comm
    cell_count: int
    """Over all ranks."""
    numbers: Array
    """(cells,) increasing: each cell's place in users' files, the same on any number of ranks."""
    tensor_shape: tuple[int, ...] | None
    """(nz, ny, nx) or (ny, nx) if the centres form a tensor grid, which `numbers` then runs through."""
    centres: Array
    """(cells, dimension)"""
    radii: Array
    """(cells,) distance from the centre to the farthest vertex."""
    volumes: Array
    facets: Array
    """(cells, m) indices into the facet arrays."""
    mass: Array
    """(cells, m, m) RT0 mass matrices for unit diffusivity. An unknown is the outflow through a facet."""
    facet_count: int
    """Over all ranks."""
    facet_ids: Array
    """(facets,) numbers that the ranks agree on, below `facet_count`."""
    facet_centres: Array
    facet_areas: Array
    facet_normals: Array
    """(facets, dimension) unit normals of either sign."""
    exterior: Array
    """(facets,) whether a facet is on the boundary of the whole mesh, and takes a condition."""
    closed: Array
    """(facets,) whether a facet has one cell, no condition and no outflow: on an axis, or by an inactive cell."""
    bounds: Array
    """(2, dimension) corners of the bounding box of the whole mesh."""
    girths: Array | None = None
    """(facets,) the symmetry's weight, on axisymmetric meshes and on radial ones that reach the centre."""
    bulges: Array | None = None
    """(cells, m) how far a curved or warped cell may reach beyond the plane of each facet."""
    warped: bool = False
    """Whether some cells are hexahedra other than parallelepipeds."""
    has_inactive: bool = False
    """Whether some cells of the box `bounds` are left out."""

    @property
    def on_axis(self) -> Array:
        """(facets,) whether a facet lies on x = 0 of a symmetry. It has one cell, no area and no outflow."""
        return self.facet_areas == 0

    @property
    def dimension(self) -> int:
        return self.centres.shape[1]

    def mean_flux_weights(self, cells: Array | slice = slice(None)) -> Array:
        """(cells, m, dimension): a cell's mean flux is the sum of its outflows times these."""
        offsets = self.facet_centres[self.facets[cells]] - self.centres[cells, None]
        if self.warped:
            facets = self.facets[cells]
            return flux_weights(offsets, outward(offsets, self.facet_normals[facets] * self.facet_areas[facets, None]))
        if self.girths is None:
            return offsets / self.volumes[cells, None, None]
        facets = self.facets[cells]
        per_girth = reciprocal(self.girths[facets])
        return offsets * (per_girth / _sections(offsets)[:, None])[:, :, None]

    def extremes(self, values: Array) -> tuple[float, float]:
        low = total(self.comm, values.min(initial=np.inf), MPI.MIN)
        return float(low), float(total(self.comm, values.max(initial=-np.inf), MPI.MAX))

    def gather(self, values: Array) -> Array:
        """Rows for this rank's cells -> rows for all cells in users' order, on every rank."""
        if self.comm.size == 1:
            return values
        whole = np.empty((self.cell_count, *values.shape[1:]), dtype=values.dtype)
        for numbers, part in gather_all(self.comm, (self.numbers, values)):
            whole[numbers] = part
        return whole


def _sections(offsets: Array) -> Array:
    """The lengths or plane areas of 1D or 2D cells, from their facets' centres (cells, m, dimension)."""
    if offsets.shape[2] == 1:
        return np.ptp(offsets[:, :, 0], axis=1)
    if offsets.shape[1] == 3:  # the middles of a triangle's sides span a quarter of it
        return 2 * np.abs(np.linalg.det(offsets[:, 1:] - offsets[:, :1]))
    return np.abs(np.linalg.det(offsets[:, [3, 2]] - offsets[:, [0, 1]]))  # between opposite sides
