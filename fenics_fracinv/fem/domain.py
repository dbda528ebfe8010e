"""A mesh with its Grid, and the passage of data between the two."""

import errno
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from mpi4py import MPI

import basix
import h5py
import numpy as np
import ufl
from dolfinx import fem, io

from ..arrays import Array
from ..errors import InputError
from ..parallel import total
from .extract import extract_grid, pooled
from .forms import broken_flux_space, compiled, flux_masses, outflow_per_unknown, weight
from .meshes import Name, NamedMesh
from .symmetry import close_axis, reciprocal

LARGEST_COPIED = 250_000
"""Cells. A mesh up to this size is copied to every rank, which then works on samples of its own."""

_BOX_SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))


def is_form(value: object) -> bool:
    """Whether `value` is a UFL expression, which includes a DOLFINx Function or Constant."""
    return isinstance(value, ufl.core.expr.Expr)


class Domain:
    def __init__(self, named: NamedMesh, distribute: bool | None) -> None:
        self.named = named
        self.mesh = named.mesh
        self.symmetry = named.symmetry
        self.radial = named.radial
        if distribute is None:
            distribute = self.mesh.topology.index_map(self.mesh.topology.dim).size_global > LARGEST_COPIED
        distribute = distribute and self.mesh.comm.size > 1
        self._pool = MPI.COMM_SELF if distribute else self.mesh.comm
        self.grid, self._cells, self._facets = extract_grid(self.mesh, named.symmetry, distribute)
        self.regions: dict[Name, Array] = {
            name: np.unique(pooled(self._pool, self._cells[cells[cells < len(self._cells)]]))
            for name, cells in named.regions.items()
        }
        self.sides: dict[Name, Array] = {} if any(isinstance(n, str) for n in named.sides) else self._box_sides()
        for name, facets in named.sides.items():
            self.sides[name] = np.setdiff1d(pooled(self._pool, self._facets[facets]), [-1])

    def _box_sides(self) -> dict[Name, Array]:
        """The parts of the boundary that lie on the bounding box."""
        grid = self.grid
        outside = grid.exterior if self.radial else grid.exterior | grid.on_axis
        sides: dict[Name, Array] = {}
        for axis, names in enumerate([("inner", "outer")] if self.radial else _BOX_SIDES[: grid.dimension]):
            for name, bound in zip(names, grid.bounds[:, axis], strict=True):
                tolerance = 1e-9 * (bound if self.radial else np.ptp(grid.bounds[:, axis])) + 1e-14 * abs(bound)
                on = outside & (np.abs(grid.facet_centres[:, axis] - bound) <= tolerance)
                if total(grid.comm, on.sum()):
                    sides[name] = np.flatnonzero(on)
        return sides

    @property
    def weight(self) -> Any:
        """The factor of the mesh's symmetry in every integral, in UFL: 1, 2 pi x or 4 pi x^2."""
        return weight(self.mesh, self.symmetry)

    def in_grid_order(self, rows: Array) -> Array:
        """A row for each DOLFINx cell that this rank owns -> one for each of the grid's. All ranks must call it."""
        values = np.empty((len(self.grid.numbers), *rows.shape[1:]), dtype=rows.dtype)
        values[pooled(self._pool, self._cells)] = pooled(self._pool, rows)
        return values

    def in_mesh_order(self, rows: Array) -> Array:
        """A row for each of the grid's cells -> one for each DOLFINx cell that this rank owns."""
        return rows[self._cells]

    def axis_masses(self) -> Array:
        """(dimension, grid cells, m, m) the share of each component of the flux in `grid.mass`.

        With a diagonal anisotropy A, the mass matrices are sum_j axis_masses[j] / A_j.
        """
        grid = self.grid
        girths = None if grid.girths is None else grid.girths[grid.facets]
        local = None if girths is None else self.in_mesh_order(girths)
        masses = np.array(
            [self.in_grid_order(flux_masses(self.mesh, self.symmetry, local, axis)) for axis in range(grid.dimension)]
        )
        if girths is not None:
            for mass in masses:
                close_axis(mass, girths)
        return masses

    def _evaluate(self, form: Any, points: Array) -> Array:
        """A scalar UFL expression at reference `points` of the owned cells: (grid cells, points)."""
        if form.ufl_shape != ():
            raise InputError(f"must be a scalar, but has the shape {form.ufl_shape}.")
        domains = ufl.domain.extract_domains(form)
        if any(domain is not self.mesh.ufl_domain() for domain in domains):
            raise InputError("is defined on another mesh. Interpolate it onto the problem's mesh first.")
        if not domains:
            return np.full((len(self.grid.numbers), len(points)), float(form))
        expression = compiled(lambda options: fem.Expression(form, points, MPI.COMM_SELF, jit_options=options))
        local = expression.eval(self.mesh, np.arange(len(self._cells), dtype=np.int32))
        return self.in_grid_order(local.reshape(-1, len(points)))

    def on_cells(self, form: Any) -> Array:
        return self._evaluate(form, basix.geometry(self.mesh.basix_cell()).mean(axis=0, keepdims=True))[:, 0]

    def on_facets(self, form: Any) -> Array:
        """Values at facet centres, taken from either side of an interior facet."""
        cell = self.mesh.basix_cell()
        middles = np.array([basix.geometry(cell)[facet].mean(axis=0) for facet in basix.topology(cell)[-2]])
        values = np.empty(len(self.grid.facet_ids))
        values[self.grid.facets] = self._evaluate(form, middles)
        return values

    def function(self, values: Array, name: str) -> Any:
        """A piecewise constant Function from (grid cells,) or (grid cells, components)."""
        space = fem.functionspace(self.mesh, ("DG", 0, values.shape[1:]) if values.ndim > 1 else ("DG", 0))
        result = fem.Function(space, name=name)
        rows = result.x.array.reshape(-1, *values.shape[1:])
        rows[space.dofmap.list[: len(self._cells), 0]] = values[self._cells]
        result.x.scatter_forward()
        return result

    def mean_flux(self, flows: Array) -> Array:
        return np.einsum("ci,cid->cd", flows, self.grid.mean_flux_weights())

    def flux_function(self, flows: Array) -> Any:
        """The RT0 Function with these outflows (grid cells, m); in one dimension, the mean flux of each cell."""
        if self.grid.dimension == 1:
            return self.function(self.mean_flux(flows)[:, 0], "flux")
        if self.grid.girths is not None:
            flows = flows * reciprocal(self.grid.girths[self.grid.facets])
        space = broken_flux_space(self.mesh)
        broken = fem.Function(space)
        broken.x.array[space.dofmap.list[: len(self._cells)]] = flows[self._cells] / outflow_per_unknown(space)
        broken.x.scatter_forward()
        result = fem.Function(fem.functionspace(self.mesh, ("RT", 1)), name="flux")
        result.interpolate(broken)
        result.x.scatter_forward()
        return result

    def outlines(self) -> Array:
        """(all cells, corners, 2) the polygons of a 2D mesh, in users' order."""
        corners = self.mesh.geometry.dofmaps[0][: len(self._cells)]
        local = self.mesh.geometry.x[corners[:, [0, 1, 3, 2] if corners.shape[1] == 4 else [0, 1, 2]], :2]
        return self.grid.gather(pooled(self._pool, local)[np.argsort(pooled(self._pool, self._cells))])

    def write_xdmf(self, path: Path, frames: Iterable[tuple[float, dict[str, Array]]], comm: MPI.Comm) -> None:
        """Write named cell fields at each time. Of all the ranks of `comm`, those that share rank 0's mesh do."""
        if not self.mesh.comm.allreduce(comm.rank == 0):
            return

        def require_room(values_a_cell: int) -> None:  # HDF5 would report a full disk in a hundred lines
            if self.mesh.comm.allreduce(shutil.disk_usage(path.parent).free < 8 * values_a_cell * self.grid.cell_count):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        require_room(16)
        try:
            with io.XDMFFile(self.mesh.comm, path, "w") as file:
                file.write_mesh(self.mesh)
                for time, fields in frames:
                    require_room(4 * len(fields))
                    for name, values in fields.items():
                        file.write_function(self.function(values, name), time)
        except RuntimeError as error:
            raise OSError(f"{path.name} could not be written ({error})") from None
        self.mesh.comm.Barrier()
        try:  # DOLFINx does not notice every write that fails
            ElementTree.parse(path)
            h5py.File(path.with_suffix(".h5"), "r", locking=False).close()
        except (OSError, ElementTree.ParseError):
            raise OSError(f"{path.name} could not be written whole") from None
