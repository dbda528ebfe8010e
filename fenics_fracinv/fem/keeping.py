"""Holding DOLFINx objects sparingly. A mesh takes five MPI communicators and a space one, of about 2,000 in all."""

import weakref
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from dolfinx import mesh as dmesh

from .named import MeshArrays, mesh_from_arrays
from .numbering import given_order

_MOST_HELD = 50  # meshes that only problems and results still refer to

_held: weakref.WeakValueDictionary[int, "KeptMesh"] = weakref.WeakValueDictionary()
"""Oldest first."""
_spaces: weakref.WeakValueDictionary[tuple[int, Any], Any] = weakref.WeakValueDictionary()
"""By the mesh's id, which stays valid while a space refers to the mesh."""


class KeptMesh:
    """A mesh on one rank is let go once many newer ones are held, and built anew, cell for cell, if it is wanted."""

    def __init__(self, mesh: Any) -> None:
        self._arrays: MeshArrays | None = None
        self._hold(mesh)

    def get(self) -> Any:
        if self._mesh is None:
            mesh, ufl_domain = (reference() for reference in self._references)
            if mesh is None and ufl_domain is not None:  # a user's UFL expression is still on it
                mesh = dmesh.Mesh(ufl_domain.ufl_cargo(), ufl_domain)
            self._hold(mesh or mesh_from_arrays(self._arrays, MPI.COMM_SELF).mesh)
        return self._mesh

    def _hold(self, mesh: Any) -> None:
        self._mesh: Any = mesh
        self._references = weakref.ref(mesh), weakref.ref(mesh.ufl_domain())
        if mesh.comm.size == 1:
            _held[id(self)] = self
        if len(_held) > _MOST_HELD:
            _held.pop(next(iter(_held)))._let_go()

    def _let_go(self) -> None:
        self._arrays = self._arrays or _as_given(self._mesh)
        if self._arrays is not None:
            self._mesh = None


def _as_given(mesh: Any) -> MeshArrays | None:
    """The arrays from which DOLFINx builds this mesh in the same order, if there are any."""
    geometry, order = mesh.geometry, given_order(mesh)
    if len(order) != len(geometry.dofmaps[0]):
        return None
    nodes = np.asarray(geometry.input_global_indices)
    points = np.zeros((nodes.max() + 1, geometry.dim))
    points[nodes] = geometry.x[:, : geometry.dim]
    arrays = MeshArrays(mesh.topology.cell_name(), points, nodes[geometry.dofmaps[0][np.argsort(order)]])
    again = mesh_from_arrays(arrays, MPI.COMM_SELF).mesh
    same = np.array_equal(again.geometry.dofmaps[0], geometry.dofmaps[0]) and np.array_equal(given_order(again), order)
    return arrays if same else None


def shared_space(mesh: Any, element: tuple[Any, ...]) -> Any:
    """One function space for all the live Functions with this mesh and element. All the mesh's ranks must call it."""
    space = _spaces.get((id(mesh), element))
    if mesh.comm.allreduce(space is None):
        space = _spaces[id(mesh), element] = fem.functionspace(mesh, element)
    return space
