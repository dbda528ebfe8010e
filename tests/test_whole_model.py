"""The model of whole fields, against the contour's models and against differences."""

import numpy as np
import pytest
from helpers import box, general_problem, mixed_sensors, rough
from hypothesis import given, settings
from hypothesis import strategies as st

import fenics_fracinv as fi
from fenics_fracinv.fractional.l1 import l1_weights
from fenics_fracinv.fractional.signal import CONSTANT
from fenics_fracinv.model.conditions import Experiment
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.systems import kernels
from fenics_fracinv.wholefield.layout import Layout
from fenics_fracinv.wholefield.model import Circuit, PoleModel
from fenics_fracinv.wholefield.poles import Responses
from fenics_fracinv.wholefield.space import Space
from fenics_fracinv.wholefield.symbols import Stepped

FIELD = fi.Field(length=0.3, std=0.4, covariance="exponential")
WELLS = np.array([[0.25, 0.25], [0.75, 0.25], [0.41666666666666667, 0.75]])  # cells' centres, on 6 x 6


def model_of(problem, observations, priors, poles):
    discrete = Discrete(problem, observations)
    layout = Layout(priors, discrete.grid.cell_count)
    return PoleModel(Circuit(discrete, layout), poles), Space(layout, discrete.grid)


def tomography(shift=0.0):
    rates = [1.0, -2.0, fi.Schedule([0, 0.1], [1, 0])]
    runs = {f"w{i}": Experiment(wells=[fi.Well(at, rate=rates[i])]) for i, at in enumerate(WELLS)}
    problem = fi.Problem(
        box(6), orders=[1, 0.5], diffusivity="1 + x", reaction=0.2, boundary={"all": fi.Value(0)}, experiments=runs
    )
    rows = [(f"w{i}", t, WELLS[j] + shift) for i in range(3) for j in range(3) for t in (0.03, 0.2) if i != j]
    names, times, points = zip(*rows, strict=True)
    return problem, fi.Observations(kind="value", t=times, points=points, experiment=names)


def wider():
    boundary = {"left": fi.Value(1.0, resistance=0.3), "right": fi.Value(0.0), "all": fi.Flux(0.1)}
    terms = {"orders": ["0.3 + 0.4 * x", 0.0], "weights": [rough, 2.0], "tempering": [0.0, 1.5]}
    problem = general_problem(5, step=None, source="x", anisotropy=[1.0, 0.3], boundary=boundary, **terms)
    kinds = ["total_flux", "cumulative", "mean", "value", "flux"]
    points = [[1, 0.5], [0, 0.5], [0.5, 0.5], [0.33, 0.71], [1, 0.3]]
    return problem, fi.Observations(kind=kinds, t=[0.1, 0.5, 0.3, np.inf, np.inf], points=points)


CASES = {
    "steps": lambda: (general_problem(5), mixed_sensors()),
    "continuous": lambda: (general_problem(4, "triangle", step=None), mixed_sensors()),
    "tetrahedra": lambda: (general_problem(2, "tetrahedron"), mixed_sensors(dimension=3)),
    "reciprocal": tomography,
    "off centre": lambda: tomography(0.02),
    "wider": wider,
}


@pytest.mark.parametrize("case", CASES)
def test_real_poles_give_what_the_contour_gives(case):
    problem, observations = CASES[case]()
    model, space = model_of(problem, observations, {"diffusivity": FIELD}, 40)
    expected = fi.solve(problem, observations).predicted
    predicted = model.predict(np.zeros((1, space.layout.size)))[0]
    assert predicted == pytest.approx(expected, abs=3e-6 * np.abs(expected).max())


