"""Several values of u in a coarse cell, the interpolated coefficients, and the correction."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import CELL_TYPES, box, general_problem, mixed_sensors, rough
from hypothesis import given, settings
from hypothesis import strategies as st

import fenics_fracinv as fi
from fenics_fracinv.forward import fields
from fenics_fracinv.forward.corrected import CorrectedModel
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.unknowns import Unknowns
from fenics_fracinv.parallel import Team
from fenics_fracinv.reduction.interpolation import DRAWS, interpolation
from fenics_fracinv.reduction.sampled import SampledSystem
from fenics_fracinv.reduction.shapes import value_shapes
from fenics_fracinv.workflow.coarsening import coarse_system, sampled_system

FIELD = fi.Field(modes=4, length=0.3, std=0.5)
BOTH = {"order_1": fi.Uniform(0, 1), "diffusivity": FIELD, "reaction": FIELD}


def error(problem, sensors, **options):
    coarse = fi.solve(problem, sensors, reduction=fi.GMsFEM(**options))
    return np.abs(coarse.predicted - fi.solve(problem, sensors).predicted).max()


@settings(deadline=None)
@given(st.integers(1, 40), st.integers(1, 3), st.integers(0, 3), st.integers(0, 2**32))
def test_the_functions_for_u_sum_to_one_and_are_orthogonal_on_any_cells(cells, dimension, degree, seed):
    rng = np.random.default_rng(seed)
    centres, volumes = rng.integers(0, 5, (cells, dimension)) / 4, rng.uniform(0.5, 2, cells)
    reaction = rng.uniform(0, 1, (cells, 1)) ** 6
    shapes = value_shapes(centres, volumes, reaction, degree)
    assert shapes.sum(axis=1) == pytest.approx(1)
    assert shapes.T @ (volumes[:, None] * shapes) == pytest.approx(np.diag(volumes @ shapes), abs=1e-9)
    assert ((volumes * reaction.T) @ shapes >= 0).all()


def test_each_degree_cuts_the_error_at_an_early_time():
    boundary = {"left": fi.Value(1.0), "all": fi.Flux(0)}
    problem = fi.Problem(box(24), orders=[0.9], diffusivity=1.0, reaction="5 + 30 * x * y", boundary=boundary)
    errors = [error(problem, mixed_sensors((0.02,)), coarse_cells=[3, 3], basis=8, degree=d) for d in range(4)]
    assert np.all(np.array(errors[1:]) < np.array(errors[:-1]) / 4)


@pytest.mark.parametrize("solver", ["auto", "stepping"])
def test_with_a_value_for_every_fine_cell_it_is_the_fine_model(solver):
    """The lattice does not divide the mesh, so the smaller coarse cells are padded."""
    problem, sensors = general_problem(8, reaction="1 + 9 * x * y"), mixed_sensors()
    reduction = fi.GMsFEM(coarse_cells=[3, 3], basis=3, degree=2)
    fine, coarse = fi.solve(problem, sensors), fi.solve(problem, sensors, reduction=reduction, solver=solver)
    assert coarse.predicted == pytest.approx(fine.predicted, abs=1e-8)
    assert coarse.u().x.array == pytest.approx(fine.u().x.array, abs=1e-8)


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_a_degree_helps_on_every_kind_of_cell(cell):
    dimension = 2 if cell in CELL_TYPES[:2] else 3
    problem, sensors = general_problem(12 if dimension == 2 else 6, cell), mixed_sensors((0.1,), dimension)
    plain, rich = (error(problem, sensors, coarse_cells=[2] * dimension, basis=20, degree=d) for d in (0, 1))
    assert rich < plain / 2


def test_a_complete_basis_takes_anisotropy_and_a_resistance():
    boundary = {"left": fi.Value("y", resistance=0.3), "right": fi.Value(0.2), "all": fi.Flux(0)}
    problem = fi.Problem(box(9), orders=[1.0], diffusivity=rough, anisotropy=[1, 0.05], source=2.0, boundary=boundary)
    assert error(problem, mixed_sensors((1e4,)), coarse_cells=[3, 2], basis=9) < 1e-8


def test_weights_that_vary_take_the_papers_space_and_refuse_a_degree():
    problem, sensors = general_problem(6, weights=["1 + x", 1.0]), mixed_sensors()
    assert error(problem, sensors, coarse_cells=[6, 6], basis=1) < 1e-7
    with pytest.raises(fi.InputError, match="degree does not work with weights that vary"):
        fi.solve(problem, sensors, reduction=fi.GMsFEM(degree=1))


@pytest.mark.parametrize("degree", [-1, 5, 1.5, True])
def test_a_degree_is_a_small_whole_number(degree):
    with pytest.raises(fi.InputError, match="degree"):
        fi.GMsFEM(degree=degree)


def test_a_richer_basis_is_saved_and_told_from_the_papers(tmp_path):
    options, sensors = fi.GMsFEM(coarse_cells=[3, 3], basis=2, degree=1, file=tmp_path / "basis.npz"), mixed_sensors()
    built, read = (fi.solve(general_problem(), sensors, reduction=options).predicted for _ in range(2))
    assert np.array_equal(built, read)
    for problem, reduction in (
        (general_problem(), replace(options, degree=0)),
        (general_problem(anisotropy=[1, 2]), options),
    ):
        with pytest.raises(fi.InputError, match="basis for another"):
            fi.solve(problem, sensors, reduction=reduction)


def test_the_papers_options_are_written_as_stored_checkpoints_know_them():
    assert repr(fi.GMsFEM()) == "GMsFEM(coarse_cells=None, basis=6, training=0, correct=True, file=None)"
    assert "degree=2" in repr(fi.GMsFEM(degree=2))


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
def test_the_interpolations_error_holds_for_other_draws(tolerance):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 600)
    basis, owners = np.column_stack([*(np.cos(k * 3 * x) / k for k in range(1, 7)), x > 0.37]), (4.99 * x).astype(int)
    found = interpolation(owners, [(basis, rng.standard_normal((7, DRAWS)))], tolerance)
    exact = np.exp(basis @ rng.standard_normal((7, 500)))
    relative = np.einsum("cq,cqd->cd", found.weights, exact[found.points[owners]]) / exact - 1
    assert tolerance / 100 < np.median(np.abs(relative).max(axis=0)) < 3 * tolerance
    assert found.points.shape[1] < 25


def test_a_factor_that_is_rough_everywhere_is_not_interpolated():
    rng = np.random.default_rng(0)
    assert interpolation(np.zeros(300, int), [(np.eye(300), rng.standard_normal((300, DRAWS)))], 1e-3) is None


@pytest.fixture(scope="module")
def models():
    problem = general_problem(18, reaction="1 + 5 * x")
    discrete, unknowns = Discrete(problem, mixed_sensors()), Unknowns(problem, BOTH)
    coarse = coarse_system(discrete, fi.GMsFEM(coarse_cells=[3, 3], basis=3, degree=1), Team(), unknowns)
    sampled = sampled_system(coarse, unknowns, 1e-5)
    assert isinstance(sampled, SampledSystem)
    draws = unknowns.prior.values(np.random.default_rng(1).standard_normal((8, 9)))
    return draws, *(discrete.model(system, unknowns.map) for system in (discrete.fine, coarse, sampled))


def test_a_sample_from_a_few_cells_is_that_of_the_whole_projection(models):
    draws, _, coarse, sampled = models
    for exact, found in zip(coarse.jacobian(draws), sampled.jacobian(draws), strict=True):
        assert np.abs(found - exact).max() < 1e-5 * np.abs(exact).max()


def corrected(models):
    draws, fine, _, sampled = models
    got, wanted = ([part[0] for part in model.jacobian(draws[:1])] for model in (sampled, fine))
    return CorrectedModel.matching(sampled, draws[0], got, wanted, np.linalg.pinv(got[1], 1e-2))


def test_the_corrected_model_errs_to_second_order(models):
    draws, fine, *_ = models
    moved = draws[0] + np.array([[0.02], [0.01]]) * (draws[1] - draws[0])
    far, near = np.linalg.norm(corrected(models).predict(moved) - fine.predict(moved), axis=1)
    assert 1.9 < np.log2(far / near) < 2.1


def test_its_jacobian_passes_a_taylor_test_and_its_adjoint_is_the_transpose(models):
    draws, model = models[0], corrected(models)
    predicted, jacobian = model.jacobian(draws)
    direction = np.random.default_rng(2).standard_normal(9)
    far, near = (
        np.linalg.norm(model.predict(draws + size * direction) - predicted - size * jacobian @ direction)
        for size in (2e-3, 1e-3)
    )
    assert 1.95 < np.log2(far / near) < 2.05
    cotangent = np.random.default_rng(3).standard_normal(predicted.shape)
    assert model.pullback(draws)[1](cotangent) == pytest.approx(np.einsum("bn,bnd->bd", cotangent, jacobian), abs=1e-9)


def test_a_large_sample_alone_gives_what_eight_together_do(models, monkeypatch):
    draws, lanes, *_ = models
    monkeypatch.setattr(fields, "_LARGEST_LANE_FACTOR", 0)
    problem = general_problem(18, reaction="1 + 5 * x")
    discrete = Discrete(problem, mixed_sensors())
    alone = discrete.model(discrete.fine, Unknowns(problem, BOTH).map)
    assert alone.chunk == 1
    predicted, jacobian = lanes.jacobian(draws[:1])
    assert alone.jacobian(draws[:1])[1] == pytest.approx(jacobian, abs=1e-10)
    assert alone.pullback(draws[:1])[1](np.ones_like(predicted)) == pytest.approx(jacobian.sum(axis=1), abs=1e-10)


def test_a_field_sample_takes_tempering_a_resistance_experiments_and_every_reading():
    """Against the model of a fixed operator, with the sample's fields as its coefficients."""
    settings = {
        "orders": [1.0, 0.4],
        "tempering": [0.0, 2.0],
        "boundary": {"left": fi.Value(1.0, resistance=0.2), "all": fi.Flux(0)},
        "experiments": {"a": fi.Experiment(source="sin(x) * (1 - exp(-t))"), "b": fi.Experiment(initial="y")},
    }
    kinds, times = ["value", "flux", "mean", "total_flux", "cumulative"], [0.003, 0.05, 0.7, 40.0, np.inf]
    rows = [(k, t, run) for k in kinds for t in times for run in "ab" if (k, t) != ("cumulative", np.inf)]
    kind, t, experiment = map(list, zip(*rows, strict=True))
    points = [[0.4, 0.6] if name in ("value", "mean") else [0, 0.3] for name in kind]
    sensors = fi.Observations(kind=kind, t=t, points=points, experiment=experiment)
    problem = fi.Problem(box(8), diffusivity=rough, **settings)
    discrete, mapping = Discrete(problem, sensors), Unknowns(problem, {"diffusivity": FIELD}).map
    assert discrete.route(mapping) == "field"
    draw = np.array([[1.5, -1.0, 0.5, 2.0]])
    frozen = fi.Problem(box(8), diffusivity=mapping.diffusivity.values(draw)[:, 0], **settings)
    predicted = discrete.model(discrete.fine, mapping).predict(draw)[0]
    assert predicted == pytest.approx(fi.solve(frozen, sensors).predicted, abs=1e-7)
