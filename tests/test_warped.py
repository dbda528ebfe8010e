"""Hexahedra that are not parallelepipeds."""

import numpy as np
import pytest
from helpers import box

import fenics_fracinv as fi
from fenics_fracinv.fem.domain import Domain
from fenics_fracinv.fem.named import NamedMesh
from fenics_fracinv.fem.probes import locate

SLOPE = np.array([1.0, -2.0, 0.5])


def shaken(cells, thickness=1.0):
    """A box whose inner vertices are moved by up to a fifth of a cell."""
    mesh = box(cells, "hexahedron")
    x = mesh.geometry.x
    x += np.random.default_rng(0).uniform(-0.2, 0.2, x.shape) / cells * ((x > 1e-9) & (x < 1 - 1e-9))
    x[:, 2] *= thickness
    return mesh


def tapered(cells):
    """Its facets are plane."""
    mesh = box(cells, "hexahedron")
    mesh.geometry.x[:, 1:] *= 1 + mesh.geometry.x[:, :1]
    return mesh


def steady(mesh, exact, kind, points):
    problem = fi.Problem(mesh, orders=[1.0], diffusivity=3.0, boundary={"all": fi.Value(exact)})
    return fi.solve(problem, fi.Observations(kind=kind, t=1e3, points=points)).predicted


@pytest.mark.parametrize(("make", "height"), [(shaken, 1), (tapered, 1), (lambda _: shaken(6, 0.001), 0.001)])
def test_a_linear_solution_is_exact(make, height):
    points = np.random.default_rng(1).uniform(0, [1, 1, height], (40, 3))
    points[:5, 0] = 0
    found = steady(make(4), lambda x: SLOPE @ x, ["flux"] * 5 + ["value"] * 35, points)
    assert found == pytest.approx([*[3 * SLOPE[0]] * 5, *points[5:] @ SLOPE], abs=1e-7)


def test_a_harmonic_solution_is_second_order():
    def exact(x):
        return np.exp(x[0]) * np.cos(x[1]) + x[2] * x[0]

    points = np.random.default_rng(1).uniform(size=(300, 3))
    errors = [np.std(steady(shaken(n), exact, "value", points) - exact(points.T)) for n in (4, 8)]
    assert 1.7 < np.log2(errors[0] / errors[1]) < 2.3


def test_no_point_falls_between_twisted_facets():
    points = np.random.default_rng(2).uniform(size=(20_000, 3))
    owners, _, shares = locate(Domain(NamedMesh(shaken(3)), None).grid, points, str)
    assert np.bincount(owners, shares) == pytest.approx(np.ones(len(points)))


def test_the_mass_matrices_tend_to_those_of_rt0():
    straight, nearly = box(2, "hexahedron"), box(2, "hexahedron")
    nearly.geometry.x[np.abs(nearly.geometry.x - 0.5).sum(axis=1).argmin()] += [1e-7, 0, 0]
    straight, nearly = (Domain(NamedMesh(mesh), None).grid for mesh in (straight, nearly))
    assert nearly.warped
    assert not straight.warped
    order = np.lexsort(nearly.centres.round(3).T)
    assert nearly.mass[order] == pytest.approx(straight.mass, abs=1e-6)


@pytest.mark.parametrize("make", [tapered, shaken])
def test_the_masses_of_the_axes_add_up(make):
    domain = Domain(NamedMesh(make(3)), None)
    assert domain.axis_masses().sum(axis=0) == pytest.approx(domain.grid.mass, abs=1e-9)