def test_fields_and_scalars_go_where_the_problem_would_have_them():
    priors = dict.fromkeys(["diffusivity", "reaction", "weight_2", "initial"], FIELD)
    priors |= {"source": fi.Field(length=0.3, std=2, profile="1 + t**2"), "order_1": fi.Uniform(0, 1)}
    model, space = model_of(general_problem(4, diffusivity=2, step=None), mixed_sensors(), priors, 32)
    parameters = space.physical(np.random.default_rng(0).standard_normal((1, space.size)))
    k, q, w, u, f = (parameters[0, cells] for cells in space.layout.fields.values())

    def in_cells(values, x):
        return values[(4 * x[0]).astype(int) + 4 * (4 * x[1]).astype(int)]

    stated = general_problem(
        4,
        orders=[parameters[0, 0], 0.8],
        weights=[0.6, 1.3 * np.exp(w)],
        diffusivity=2 * np.exp(k),
        reaction=0.7 * np.exp(q),
        initial=lambda x: x[0] - x[1] + in_cells(u, x),
        source=lambda x, t: 1 + x[0] * np.sin(3 * t) + in_cells(f, x) * (1 + t**2),
        step=None,
    )
    assert model.predict(parameters)[0] == pytest.approx(fi.solve(stated, mixed_sensors()).predicted, abs=2e-5)


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_is_that_of_differences(case):
    problem, observations = CASES[case]()
    sparse = fi.Field(modes=3, length=0.5, std=0.4, coefficients="laplace", rate=2.0)
    shared = fi.Field(modes=3, length=0.5, std=0.4, hyperprior=fi.Gamma(2.0, 1.0))
    priors = {"diffusivity": FIELD, "reaction": shared, "weight_1": sparse, "order_2": fi.Uniform(0.1, 0.9)}
    priors |= {"diffusivity_factor": fi.LogNormal(1, 0.3), "weight_2": fi.LogNormal(1, 0.3)}
    if case != "reciprocal":
        priors |= {"source": FIELD, "initial": FIELD}
    if case == "wider":
        priors["tempering_2"] = fi.LogNormal(1, 0.3)
    model, space = model_of(problem, observations, priors, 16)
    rng = np.random.default_rng(0)
    x, cotangent = rng.standard_normal(space.size), rng.standard_normal(len(observations))
    gradient = space.pull(x, model.pullback(space.physical(x[None]))[1](cotangent[None]))[0]
    for name, own in space.variables.items():
        change = np.zeros(space.size)
        change[own] = 1e-2 * rng.standard_normal(len(own))
        ahead, behind = model.predict(space.physical(np.array([x + change, x - change]))) @ cotangent
        assert gradient @ change == pytest.approx((ahead - behind) / 2, rel=1e-3, abs=3e-7), name


def test_sensitivities_are_what_the_addends_add():
    sensors = fi.Observations(kind="value", t=[0.1, 0.5] * 6, points=np.random.default_rng(0).random((12, 2)))
    priors = {"source": fi.Field(length=0.3, std=2, profile="exp(-t)"), "initial": FIELD}
    model, space = model_of(general_problem(5), mixed_sensors() + sensors, priors, 16)
    parameters = np.random.default_rng(0).standard_normal(space.layout.size)
    response, slopes = model.with_sensitivities(np.zeros_like(parameters))
    added = sum(slopes[name] @ parameters[cells] for name, cells in space.layout.fields.items())
    assert response + added == pytest.approx(model.predict(parameters[None])[0], abs=1e-7)


def test_narrower_vectors_give_the_same(monkeypatch):
    def results():
        model, space = model_of(*tomography(0.02), {"diffusivity": FIELD}, 8)
        predicted, pull = model.pullback(np.zeros((1, space.layout.size)))
        return np.append(predicted, pull(np.ones_like(predicted)))

    native = results()
    monkeypatch.setattr(kernels, "FLAGS", ["-DWIDTH=4", "-O1"])
    assert results() == pytest.approx(native, abs=1e-10)


@settings(max_examples=20)
@given(st.floats(0.01, 1), st.floats(0.02, 1.9))
def test_the_stepped_symbol_is_the_sum_of_its_series(order, q):
    series = q * np.polyval(l1_weights(np.array([order]), np.ones(1), 0.1, 2000)[::-1], 1 - q)
    assert Stepped(np.array([q / 0.1]), 0.1)(np.array([order]), np.zeros(1))[0][0, 0] == pytest.approx(series, rel=1e-8)


def test_the_error_falls_geometrically_with_the_poles():
    times, rates = np.array([0.03, 0.12, 0.5]), np.geomspace(1e-2, 1e5, 200)[:, None]
    responses = Responses([CONSTANT], np.zeros(3, dtype=int), times, np.zeros(3, dtype=bool), None)
    errors = []
    for rule in map(responses.rule, (8, 16, 24)):
        error = 1 / (rule.poles + rates) @ rule.weights.T + np.expm1(-rates * times) / rates
        errors.append(np.abs(error * (2 + rates)).max())
    assert 1e-3 < errors[0] < 1e-2
    assert 3e-6 < errors[1] < 5e-5
    assert errors[2] < 1e-6
