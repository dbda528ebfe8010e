"""A mesh with its Grid, and the passage of data between the two."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
import ufl
from dolfinx import fem

from ..arrays import Array
from ..errors import InputError
from ..parallel import together, total
from .extract import extract_grid
from .forms import broken_flux_space, compiled, flux_masses, outflow_per_unknown, weight
from .keeping import KeptMesh, shared_space
from .mimetic import finish_masses
from .named import MeshArrays, Name, NamedMesh, check_layout
from .numbering import owned_cells, pooled
from .output import FieldFile
from .symmetry import reciprocal

LARGEST_COPIED = 250_000
"""Cells. A mesh up to this size is copied to every rank, which then works on samples of its own."""

_BOX_SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))


def is_form(value: object) -> bool:
    """Whether `value` is a UFL expression, which includes a DOLFINx Function or Constant."""
    return isinstance(value, ufl.core.expr.Expr)


def _stays_distributed(mesh: Any, wanted: bool | None) -> bool:
    """A small mesh that leaves a rank with no cells is always copied: that rank could only make each solve wait."""
    cells = mesh.topology.index_map(mesh.topology.dim)
    if mesh.comm.size == 1 or (wanted is not None and not wanted):
        return False
    if cells.size_global > LARGEST_COPIED:
        return True
    return bool(wanted) and mesh.comm.allreduce(cells.size_local, MPI.MIN) > 0


class Domain:
    def __init__(self, named: NamedMesh, distribute: bool | None) -> None:
        mesh = named.mesh
        self._names = replace(named, mesh=None)
        self.symmetry = named.symmetry
        self.radial = named.radial
        distribute = _stays_distributed(mesh, distribute)
        self._pool = MPI.COMM_SELF if distribute or mesh.comm.size == 1 else mesh.comm
        self.grid, self._cells, facet_index = extract_grid(named, distribute)
        self._kept = KeptMesh(mesh)
        self.regions: dict[Name, Array] = {
            name: np.unique(pooled(self._pool, self._cells[cells[cells < len(self._cells)]]))
            for name, cells in named.regions.items()
        }
        tagged = {
            name: np.setdiff1d(pooled(self._pool, facet_index[facets]), [-1]) for name, facets in named.sides.items()
        }
        self.sides: dict[Name, Array] = tagged if self._names_boundary(tagged) else self._box_sides() | tagged
        self._copied_geometry = self._gathered_geometry() if self._pool.size > 1 else None

    @property
    def mesh(self) -> Any:
        return self._kept.get()

    @property
    def named(self) -> NamedMesh:
        return replace(self._names, mesh=self.mesh)

    def _names_boundary(self, sides: dict[Name, Array]) -> bool:
        """Whether the user named some of the boundary, and not only lines inside the mesh."""
        named = [facets for name, facets in sides.items() if isinstance(name, str)]
        return bool(total(self.grid.comm, sum(self.grid.exterior[facets].sum() for facets in named)))

    def _box_sides(self) -> dict[Name, Array]:
        """The parts of the boundary that lie on the bounding box."""
        grid = self.grid
        outside = grid.exterior if self.radial else grid.exterior | grid.on_axis
        sides: dict[Name, Array] = {}
        for axis, names in enumerate([("inner", "outer")] if self.radial else _BOX_SIDES[: grid.dimension]):
            for name, bound in zip(names, grid.bounds[:, axis], strict=True):
                tolerance = 1e-9 * (bound if self.radial else np.ptp(grid.bounds[:, axis])) + 1e-14 * abs(bound)
                on = outside & (np.abs(grid.facet_centres[:, axis] - bound) <= tolerance)
                if grid.has_inactive or total(grid.comm, on.sum()):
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
        girths = None if grid.girths is None else self.in_mesh_order(grid.girths[grid.facets])
        masses = np.empty((grid.dimension, *grid.mass.shape))
        for axis, mass in enumerate(masses):
            mass[:] = self.in_grid_order(flux_masses(self.mesh, self.symmetry, girths, axis))
            finish_masses(grid, mass, axis)
        return masses

    def cell_values(self, values: Array) -> Array:
        """A user's array -> (all cells,) in users' order. It is for the mesh's cells, or for its box's stated ones."""
        grid, box = self.grid, self._names.box
        if box is not None and values.size == box.active.size and (values.size != grid.cell_count or values.ndim > 1):
            check_layout(values.shape, box.active.shape)
            return values.ravel()[box.origins]
        if values.size != grid.cell_count:
            stated = "" if box is None else f", from a box of {box.active.size:,}"
            raise InputError(
                f"has {values.size:,} values, but the mesh has {grid.cell_count:,} cells{stated}. Give one a cell."
            )
        check_layout(values.shape, grid.tensor_shape)
        return values.ravel()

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
        cells = np.arange(len(self._cells), dtype=np.int32)
        local = expression.eval(self.mesh, cells) if len(cells) else np.zeros(0)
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
        space = shared_space(self.mesh, ("DG", 0, values.shape[1:]) if values.ndim > 1 else ("DG", 0))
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
        result = fem.Function(shared_space(self.mesh, ("RT", 1)), name="flux")
        result.interpolate(broken)
        result.x.scatter_forward()
        return result

    def geometry(self) -> MeshArrays:
        """The points and the cells of the whole mesh, in users' order. Only a distributed grid needs other ranks."""
        return self._copied_geometry or self._gathered_geometry()

    def _gathered_geometry(self) -> MeshArrays:
        mesh = self.mesh
        nodes = mesh.geometry.index_map()
        points = pooled(mesh.comm, mesh.geometry.x[: nodes.size_local, : self.grid.dimension])
        cells = np.append(np.arange(*nodes.local_range), nodes.ghosts)[owned_cells(mesh)]
        return MeshArrays(mesh.topology.cell_name(), points, self.grid.gather(self.in_grid_order(cells)))

    def outlines(self) -> Array:
        """(all cells, corners, 2) the polygons of a 2D mesh, in users' order."""
        mesh = self.geometry()
        return mesh.points[mesh.cells[:, [0, 1, 3, 2] if mesh.cell_type == "quadrilateral" else [0, 1, 2]]]

    def write_xdmf(self, path: Path, frames: Iterable[tuple[float, dict[str, Array]]], comm: MPI.Comm) -> None:
        """Rank 0 of `comm` writes named fields on the grid's cells at each time. Ranks that share its grid help."""
        grid, writes = self.grid, comm.rank == 0
        if not total(grid.comm, writes):
            return
        mesh = self.geometry()
        with together(grid.comm):
            file = FieldFile(path, mesh) if writes else None
        for time, fields in frames:
            whole = {name: grid.gather(values) for name, values in fields.items()}
            with together(grid.comm):
                if file:
                    file.add(time, whole)
        with together(grid.comm):
            if file:
                file.close()
