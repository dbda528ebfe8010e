"""The mixed RT0/P0 forms in UFL, assembled by DOLFINx cell by cell."""

from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from ..arrays import Array
from ..runtime import compiler_cache


def compiled(build: Any) -> Any:
    """Call `build(jit_options)` with the compiler cache to itself, cleared of what a killed run left."""
    with compiler_cache() as folder:
        for source in folder.glob("libffcx_*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink(missing_ok=True)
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


def element_matrices(mesh: Any, radial: bool) -> tuple[Array, Array]:
    """Flux mass matrices (owned cells, m, m) for unit outflows, and cell volumes.

    On a radial mesh the unknown is the flow Q through a whole circle, and the flux is Q / (2 pi r).
    """
    fluxes, constants = broken_flux_space(mesh), fem.functionspace(mesh, ("DG", 0))
    sigma, v = ufl.TrialFunction(fluxes), ufl.TestFunction(fluxes)
    girth = 2 * np.pi * ufl.SpatialCoordinate(mesh)[0] if radial else 1.0
    dx = ufl.dx(metadata={"quadrature_degree": 9 if radial else 3})
    matrix = fem.assemble_matrix(_form(ufl.inner(sigma, v) / girth * dx))
    outflow = outflow_per_unknown(fluxes)
    dofs = fluxes.dofmap.list[: len(outflow)]
    # A row holds its own cell's unknowns and no others, in increasing order.
    rank = np.argsort(np.argsort(dofs, axis=1), axis=1)
    mass = matrix.data[matrix.indptr[dofs][:, :, None] + rank[:, None, :]]
    mass /= outflow[:, :, None] * outflow[:, None, :]
    return mass, _per_cell(girth * ufl.TestFunction(constants) * dx, constants)[:, 0]
