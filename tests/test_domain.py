"""Meshes as scripts use them: submeshes, many at once, on several ranks, and written for ParaView."""

from mpi4py import MPI

import meshio
import numpy as np
import pytest
import ufl
from dolfinx import io
from dolfinx import mesh as dmesh
from helpers import CELL_TYPES, ROOT, box, python, succeeded

from fenics_fracinv.fem import keeping
from fenics_fracinv.fem.boxes import box_mesh
from fenics_fracinv.fem.domain import Domain
from fenics_fracinv.fem.named import NamedMesh


def test_a_submesh_is_numbered_by_its_geometry():
    whole = box(4, "triangle")
    part = dmesh.create_submesh(whole, 2, dmesh.locate_entities(whole, 2, lambda x: x[0] < 0.51))[0]
    domain = Domain(NamedMesh(part), None)
    assert np.lexsort(domain.grid.centres.round(9).T).tolist() == list(range(16))
    assert domain.grid.facet_centres[domain.sides["right"], 0] == pytest.approx([0.5] * 4)


def test_old_meshes_are_let_go_and_come_back_the_same(monkeypatch):
    monkeypatch.setattr(keeping, "_MOST_HELD", 2)
    monkeypatch.setattr(keeping, "_held", type(keeping._held)())
    dropped, held, in_form = (Domain(NamedMesh(box([5, 3], "triangle")), None) for _ in range(3))
    values = dropped.function(np.arange(30.0), "u").x.array.copy()
    users_mesh, users_form = held.mesh, ufl.SpatialCoordinate(in_form.mesh)[0]
    newer = [Domain(box_mesh([1]), None) for _ in range(3)]
    assert len(keeping._held) == 2 < len(newer)
    assert dropped._kept._references[0]() is None
    assert dropped.function(np.arange(30.0), "u").x.array.tolist() == values.tolist()
    assert held.mesh is users_mesh
    assert in_form.on_cells(users_form) == pytest.approx(in_form.grid.centres[:, 0])


def test_thousands_of_functions_can_live_at_once():
    domain = Domain(box_mesh([2, 2]), None)
    assert len({id(u.function_space) for u in [domain.function(np.ones(4), "u") for _ in range(2500)]}) == 1


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_other_programs_read_the_fields_on_the_right_cells(tmp_path, cell):
    domain, path = Domain(NamedMesh(box(2, cell)), None), tmp_path / "fields.xdmf"
    centres = domain.grid.centres
    domain.write_xdmf(path, [(t, {"u": t * centres[:, 0], "flux": centres}) for t in (0.5, 2)], MPI.COMM_SELF)
    with meshio.xdmf.TimeSeriesReader(path) as reader:
        points, (cells,) = reader.read_points_cells()
        time, _, fields = reader.read_data(1)
    assert time == 2
    assert fields["u"][0][:, 0] == pytest.approx(2 * points[cells.data, 0].mean(axis=1))
    with io.XDMFFile(MPI.COMM_SELF, path, "r") as file:
        assert Domain(NamedMesh(file.read_mesh()), None).grid.volumes == pytest.approx(domain.grid.volumes)


def test_two_ranks_give_the_grids_of_one(tmp_path):
    succeeded(python(ROOT / "tests" / "meshes_on_ranks.py", tmp_path, ranks=2))
