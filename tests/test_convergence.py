"""The fine model against closed forms, with convergence orders bounded from both sides."""

import math

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import CELL_TYPES, box
from pymittagleffler import mittag_leffler
from scipy.special import exp1, k0, k1

import fenics_fracinv as fi


def norm(expression):
    return math.sqrt(fem.assemble_scalar(fem.form(ufl.inner(expression, expression) * ufl.dx(degree=3))))


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_first_order_in_space_against_a_manufactured_solution(cell):
    """u = t exp(x) sin(2y + z) with diffusivity 1 + x. L1 is exact for it, so all the error is spatial."""
    shape = "exp(x) * sin(2 * y + z)"
    errors = []
    for n in (8, 16) if cell in CELL_TYPES[:2] else (4, 8):
        mesh = box(n, cell)
        x = ufl.SpatialCoordinate(mesh)
        flat = len(x) == 2
        source = f"({0.5} * t**0.7 / gamma(1.7) + 2 * t**0.2 / gamma(1.2) + t * ({3 if flat else 4} * (1 + x) + 1))"
        problem = fi.Problem(
            mesh,
            orders=[0.3, 0.8],
            weights=[0.5, 2.0],
            diffusivity=1 + x[0],
            reaction=2.0,
            source=f"{source} * {shape}",
            boundary={"all": fi.Value(f"t * {shape}"), "right": fi.Flux(f"-2 * t * {shape}")},
            step=0.25,
        )
        solution = fi.solve(problem, fi.Observations(kind="value", t=1.0, points=[[0.5] * len(x)]))
        exact = ufl.exp(x[0]) * ufl.sin(2 * x[1] + (0 if flat else x[2]))
        errors.append([norm(solution.u() - exact), norm(solution.flux() + (1 + x[0]) * ufl.grad(exact))])
    rates = np.log2(np.divide(*errors))
    assert np.all((rates > 0.9) & (rates < 1.15)), rates


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_sensors_are_exact_for_a_linear_solution_anywhere(cell):
    dimension = 2 if cell in CELL_TYPES[:2] else 3
    plane = "1 + 2 * x - 3 * y + z"
    problem = fi.Problem(box(3, cell), orders=[0.5], diffusivity=5.0, initial=plane, boundary={"all": fi.Value(plane)})
    points = np.vstack([np.random.default_rng(0).random((20, 3)), [1 / 3] * 3, [0] * 3, [1, 0.4, 0.2]])[:, :dimension]
    values = fi.solve(problem, fi.Observations(kind="value", t=0.3, points=points)).predicted
    assert values == pytest.approx(1 + points @ [2, -3, 1][:dimension], abs=1e-8)
    assert fi.solve(problem, fi.Observations(kind="flux", t=0.3, points=points[-1:])).predicted == pytest.approx(-10)


def test_value_sensors_are_second_order():
    points, errors = np.random.default_rng(1).random((300, 2)), []
    exact = mittag_leffler(-2 * np.pi**2 * 0.05**0.6, 0.6, 1.0).real * np.sin(np.pi * points).prod(axis=1)
    for n in (16, 32):
        problem = fi.Problem(
            box(n), orders=[0.6], diffusivity=1, initial="sin(pi*x) * sin(pi*y)", boundary={"all": fi.Value(0)}
        )
        errors.append(np.std(fi.solve(problem, fi.Observations(kind="value", t=0.05, points=points)).predicted - exact))
    assert 1.8 < np.log2(errors[0] / errors[1]) < 2.2


def test_the_radial_mesh_is_second_order_against_a_leaky_well():
    errors = []
    for cells in (100, 200):
        edges = np.geomspace(0.1, 1e3, cells + 1)
        radii = ((edges[1:] + edges[:-1]) / 2)[cells // 4 : 3 * cells // 4]
        problem = fi.Problem(
            fi.radial_mesh(inner=0.1, outer=1e3, cells=cells),
            orders=[1.0],
            diffusivity=50.0,
            reaction=50.0 / 30**2,
            boundary={"inner": fi.TotalFlux(7.0), "outer": fi.Value(0.0)},
        )
        got = fi.solve(problem, fi.Observations(kind="value", t=1e4, points=radii[:, None])).predicted
        errors.append(np.abs(got + 7 / (2 * np.pi * 50) * k0(radii / 30) / (0.1 / 30 * k1(0.1 / 30))).max())
    assert 1.85 < np.log2(errors[0] / errors[1]) < 2.15


def test_the_radial_mesh_gives_theis_over_six_decades_with_recovery():
    problem = fi.Problem(
        fi.radial_mesh(inner=0.01, outer=1e6, cells=600),
        orders=[1.0],
        weights=[2e-4],
        diffusivity=400.0,
        boundary={"inner": fi.TotalFlux(fi.Schedule([0, 3], [800, 0])), "outer": fi.Value(0.0)},
    )
    times = np.geomspace(3e-5, 30, 26)
    got = fi.solve(problem, fi.Observations(kind="value", t=times, points=[[30.0]])).predicted
    well = [exp1(30**2 * 2e-4 / (4 * 400 * np.maximum(t, 1e-30))) for t in (times, times - 3)]
    assert got == pytest.approx(-800 / (4 * np.pi * 400) * (well[0] - well[1]), abs=1e-4)


@pytest.mark.parametrize(("cell", "n"), [("quadrilateral", 80), ("quadrilateral", 81), ("triangle", 80)])
def test_a_point_well_in_2d_gives_theis(cell, n):
    problem = fi.Problem(
        box(n, cell, 2000.0),
        orders=[1.0],
        weights=[1e-3],
        diffusivity=100.0,
        wells=[fi.Well([1000, 1000], rate=500.0)],
        boundary={"all": fi.Value(0.0)},
    )
    offsets, times = np.array([[130, 40], [-90, 200], [-250, -60]] * 2), np.repeat([0.3, 1.0], 3)
    got = fi.solve(problem, fi.Observations(kind="value", t=times, points=1000 + offsets)).predicted
    assert got == pytest.approx(-500 / (400 * np.pi) * exp1((offsets**2).sum(axis=1) * 1e-3 / (400 * times)), rel=0.01)


def test_a_point_well_in_3d_converges_to_the_spherical_solution():
    """An eighth of space, with the well in its corner."""
    point, errors = np.array([0.3, 0.2, 0.2]), []
    radius = np.linalg.norm(point)
    for n in (10, 20):
        problem = fi.Problem(
            box(n, "hexahedron"),
            orders=[1.0],
            diffusivity=1.0,
            wells=[fi.Well([0, 0, 0], rate=-1 / 8)],
            boundary={"all": fi.Flux(0.0)},
        )
        got = fi.solve(problem, fi.Observations(kind="value", t=0.04, points=[point])).predicted[0]
        errors.append(got * 4 * np.pi * radius / math.erfc(radius / 0.4) - 1)
    assert 1.7 < np.log2(errors[0] / errors[1]) < 2.3
    assert abs(errors[1]) < 0.02
