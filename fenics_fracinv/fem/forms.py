"""The mixed RT0/P0 forms in UFL, assembled by DOLFINx cell by cell."""

import os
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from ..arrays import Array
from ..runtime import compiler_cache
from .symmetry import Symmetry, girth, reciprocal


def compiled(build: Any) -> Any:
    """Call `build(jit_options)` with the compiler cache to itself, cleared of what a killed run left."""
    with compiler_cache() as folder:
        names = set(os.listdir(folder))
        for name in names:
            if name.startswith("libffcx_") and name.endswith(".c") and f"{name}.cached" not in names:
                (folder / name).unlink(missing_ok=True)
        return build({"cache_dir": folder})


def _form(form: Any) -> Any:
    return compiled(lambda options: fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF))


def broken_flux_space(mesh: Any) -> Any:
    """RT0 with no continuity between cells. On an interval that is the linear functions."""
    if mesh.topology.dim == 1:
        return fem.functionspace(mesh, ("DG", 1))
    return fem.functionspace(mesh, basix.ufl.element("RT", mesh.basix_cell(), 1, discontinuous=True))


def _divergence(v: Any, mesh: Any) -> Any:
    return v.dx(0) if mesh.topology.dim == 1 else ufl.div(v)


def _per_cell(form: Any, space: Any) -> Array:
    cells = space.mesh.topology.index_map(space.mesh.topology.dim).size_local
    return fem.assemble_vector(_form(form)).array[space.dofmap.list[:cells]]


def outflow_per_unknown(space: Any) -> Array:
    """(owned cells, m) the outflow of each basis function, which carries DOLFINx's signs and scaling."""
    return _per_cell(_divergence(ufl.TestFunction(space), space.mesh) * ufl.dx, space)


def _per_cell_pair(form: Any, coefficient: Any) -> Array:
    """(owned cells, m, m) the symmetric blocks of a form linear in `coefficient`, with no continuity between cells.

    Column j of every block is one assembled vector. That is faster and smaller than a sparse matrix.
    """
    space, ready = coefficient.function_space, _form(form)
    dofs = space.dofmap.list[: space.mesh.topology.index_map(space.mesh.topology.dim).size_local]
    blocks = np.empty((*dofs.shape, dofs.shape[1]))
    for j, column in enumerate(dofs.T):
        coefficient.x.array[:] = 0
        coefficient.x.array[column] = 1
        blocks[:, j, j:] = blocks[:, j:, j] = fem.assemble_vector(ready).array[dofs[:, j:]]
    return blocks


def weight(mesh: Any, symmetry: Symmetry) -> Any:
    """The girth of the symmetry, in UFL."""
    return girth(ufl.SpatialCoordinate(mesh)[0], symmetry)


def _measure(symmetry: Symmetry) -> Any:
    return ufl.dx(metadata={"quadrature_degree": 9 if symmetry else 3})


def cell_volumes(mesh: Any, symmetry: Symmetry) -> Array:
    constants = fem.functionspace(mesh, ("DG", 0))
    return _per_cell(weight(mesh, symmetry) * ufl.TestFunction(constants) * _measure(symmetry), constants)[:, 0]


def flux_masses(mesh: Any, symmetry: Symmetry, girths: Array | None, axis: int | None = None) -> Array:
    """RT0 mass matrices (owned cells, m, m) for unit outflows: of the whole flux, or of its component along `axis`.

    With `girths` (owned cells, m), those of each cell's facets, the flux itself is in RT0, as it must be where the
    mesh reaches the axis. The rows of facets on the axis are then zero. Without, the flux times the girth is in RT0,
    which is exact for steady flow to a well.
    """
    fluxes = broken_flux_space(mesh)
    sigma, v = fem.Function(fluxes), ufl.TestFunction(fluxes)
    product = ufl.inner(sigma, v) if axis is None or mesh.topology.dim == 1 else sigma[axis] * v[axis]
    density = weight(mesh, symmetry) if girths is not None else 1 / weight(mesh, symmetry)
    mass = _per_cell_pair(product * density * _measure(symmetry), sigma)
    per_outflow = 1 / outflow_per_unknown(fluxes)
    if girths is not None:
        per_outflow *= reciprocal(girths)
    mass *= per_outflow[:, :, None]
    mass *= per_outflow[:, None, :]
    return mass
