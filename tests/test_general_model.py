"""The general model: its derivatives, and its solvers against the fast paths and each other."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from helpers import general_problem, mixed_sensors
from hypothesis import given
from hypothesis import strategies as st
from media import PARAMETERS, every_sensor, everything, halves, model_of, read

import fenics_fracinv as fi
from fenics_fracinv.forward.general import chain
from fenics_fracinv.model import assembly
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.expressions import Expression
from fenics_fracinv.model.factors import factorised
from fenics_fracinv.model.operations import FUNCTIONS
from fenics_fracinv.model.unknowns import Unknowns
from fenics_fracinv.parallel import Team
from fenics_fracinv.systems.compiler import compiled_library
from fenics_fracinv.workflow.coarsening import coarse_system

REGIONAL = {"weight_2.east": 0.2, "order_2.east": 0.3}
FIELD = fi.Field(modes=3, length=0.3, std=0.5)


def error(got, wanted):
    return np.abs(got - wanted).max() / np.abs(wanted).max()


def taylor_order(model, point, jacobian, direction):
    """2 for an exact derivative; infinity if the model is linear in that direction."""
    predicted = model.predict(point)
    steps = (2e-2 * direction, 1e-2 * direction)
    far, near = (np.abs(model.predict(point + step) - predicted - jacobian @ step).max() for step in steps)
    return np.inf if far < 1e-7 * np.abs(jacobian @ steps[0]).max() else np.log2(far / near)


def assert_pullback_is_the_transpose(model, point, jacobian):
    cotangent = np.random.default_rng(0).standard_normal((1, jacobian.shape[1]))
    assert error(model.pullback(point)[1](cotangent), cotangent @ jacobian[0]) < 1e-6


@pytest.mark.parametrize(("outlet", "moving"), [("open", True), ("value", True), ("flux", False)])
def test_a_parameter_in_each_place_passes_the_taylor_test(outlet, moving):
    values = PARAMETERS | REGIONAL
    model, point = model_of(everything([12], outlet, moving), every_sensor(1), values, ["diffusivity", "reaction"])
    jacobian = model.jacobian(point)[1]
    for column, direction in enumerate(np.diag(0.1 * np.abs(point[0]))):
        assert np.abs(jacobian[0, :, column]).max() > 1e-5, column
        assert taylor_order(model, point, jacobian, direction) > 1.9, column


@pytest.mark.parametrize(
    ("cell", "outlet", "moving"),
    [("triangle", "open", True), ("quadrilateral", "value", True), ("triangle", "flux", False)],
)
def test_so_it_does_by_adjoints_in_two_dimensions(cell, outlet, moving):
    problem = everything([6, 2], outlet, moving, cell=cell)
    model, point = model_of(problem, every_sensor(2, [0.6]), PARAMETERS | REGIONAL, ["diffusivity"])
    jacobian = model.jacobian(point)[1]
    direction = 0.1 * point[0] * np.random.default_rng(1).standard_normal(point.shape[1])
    assert 1.95 < taylor_order(model, point, jacobian, direction) < 2.05
    assert_pullback_is_the_transpose(model, point, jacobian)


def test_unknowns_at_their_stated_values_give_what_solve_gives():
    problem, sensors = everything([12]), every_sensor(1)
    model, point = model_of(problem, sensors, PARAMETERS | REGIONAL)
    assert error(model.predict(point)[0], fi.solve(problem, sensors).predicted) < 1e-8


def test_a_sample_does_not_depend_on_its_batch_and_fails_alone():
    model, point = model_of(everything([40]), every_sensor(1), PARAMETERS)
    batch = point.repeat(4, axis=0)
    batch[1, list(PARAMETERS).index("speed")] = 9.0  # on another contour
    batch[2, list(PARAMETERS).index("skin")] = -0.1
    with np.errstate(all="ignore"):
        predicted = model.predict(batch)
    assert np.isnan(predicted[2]).all()
    for row in (0, 1, 3):
        assert error(predicted[row], model.predict(batch[[row]])[0]) < 1e-12


@pytest.mark.parametrize("step", [None, 0.05])
@pytest.mark.parametrize(
    "priors",
    [
        {"order_1": fi.Uniform(0, 1), "diffusivity_factor": fi.LogNormal(1, 1), "reaction": fi.LogNormal(1, 1)},
        {"weight_2": fi.LogNormal(1, 1), "diffusivity": FIELD, "reaction": FIELD},
    ],
)
def test_the_general_model_equals_the_fast_paths(priors, step):
    problem = general_problem(6, anisotropy=[1.0, "0.3 + x"], step=step)
    discrete, unknowns = Discrete(problem, mixed_sensors()), Unknowns(problem, priors)
    point = unknowns.prior.values(np.full((1, unknowns.prior.size), 0.4))
    fast = discrete.builder(discrete.fine, unknowns.map, 1e-10)
    assert fast.route != "general"
    wanted, got = (
        builder.model(discrete.drives({}), discrete.rows).jacobian(point)
        for builder in (fast, replace(fast, route="general"))
    )
    assert error(got[0], wanted[0]) < 1e-7
    assert error(got[1], wanted[1]) < 1e-6


@pytest.mark.parametrize("width", [2, 8])
def test_the_chain_equals_the_reduced_space_at_any_vector_width(width, monkeypatch):
    problem, sensors = everything([12], "value"), every_sensor(1, [0.6])
    monkeypatch.setattr(chain, "compiled_library", lambda source: compiled_library(source, f"-DWIDTH={width}"))
    model, point = model_of(problem, sensors, {"skin": 0.25, "speed": 1.1, "place": 0.35})
    monkeypatch.setattr(assembly, "is_chain", lambda _: False)
    other, _ = model_of(problem, sensors, {"skin": 0.25, "speed": 1.1, "place": 0.35})
    for got, wanted in zip(model.jacobian(point), other.jacobian(point), strict=True):
        assert error(got, wanted) < 1e-7


def test_one_reduction_serves_a_reservoir_where_the_modes_stay(monkeypatch):
    values = {"conductivity": 0.7, "capacity": 0.5, "casing": 0.4, "decay": 0.3, "order_1": 0.6}
    problem = fi.Problem(
        **halves([6, 4]),
        orders=[0.6],
        weights=["capacity"],
        diffusivity="conductivity",
        reaction="decay",
        source="x",
        initial="y",
        boundary={"left": fi.TotalFlux(1.0, storage="casing**2", initial=2.0), "all": fi.Value("x * y")},
        parameters=dict.fromkeys(list(values)[:4], 1.0),
    )
    sensors = every_sensor(2) + read([("level", 0.0, [np.inf])], 2)
    model, point = model_of(problem, sensors, values)
    monkeypatch.setattr(assembly, "keeps_modes", lambda *_: False)
    other, _ = model_of(problem, sensors, values)
    assert model.cheap
    assert not other.cheap
    for got, wanted in zip(model.jacobian(point), other.jacobian(point), strict=True):
        assert error(got, wanted) < 1e-6


def test_gmsfem_takes_anisotropy_regional_weights_resistances_and_reservoirs():
    problem = fi.Problem(
        **halves([16, 16]),
        orders=[0.7],
        weights=[{"west": 1.0, "east": 3.0}],
        diffusivity="1 + x * y",
        anisotropy=[1.0, 0.2],
        boundary={"left": fi.TotalFlux(1.0, storage=0.3, resistance=0.2), "all": fi.Value(0.0, resistance=0.5)},
    )
    sensors = every_sensor(2, [0.6])
    reduction = partial(fi.GMsFEM, basis=2)
    fine = fi.solve(problem, sensors).predicted
    errors = [
        error(fi.solve(problem, sensors, reduction=reduction(coarse_cells=[n, n])).predicted, fine) for n in (4, 8)
    ]
    assert errors[1] < min(0.01, errors[0] / 2.5)

    discrete = Discrete(problem, sensors)
    unknowns = Unknowns(problem, {"weight_1.east": fi.LogNormal(3, 1), "diffusivity": FIELD})
    model = discrete.model(coarse_system(discrete, reduction(coarse_cells=[4, 4]), Team()), unknowns.map)
    point = np.array([[3.0, 0.2, -0.4, 0.5]])
    jacobian = model.jacobian(point)[1]
    assert 1.95 < taylor_order(model, point, jacobian, np.array([1.0, 0.5, 0.5, -0.5])) < 2.05
    assert_pullback_is_the_transpose(model, point, jacobian)


@pytest.mark.parametrize(
    "rate",
    [
        "a * (t < b)",
        "exp(-t / b) * sin(9 * a * t)",
        "where(b / 2 < t <= b, a * t, 0.1)",
        "min(t / b, a) * (t % 0.4 < 0.3)",
    ],
)
def test_an_unknown_course_in_time_gives_what_the_stated_one_gives(rate):
    stated = {"orders": [0.8], "diffusivity": 0.05, "velocity": [1.0], "parameters": {"a": 1.3, "b": 0.37}}
    problem = fi.Problem(**halves([40]), boundary={"left": fi.Value(rate), "right": fi.Open()}, **stated)
    sensors = read([("value", 0.3, [0.21, 0.5, 1.1]), ("cumulative", 1.0, [1.1])])
    model, point = model_of(problem, sensors, stated["parameters"])
    predicted, jacobian = model.jacobian(point)
    assert error(predicted[0], fi.solve(problem, sensors).predicted) < 1e-7
    assert 1.9 < taylor_order(model, point, jacobian, np.array([0.1, 0.05])) < 2.1


@given(st.sampled_from(sorted(FUNCTIONS)), st.floats(0.1, 0.4), st.floats(0.5, 0.9))
def test_an_expressions_slopes_are_its_difference_quotients(function, a, b):
    arguments = ", ".join(["a * b", "b^a - a / b + 2", "b % a"][: len(FUNCTIONS[function].partials)])
    expression = Expression(f"-{function}({arguments}) * a", ["a", "b"])
    slope = expression.with_slopes({"a": a, "b": b}, ["a"])[1]["a"]
    above, below = (expression.evaluate({"a": a + step, "b": b}) for step in (1e-7, -1e-7))
    assert slope == pytest.approx((above - below) / 2e-7, rel=1e-5, abs=1e-6)


_LEAVES = st.sampled_from(["a", "x", "t", "2", "exp(a * x)", "(t < a)", "sin(x * t)"])
_SHAPES = st.sampled_from(["({} + {})", "({} - {})", "{} * {}", "-{} / (2 + {}**2)", "where(t < 1, {}, {})"])


@given(st.recursive(_LEAVES, lambda inner: st.builds(str.format, _SHAPES, inner, inner), max_leaves=6))
def test_a_loads_factors_multiply_to_the_load(text):
    expression = Expression(text, {"a": 0.7})
    x, t = np.array([[0.3, 1.2]] * 3), np.array([[0.5], [1.5]])
    try:
        products = factorised(expression, {"a": 0.7}, ["a"])
    except fi.InputError as refusal:
        assert "in space and in time at once" in str(refusal)
        return
    summed = np.zeros((2, 2))
    for part in products:
        assert "a" not in part.known.names
        summed += (
            part.known(x, t) * (part.shape(x) if part.shape else 1) * (part.driver(0 * x, t) if part.driver else 1)
        )
    assert summed == pytest.approx(expression(x, t) + np.zeros((2, 2)))
