"""Long records through each forward model, and what the modal model takes of the wider equation."""

import numpy as np
import pytest
from helpers import box
from scipy import stats

import fenics_fracinv as fi

RATES = fi.Schedule(np.arange(40) / 4, 1 + np.cos(np.arange(40) ** 2))
ONE = fi.LogNormal(median=1.0, std=0.5)


def problem(**changes):
    sides = {"left": fi.Value(0.0), "right": fi.TotalFlux(RATES), "all": fi.Flux(0.0)}
    return fi.Problem(box(5), **{"orders": [0.6], "diffusivity": 1.0, "initial": "x", "boundary": sides} | changes)


def record(count=700, **options):
    times = np.random.default_rng(0).uniform(0.01, 10, count)
    long = fi.Observations(kind="value", t=times, points=[[0.7, 0.3]], **options)
    return long + fi.Observations(kind="flux", t=[0.3, 12.0], points=[[0.0, 0.5]], **options)


@pytest.mark.parametrize(
    ("changes", "unknowns", "values"),
    [
        ({}, {"diffusivity": ONE, "order_1": fi.Uniform(0, 1)}, [1.3, 0.4]),
        ({}, {"diffusivity": fi.Field(modes=2, length=0.5, std=0.3)}, [0.5, -1.0]),
        ({"velocity": [1.0, 0.0]}, {"diffusivity": ONE}, [1.3]),
    ],
    ids=["modal", "field", "general"],
)
def test_a_long_record_equals_a_few_of_its_readings_taken_alone(changes, unknowns, values):
    rows, few = record(), np.append(np.arange(0, 700, 20), [700, 701])
    long, short = (fi.Model(problem(**changes), part, unknowns=unknowns) for part in (rows, rows[few]))
    assert long.predict(values)[few] == pytest.approx(short.predict(values), abs=1e-6)
    assert long.jacobian(values)[few] == pytest.approx(short.jacobian(values), abs=1e-5)


@pytest.mark.parametrize("offset", [None, 0.3])
@pytest.mark.parametrize("noise_is_unknown", [False, True])
def test_a_long_records_density_is_that_of_all_its_readings(offset, noise_is_unknown):
    data = fi.solve(problem(), record(offset=offset)).simulate(noise=0.05)
    unknowns = {"diffusivity": ONE} | ({"noise": ONE} if noise_is_unknown else {})
    values = np.array([1.02, 0.06][: len(unknowns)])
    model = fi.Model(problem(), data, unknowns=unknowns)
    likelihood = stats.norm.logpdf(data.values, model.predict(values), 0.06 if noise_is_unknown else 0.05).sum()
    assert model.log_posterior(values) == pytest.approx(likelihood + stats.lognorm.logpdf(values, 0.5).sum(), abs=1e-7)


def test_a_long_records_posterior_is_that_of_quadrature():
    data = fi.solve(problem(), record()).simulate(noise=0.05)
    unknowns = {"diffusivity": ONE, "noise": fi.LogNormal(median=0.1, std=1.0)}
    found = fi.invert(problem(), data, unknowns=unknowns, ignore=["mesh"]).parameters["diffusivity"]
    grid, noises = np.linspace(0.98, 1.02, 81), np.linspace(0.04, 0.06, 41)
    predicted = fi.Model(problem(), data, unknowns={"diffusivity": ONE}).predict(grid[:, None])
    logs = -((predicted - data.values) ** 2).sum(axis=1, keepdims=True) / (2 * noises**2) - len(data) * np.log(noises)
    logs += stats.lognorm.logpdf(grid, 0.5)[:, None] + stats.lognorm.logpdf(noises, 1.0, scale=0.1)
    weights = np.exp(logs - logs.max()).sum(axis=1)
    mean = np.average(grid, weights=weights)
    deviation = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    assert (found["mean"], found["sd"]) == pytest.approx((mean, deviation), abs=0.08 * deviation)


def test_a_long_records_fields_are_those_of_its_times():
    rows = record()
    long, short = fi.solve(problem(), rows), fi.solve(problem(), rows[[5]])
    assert long.u(rows.t[5]).x.array == pytest.approx(short.u().x.array, abs=1e-8)


@pytest.mark.parametrize("times", [[np.inf], [np.inf, 0.3]])
def test_the_steady_state_and_its_derivative(times):
    rows = fi.Observations(kind="value", t=times, points=[[0.7, 0.3]])
    model = fi.Model(problem(), rows, unknowns={"diffusivity": ONE, "order_1": fi.Uniform(0, 1)})
    steady = -RATES.values[-1] * 0.7 / 2.0
    assert model.predict([2.0, 0.5])[0] == pytest.approx(steady)
    assert model.jacobian([2.0, 0.5])[0] == pytest.approx([-steady / 2.0, 0.0])


def test_an_unknown_tempering_rate_in_a_closed_cell():
    """u' + 6 (u - v) + u = 0 and v' = rate (u - v), from u = v = 1."""
    terms = {"orders": [1.0, 0.0], "weights": [1.0, 6.0], "tempering": [0.0, 1.0]}
    closed = problem(**terms, reaction=1.0, initial=1.0, boundary={"all": fi.Flux(0.0)})
    rows = fi.Observations(kind="mean", t=[0.1, 1.0, 5.0], points=[[0.5, 0.5]])
    model = fi.Model(closed, rows, unknowns={"tempering_2": ONE})

    def exact(rate):
        rates, vectors = np.linalg.eig(np.array([[-7.0, 6.0], [rate, -rate]]))
        return np.exp(np.outer(rows.t, rates)) @ (vectors[0] * np.linalg.solve(vectors, [1.0, 1.0]))

    assert model.predict([2.0]) == pytest.approx(exact(2.0), rel=1e-8)
    assert model.jacobian([2.0])[:, 0] == pytest.approx((exact(2.0001) - exact(1.9999)) / 2e-4, rel=1e-6)
