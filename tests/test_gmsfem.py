"""The coarse model."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import CELL_TYPES, EXAMPLES, SHARED, box, general_problem, mixed_sensors, needs_shared, rough

import fenics_fracinv as fi
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.problem import statement_of
from fenics_fracinv.model.unknowns import Unknowns
from fenics_fracinv.parallel import Team
from fenics_fracinv.workflow.coarsening import coarse_system


def errors(case, counts):
    """For each number of functions: the RMS error of the readings, and the flux's error in the energy norm."""
    fine, result = fi.solve(case.problem, case.observations), []
    energy = Discrete(case.problem, case.observations).fine.resistance(
        1 / statement_of(case.problem).diffusivity[:, None]
    )
    for count in counts:
        coarse = fi.solve(case.problem, case.observations, reduction=fi.GMsFEM(coarse_cells=[8, 8], basis=count))
        exact = fine._at(None, None)[1].flows
        error = coarse._at(None, None)[1].flows - exact
        relative = np.sqrt(np.sum(error * (energy @ error)) / np.sum(exact * (energy @ exact)))
        result.append([np.sqrt(np.mean((coarse.predicted - fine.predicted) ** 2)), relative])
    return np.array(result)


def test_the_error_falls_as_functions_are_added():
    measured = errors(fi.load_case(EXAMPLES / "channels" / "case.toml"), [1, 2, 4, 10])
    assert np.all(np.diff(measured, axis=0) < 0)
    assert measured[-1, 1] < 0.005


@needs_shared
def test_the_error_is_that_of_an_independent_implementation():
    measured = errors(fi.load_case(SHARED / "cases" / "forward-channels" / "case.toml"), [1, 2, 4, 6, 8, 10])
    assert np.all(measured[:, 0] / 0.01 < 1.3 * np.array([42, 13, 3.2, 1.3, 0.42, 0.08]))
    assert np.all(measured[:, 1] < 1.3 * np.array([0.27, 0.088, 0.028, 0.012, 0.0050, 0.0018]))


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_with_every_snapshot_a_steady_flow_is_exact_on_a_lattice_that_does_not_divide(cell):
    dimension = 2 if cell in CELL_TYPES[:2] else 3
    boundary = {"left": fi.Value("y"), "right": fi.TotalFlux(0.4), "top": fi.Flux("x"), "all": fi.Flux(0)}
    mesh = box(11 if dimension == 2 else 5, cell)
    problem = fi.Problem(mesh, orders=[1.0], diffusivity=rough, source=2.0, boundary=boundary)
    sensors, reduction = mixed_sensors((1e3,), dimension), fi.GMsFEM(coarse_cells=[3, 2, 2][:dimension], basis=40)
    fine, coarse = fi.solve(problem, sensors), fi.solve(problem, sensors, reduction=reduction)
    assert coarse.predicted == pytest.approx(fine.predicted, abs=1e-8)
    assert coarse.u().x.array == pytest.approx(fine.u().x.array, abs=1e-8)


def test_coarse_cells_of_one_fine_cell_give_the_fine_model():
    problem, sensors = general_problem(5), mixed_sensors()
    coarse = fi.solve(problem, sensors, reduction=fi.GMsFEM(coarse_cells=[5, 5], basis=1))
    assert coarse.predicted == pytest.approx(fi.solve(problem, sensors).predicted, abs=1e-9)


def test_a_trained_basis_does_better_than_one_built_at_the_prior_mean():
    problem = general_problem(24, source=1.0, initial=0.0, weights=[0.1, 0.1])
    discrete = Discrete(problem, mixed_sensors((0.7,)))
    unknowns = Unknowns(problem, {"diffusivity": fi.Field(modes=12, length=0.15, std=1.0)})
    draws = np.random.default_rng(5).standard_normal((8, 12))
    exact, errors = discrete.model(discrete.fine, unknowns.map).predict(draws), []
    for training in (0, 12):
        system = coarse_system(discrete, fi.GMsFEM(coarse_cells=[3, 3], basis=6, training=training), Team(), unknowns)
        errors.append(np.linalg.norm((discrete.model(system, unknowns.map).predict(draws) - exact)[:, :2]))
    assert errors[1] < errors[0]


def test_a_saved_basis_is_reused_and_refused_for_another_problem(tmp_path, monkeypatch):
    options, sensors = fi.GMsFEM(coarse_cells=[3, 3], basis=2, file=tmp_path / "basis.npz"), mixed_sensors()
    built = fi.solve(general_problem(), sensors, reduction=options).predicted
    monkeypatch.setattr("fenics_fracinv.workflow.coarsening.build_basis", None)
    assert np.array_equal(fi.solve(general_problem(), sensors, reduction=options).predicted, built)
    other_flux = {"left": fi.Value(0), "all": fi.Flux("sin(9 * x)")}
    for problem, reduction in [
        (general_problem(diffusivity=1.0), options),
        (general_problem(boundary=other_flux), options),
        (general_problem(), replace(options, basis=3)),
    ]:
        with pytest.raises(fi.InputError, match=r"basis for (an)?other"):
            fi.solve(problem, sensors, reduction=reduction)
    options.file.write_bytes(b"rubbish")
    with pytest.raises(fi.InputError, match="damaged"):
        fi.solve(general_problem(), sensors, reduction=options)
