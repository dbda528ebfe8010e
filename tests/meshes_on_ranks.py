"""Run by test_domain.py on two ranks: a distributed mesh gives the same as a copy on one rank."""

import sys
from pathlib import Path

from mpi4py import MPI

import h5py
import numpy as np
import ufl
from dolfinx import mesh as dmesh

from fenics_fracinv.fem import domain as domain_module
from fenics_fracinv.fem.boxes import box_mesh
from fenics_fracinv.fem.domain import Domain
from fenics_fracinv.fem.named import NamedMesh
from fenics_fracinv.fem.refinement import halved

WORLD = MPI.COMM_WORLD


def one_cell(comm):
    return NamedMesh(dmesh.create_unit_square(comm, 1, 1, dmesh.CellType.quadrilateral))


def submesh(comm):
    whole = dmesh.create_unit_square(comm, 4, 4)
    return NamedMesh(dmesh.create_submesh(whole, 2, dmesh.locate_entities(whole, 2, lambda x: x[0] < 0.3))[0])


def cut(comm):
    return box_mesh([4, 3], comm=comm, active=np.arange(12) != 5, axisymmetric=True)


def warped(comm):
    named = box_mesh([2, 2, 2], comm=comm)
    x = named.mesh.geometry.x
    x += 0.1 * np.sin(7 * x[:, [1, 2, 0]] + 3 * x)
    return named


def described(domain):
    grid = domain.grid
    rows = [grid.mass, grid.exterior[grid.facets], domain.on_cells(ufl.SpatialCoordinate(domain.mesh)[0])]
    rows += [np.isin(grid.facets, side) for side in domain.sides.values()]
    return np.concatenate(
        [np.sort(grid.gather(part.reshape(len(part), np.prod(part.shape[1:], dtype=int)))).ravel() for part in rows]
    )


assert Domain(one_cell(WORLD), True).grid.comm.size == 1  # a small mesh that leaves a rank empty is copied
domain_module.LARGEST_COPIED = 0  # so that it stands for a large one from here on
assert Domain(one_cell(WORLD), True).grid.comm.size == 2

for make in (one_cell, submesh, cut, warped):
    alone = Domain(make(MPI.COMM_SELF), None)
    for distribute in (True, False):
        shared = Domain(make(WORLD), distribute)
        np.testing.assert_allclose(described(shared), described(alone), atol=1e-8)
        path = Path(sys.argv[1]) / "fields.xdmf"
        if distribute or WORLD.rank == 0:
            shared.write_xdmf(path, [(0, {"x": shared.grid.centres[:, 0]})], WORLD)
        if WORLD.rank == 0:
            with h5py.File(path.with_suffix(".h5")) as file:
                corners = file["Mesh/mesh/geometry"][()][file["Mesh/mesh/topology"][()]]
                np.testing.assert_allclose(file["Function/x/0"][:, 0], corners[:, :, 0].mean(axis=1))
        finer = halved(shared)
        grid = Domain(finer.named, distribute).grid
        np.testing.assert_allclose(np.bincount(finer.parents, grid.gather(grid.volumes)), alone.grid.volumes, rtol=1e-3)
