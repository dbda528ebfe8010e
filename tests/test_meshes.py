"""Meshes from files."""

from mpi4py import MPI

import meshio
import numpy as np
import pytest
from dolfinx import io
from dolfinx import mesh as dmesh
from helpers import EXAMPLES, SHARED, box, needs_shared

import fenics_fracinv as fi
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.problem import statement_of
from fenics_fracinv.parallel import Team
from fenics_fracinv.workflow.coarsening import coarse_system

AQUIFER = EXAMPLES / "aquifer" / "aquifer.msh"
GMSH = SHARED / "data" / "gmsh"
MESHIO_CELLS = {"triangle": "triangle", "quadrilateral": "quad", "tetrahedron": "tetra", "hexahedron": "hexahedron"}


@pytest.mark.parametrize(
    "path",
    [
        AQUIFER,
        *(
            pytest.param(GMSH / f"{n}.msh", marks=needs_shared)
            for n in ("square", "annulus", "internal", "matrix-inclusion")
        ),
    ],
    ids=lambda path: path.stem,
)
@pytest.mark.parametrize("coarse", [False, True])
def test_a_gmsh_mesh_conserves_mass(path, coarse):
    problem = fi.Problem(fi.read_mesh(path), orders=[1.0], diffusivity=1e6, source=3.0, boundary={"all": fi.Value(0)})
    grid, reduction = statement_of(problem).domain.grid, fi.GMsFEM(coarse_cells=[3, 3], basis=3)
    sensors = fi.Observations(kind="value", t=100.0, points=grid.centres[:1])
    outflow = fi.solve(problem, sensors, reduction=reduction if coarse else "none")._at(None, None)[1].flows[..., 0]
    cells = coarse_system(Discrete(problem, sensors), reduction, Team()).basis.owners if coarse else grid.numbers
    assert np.bincount(cells, outflow.sum(axis=1)) == pytest.approx(3 * np.bincount(cells, grid.volumes), rel=1e-7)
    inside = np.bincount(grid.facets.ravel(), outflow.ravel())[~grid.exterior]
    assert np.abs(inside).max() < 1e-9 * np.abs(outflow).max()


@needs_shared
@pytest.mark.parametrize(
    ("name", "sides", "cause"),
    [("square", ["left", "right", "top"], "no name.*'all'"), ("internal", ["internal", "all"], "inside the mesh")],
)
def test_sides_that_cannot_hold_the_conditions_are_refused(name, sides, cause):
    with pytest.raises(fi.InputError, match=cause):
        fi.Problem(
            fi.read_mesh(GMSH / f"{name}.msh"), orders=[1], diffusivity=1, boundary=dict.fromkeys(sides, fi.Value(0))
        )


def head(mesh, sand, clay, river):
    problem = fi.Problem(
        mesh, orders=[0.7], diffusivity={sand: 9e4, clay: 1e4}, boundary={river: fi.Value(1), "all": fi.Flux(0)}
    )
    return fi.solve(problem, fi.Observations(kind="value", t=1.0, points=[[300, 300]])).predicted


@pytest.mark.parametrize("form", ["binary", "windows", "dolfinx", "two files"])
def test_other_forms_of_a_mesh_give_the_same(tmp_path, form):
    named, original = fi.read_mesh(AQUIFER), meshio.read(AQUIFER)
    wanted, path, facets = head(named, "sand", "clay", "river"), tmp_path / "mesh.xdmf", None
    if form == "binary":
        original.write(path := tmp_path / "mesh.msh", "gmsh22", binary=True)
    elif form == "windows":
        (path := tmp_path / "MESH.MSH").write_bytes(AQUIFER.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    elif form == "dolfinx":
        cells = np.concatenate([named.regions[2], named.regions[3]]).astype(np.int32)
        marks = np.repeat([2, 3], [len(named.regions[2]), len(named.regions[3])]).astype(np.int32)
        with io.XDMFFile(MPI.COMM_SELF, path, "w") as file:
            file.write_mesh(named.mesh)
            for dimension, entities, values in ((2, np.sort(cells), marks[np.argsort(cells)]), (1, named.sides[1], 1)):
                tags = dmesh.meshtags(named.mesh, dimension, entities, values)
                tags.name = f"tags_{dimension}"
                file.write_meshtags(tags, named.mesh.geometry)
    else:
        facets = tmp_path / "facets.xdmf"
        for block, tags, target in zip(
            original.cells, original.cell_data["gmsh:physical"], (facets, path), strict=True
        ):
            meshio.Mesh(original.points, [block], cell_data={"name_to_read": [tags]}).write(target)
    assert head(fi.read_mesh(path, facets=facets), 2, 3, 1) == pytest.approx(wanted, rel=1e-10)


@pytest.mark.parametrize("cell", MESHIO_CELLS)
def test_every_cell_type_keeps_its_shape_through_a_gmsh_4_file(tmp_path, cell):
    mesh = box(3, cell)
    corners = mesh.geometry.dofmaps[0]
    order = [0, 1, 3, 2, 4, 5, 7, 6][: corners.shape[1]] if cell in ("quadrilateral", "hexahedron") else slice(None)
    meshio.Mesh(mesh.geometry.x, [(MESHIO_CELLS[cell], corners[:, order])]).write(
        tmp_path / "m.msh", "gmsh", binary=False
    )
    problem = fi.Problem(
        fi.read_mesh(tmp_path / "m.msh"), orders=[1], diffusivity=1, boundary={"left": fi.Value(2), "all": fi.Flux(-1)}
    )
    sensor = fi.Observations(kind="flux", t=100, points=[[0, 0.4, 0.5][: mesh.topology.dim]])
    direct = fi.Problem(mesh, orders=[1], diffusivity=1, boundary={"left": fi.Value(2), "all": fi.Flux(-1)})
    assert fi.solve(problem, sensor).predicted == pytest.approx(fi.solve(direct, sensor).predicted, rel=1e-9)


@pytest.mark.parametrize("share", [0.0, 0.01, 0.3, 0.8])
def test_a_mesh_that_is_cut_short_is_refused(tmp_path, share):
    text = AQUIFER.read_text()
    (tmp_path / "m.msh").write_text(text[: int(share * len(text))])
    with pytest.raises(fi.InputError, match=r"m\.msh"):
        fi.read_mesh(tmp_path / "m.msh")
