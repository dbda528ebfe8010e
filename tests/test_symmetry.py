"""Intervals, rings, shells and axisymmetric meshes, against closed forms."""

import numpy as np
import pytest
from helpers import box
from scipy.special import i0

import fenics_fracinv as fi
from fenics_fracinv.fem.domain import Domain
from fenics_fracinv.fem.meshes import NamedMesh, box_mesh, turned

LATE = 1e3


def steady(mesh, points, **stated):
    problem = fi.Problem(mesh, orders=[1.0], diffusivity=1.0, **stated)
    return fi.solve(problem, fi.Observations(kind="value", t=LATE, points=points)).predicted


def order(errors):
    return np.log2(errors[0] / errors[-1]) / (len(errors) - 1)


def test_an_interval_has_a_left_and_a_right():
    found = steady(box_mesh([7], [2.0]), [[0.3], [1.9]], boundary={"left": fi.Value(1), "right": fi.Flux(-2)})
    assert found == pytest.approx([1.6, 4.8])


@pytest.mark.parametrize(
    ("shape", "exact"), [("cylinder", lambda r: i0(2 * r)), ("sphere", lambda r: np.sinc(2j * r / np.pi).real)]
)
def test_a_mesh_from_the_centre_is_second_order(shape, exact):
    radii = np.linspace(0, 1, 97)
    errors = []
    for cells in (10, 20, 40):
        mesh = fi.radial_mesh(inner=0, outer=1, cells=cells, shape=shape)
        found = steady(mesh, radii[:, None], reaction=4.0, boundary={"outer": fi.Value(exact(1.0))})
        errors.append(np.abs(found - exact(radii)).max())
    assert 1.8 < order(errors) < 2.2
    assert list(Domain(mesh, None).sides) == ["outer"]


def test_shells_give_the_flow_to_a_spherical_well():
    mesh = fi.radial_mesh(inner=0.1, outer=3, cells=200, shape="sphere")
    found = steady(mesh, [[0.1], [1.0]], boundary={"inner": fi.TotalFlux(4 * np.pi), "outer": fi.Value(0)})
    assert found == pytest.approx([1 / 3 - 10, 1 / 3 - 1], rel=3e-4)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_an_axisymmetric_mesh_is_second_order_up_to_its_axis(cell):
    def exact(x):
        return i0(2 * x[0]) * np.cos(2 * x[1] + 1)

    points = np.random.default_rng(0).uniform(size=(400, 2))
    points[:200, 0] = 0
    errors = []
    for cells in (8, 16, 32):
        found = steady(turned(NamedMesh(box(cells, cell))), points, boundary={"all": fi.Value(exact)})
        errors.append(np.sqrt(np.mean((found - exact(points.T)).reshape(2, -1) ** 2, axis=1)))
    assert (np.abs(order(errors) - 2) < 0.2).all()


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_flow_along_the_axis_and_flow_to_a_well_are_exact(cell):
    along = steady(turned(NamedMesh(box(3, cell))), [[0, 0.3], [0.5, 0.9]], boundary={"all": fi.Value("y")})
    assert along == pytest.approx([0.3, 0.9])
    mesh = box([6, 2], cell)
    mesh.geometry.x[:, 0] = 0.01 * 100 ** mesh.geometry.x[:, 0]
    centres = Domain(NamedMesh(mesh), None).grid.centres
    boundary = {"left": fi.TotalFlux(2 * np.pi), "right": fi.Value(0), "all": fi.Flux(0)}
    assert steady(turned(NamedMesh(mesh)), centres, boundary=boundary) == pytest.approx(np.log(centres[:, 0]))


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_the_masses_of_the_axes_add_up(cell):
    domain = Domain(turned(NamedMesh(box(3, cell))), None)
    assert domain.axis_masses().sum(axis=0) == pytest.approx(domain.grid.mass, abs=1e-12)
    assert domain.grid.volumes.sum() == pytest.approx(np.pi)


def test_a_mesh_that_crosses_the_axis_is_refused():
    mesh = box(2)
    mesh.geometry.x[:, 0] -= 0.5
    with pytest.raises(fi.InputError, match=r"x = -0\.5"):
        turned(NamedMesh(mesh))
