"""Priors against SciPy's distributions, and Karhunen-Loève bases against a dense eigenproblem."""

import numpy as np
import pytest
from helpers import box, general_problem
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fenics_fracinv as fi
from fenics_fracinv.model.problem import statement_of
from fenics_fracinv.priors.joint import Joint
from fenics_fracinv.priors.karhunen_loeve import karhunen_loeve
from fenics_fracinv.priors.specs import Normal

HYPER = fi.Gamma(2.0, 3.0)
JOINT = Joint(
    {
        "a": fi.Uniform(0.2, 0.9),
        "b": fi.LogNormal(5.0, 2.0),
        "c": fi.Arctan(mean=0.5, std=2.0),
        "d": fi.Field(modes=2, length=1, std=1, coefficients="laplace", rate=2.0),
        "e": fi.Field(modes=2, length=1, std=1, hyperprior=HYPER),
        "f": fi.Arctan(hyperprior=HYPER),
    }
)
STUDENT = stats.t(4, scale=np.sqrt(1.5))


def test_draws_follow_the_stated_laws():
    a, b, c, d, _, e, _, f = JOINT.values(np.random.default_rng(0).standard_normal((20_000, 8))).T
    for values, law in [
        (a, stats.uniform(0.2, 0.7)),
        (b, stats.lognorm(2.0, scale=5.0)),
        (np.tan(np.pi * (c - 0.5)), stats.norm(0.5, 2.0)),
        (d, stats.laplace(scale=0.5)),
        (e, STUDENT),
        (np.tan(np.pi * (f - 0.5)), STUDENT),
    ]:
        assert stats.kstest(values, law.cdf).pvalue > 0.001


@given(st.lists(st.floats(-5, 5), min_size=8, max_size=8))
def test_the_map_its_inverse_its_derivative_and_its_density_agree(point):
    x = np.array([point])
    c = JOINT.coefficients(x)
    assert JOINT.standardise(c) == pytest.approx(x, abs=1e-7)
    jacobian = (JOINT.coefficients(x + 1e-6 * np.eye(8)) - JOINT.coefficients(x - 1e-6 * np.eye(8))) / 2e-6
    assert JOINT.log_density(c)[0] + np.linalg.slogdet(jacobian)[1] == pytest.approx(
        stats.norm.logpdf(x).sum(), abs=1e-4
    )
    slopes = (JOINT.physical(c + 1e-6) - JOINT.physical(c - 1e-6)) / 2e-6
    assert JOINT.physical_slopes(c) == pytest.approx(slopes, rel=1e-5, abs=1e-8)


def test_the_density_of_physical_values_is_that_of_the_stated_laws():
    joint = Joint({"a": fi.Uniform(0.2, 0.9), "b": Normal(-3.0, 2.0, size=2), "c": fi.LogNormal(5.0, 2.0)})
    values = joint.values(np.random.default_rng(0).standard_normal((50, 4)))
    values[0, 0] = 0.95
    laws = [stats.uniform(0.2, 0.7), stats.norm(-3, 2), stats.norm(-3, 2), stats.lognorm(2.0, scale=5.0)]
    expected = sum(law.logpdf(column) for law, column in zip(laws, values.T, strict=True))
    assert joint.physical_log_density(values) == pytest.approx(expected)


def test_released_priors_are_spelled_as_their_checkpoints_hashed_them():
    assert repr(fi.Uniform(0.0, 1)) == "Uniform(low=0.0, high=1)"
    assert repr(fi.LogNormal(5.0, 2.0)) == "LogNormal(median=5.0, std=2.0)"
    assert repr(fi.Arctan()) == "Arctan(mean=0.0, std=1.0)"
    assert repr(fi.Field(modes=2, length=1, std=1)) == "Field(modes=2, length=(1.0,), std=1, coefficients='gaussian')"


@pytest.mark.parametrize(
    ("cell", "n", "length"),
    [("quadrilateral", 14, [0.1, 0.23]), ("triangle", 12, [0.06, 0.09]), ("tetrahedron", 4, [0.4, 0.3, 0.5])],
)
def test_the_basis_is_that_of_the_dense_eigenproblem(cell, n, length):
    mesh = box(n, cell)
    mesh.geometry.x[:] **= 1.3
    problem = fi.Problem(mesh, orders=[1], diffusivity=1, boundary={"all": fi.Value(0)})
    grid, basis = statement_of(problem).domain.grid, problem.field_basis(fi.Field(modes=9, length=length, std=0.7))
    covariance = 0.49 * np.exp(-(((grid.centres[:, None] - grid.centres) / length) ** 2).sum(axis=2) / 2)
    root = np.sqrt(grid.volumes)
    values, vectors = np.linalg.eigh(root[:, None] * covariance * root)
    dense = vectors[:, -9:] * np.sqrt(values[-9:]) / root[:, None]
    assert basis @ basis.T == pytest.approx(dense @ dense.T, abs=1e-9)


@pytest.mark.parametrize("cell", ["quadrilateral", "triangle"])
def test_repeated_eigenvalues_give_one_basis_whatever_the_order_of_the_cells(cell):
    grid = statement_of(general_problem(16, cell)).domain.grid
    order = np.random.default_rng(0).permutation(grid.cell_count)
    first, second = (
        karhunen_loeve(grid.centres[rows], grid.volumes[rows], grid.bounds, [0.1, 0.1], 1.0, 12).basis
        for rows in (slice(None), order)
    )
    assert second == pytest.approx(first[order], abs=1e-6)


@pytest.mark.parametrize(("n", "length", "modes", "kept"), [(80, 0.1, 12, 0.49), (50, 0.03, 34, 0.17)])
def test_the_variance_kept_in_the_papers_examples(n, length, modes, kept):
    grid = statement_of(general_problem(n)).domain.grid
    expansion = karhunen_loeve(grid.centres, grid.volumes, grid.bounds, [length] * 2, 1.0, modes)
    assert expansion.variance_kept == pytest.approx(kept, abs=0.005)
