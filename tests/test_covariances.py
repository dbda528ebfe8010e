"""Matérn, exponential and Gaussian fields on any cells, against the formula."""

import numpy as np
import pytest
from helpers import box
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from scipy.spatial.distance import cdist

import fenics_fracinv as fi
from fenics_fracinv.model.expansion import dropped_samples
from fenics_fracinv.model.problem import statement_of
from fenics_fracinv.priors.covariance import matern
from fenics_fracinv.priors.roots import root_of
from fenics_fracinv.priors.vecchia import coarse_to_fine


def formula(prior, first, second):
    distance = cdist(first / prior.length, second / prior.length)
    if prior.covariance == "gaussian":
        return np.exp(-(distance**2) / 2)
    v = prior.smoothness or 0.5
    x = np.maximum(np.sqrt(2 * v) * distance, 1e-30)
    return 2 ** (1 - v) / special.gamma(v) * x**v * special.kv(v, x)


def lattice(count, dimension, grading=1):
    x = ((np.arange(count) + 0.5) / count) ** grading
    return np.stack(np.meshgrid(*[x] * dimension), axis=-1).reshape(-1, dimension)


@settings(max_examples=15)
@given(st.sampled_from([0.5, 1.5, 2.5]) | st.floats(0.2, 8))
def test_the_matern_function_is_bessels(smoothness):
    prior = fi.Field(length=1, std=1, covariance="matern", smoothness=smoothness)
    distances = np.append(0, np.geomspace(1e-9, 300, 200))
    expected = formula(prior, distances[:, None], np.zeros((1, 1)))[:, 0]
    assert matern(smoothness)(distances) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("points", "options", "error"),
    [
        (lattice(30, 2, 2), {"covariance": "matern", "smoothness": 1.2, "length": [0.3, 0.1]}, 1e-8),
        (lattice(60, 2, 3), {"covariance": "matern", "smoothness": 1.5, "length": [0.3, 0.1]}, 0.005),
        (np.random.default_rng(0).random((3000, 2)), {"covariance": "exponential", "length": [0.1, 0.2]}, 0.01),
        (lattice(14, 3), {"covariance": "exponential", "length": [0.4, 0.3, 0.1]}, 0.02),
        (lattice(3000, 1, 5), {"covariance": "matern", "smoothness": 2.5, "length": 0.01}, 1e-4),
        (lattice(50, 2, 2), {"length": [0.1, 0.3]}, 1e-10),
    ],
)
def test_a_root_gives_the_stated_correlation(points, options, error):
    prior = fi.Field(std=1, **options)
    root, cells = root_of(prior, points), np.random.default_rng(1).choice(len(points), 12)
    units = np.equal.outer(cells, np.arange(len(points))).astype(float)
    assert root.colour(root.transposed(units)) == pytest.approx(formula(prior, points[cells], points), abs=error)


@given(st.lists(st.tuples(st.integers(0, 5), st.floats(0, 1e3)), min_size=1, max_size=40))
def test_any_points_are_ordered_each_once(points):
    assert sorted(coarse_to_fine(np.array(points, dtype=float))) == list(range(len(points)))


def problem_on(cell, n, grading):
    mesh = box(n, cell)
    mesh.geometry.x[:] **= grading
    return fi.Problem(mesh, orders=[1], diffusivity=1, boundary={"all": fi.Value(0)})


@pytest.mark.parametrize(
    ("cell", "n", "grading", "length"),
    [("quadrilateral", 22, 1, [0.1, 0.23]), ("triangle", 9, 1.3, [0.2, 0.3]), ("hexahedron", 5, 1, [0.4, 0.3, 0.5])],
)
def test_matern_modes_are_those_of_the_dense_eigenproblem(cell, n, grading, length):
    problem = problem_on(cell, n, grading)
    prior = fi.Field(modes=9, length=length, std=0.7, covariance="matern", smoothness=1.5)
    grid, basis = statement_of(problem).domain.grid, problem.field_basis(prior)
    root = np.sqrt(grid.volumes)
    values, vectors = np.linalg.eigh(0.49 * root[:, None] * formula(prior, grid.centres, grid.centres) * root)
    dense = vectors[:, -9:] * np.sqrt(values[-9:]) / root[:, None]
    assert np.abs(basis @ basis.T - dense @ dense.T).max() < 1e-9


@pytest.mark.parametrize("covariance", ["gaussian", "exponential"])
def test_the_kept_and_the_dropped_part_make_the_whole_covariance(covariance):
    problem, prior = problem_on("triangle", 5, 1.5), fi.Field(modes=4, length=0.3, std=2.0, covariance=covariance)
    grid, basis = statement_of(problem).domain.grid, problem.field_basis(prior)
    dropped = dropped_samples(grid, prior, basis, 40_000, np.random.default_rng(0))
    whole = basis @ basis.T + dropped @ dropped.T / 40_000
    assert np.abs(whole - 4 * formula(prior, grid.centres, grid.centres)).max() < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariance": "matern", "smoothness": 0}, "smoothness must be positive"),
        ({"covariance": "matern"}, "needs a smoothness"),
        ({"smoothness": 1.5}, "belongs to covariance"),
        ({"covariance": "matérn"}, "Did you mean 'matern'"),
        ({"hyperprior": fi.Gamma(1, 1)}, "Give modes"),
        ({"profile": [1]}, "profile"),
    ],
)
def test_a_bad_field_is_refused(options, message):
    with pytest.raises(fi.InputError, match=message):
        fi.Field(length=1, std=1, **options)
