"""What a velocity carries through each facet of each cell, as a form in UFL."""

from typing import Any

from mpi4py import MPI

import basix
import numpy as np
import ufl
from dolfinx import fem

from ..arrays import Array
from ..errors import InputError
from .domain import Domain
from .forms import compiled


def outflows(domain: Domain, velocity: Any) -> Array:
    """(grid cells, m) the integral of velocity . n over each facet, as seen from inside each cell.

    The advective flux through a facet is this times the trace of u. The two cells of a facet share that trace, and
    their fluxes sum to zero, so the scheme conserves mass; it is centred, so it is of second order.
    """
    mesh, dimension = domain.mesh, domain.grid.dimension
    if velocity.ufl_shape == () and dimension == 1:
        velocity = ufl.as_vector([velocity])
    if velocity.ufl_shape != (dimension,):
        raise InputError(f"must be a vector of {dimension} components, but has the shape {velocity.ufl_shape}.")
    if any(other is not mesh.ufl_domain() for other in ufl.domain.extract_domains(velocity)):
        raise InputError("is defined on another mesh. Interpolate it onto the problem's mesh first.")
    count = len(basix.topology(mesh.basix_cell())[-2])
    cells = np.arange(mesh.topology.index_map(dimension).size_local)
    pairs = [
        (side, np.column_stack([cells, np.full_like(cells, side)]).astype(np.int32).ravel()) for side in range(count)
    ]
    ds = ufl.Measure("ds", domain=mesh, subdomain_data=pairs, metadata={"quadrature_degree": 4})
    space = fem.functionspace(mesh, ("DG", 0, (count,)))
    carried = domain.weight * ufl.dot(velocity, ufl.FacetNormal(mesh))
    form = sum(carried * ufl.TestFunction(space)[side] * ds(side) for side in range(count))
    if form == 0 or form.empty():
        return np.zeros(domain.grid.facets.shape)
    vector = fem.assemble_vector(compiled(lambda options: fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)))
    return domain.in_grid_order(vector.array.reshape(-1, count)[space.dofmap.list[cells, 0]])


def outflows_along(domain: Domain, axis: int, speed: Any = 1.0) -> Array:
    """`outflows` of a velocity along one axis, whose `speed` is a number or a UFL scalar."""
    if getattr(speed, "ufl_shape", ()) != ():
        raise InputError(f"must be a scalar, but has the shape {speed.ufl_shape}.")
    return outflows(domain, speed * fem.Constant(domain.mesh, np.eye(domain.grid.dimension)[axis]))
