"""Posteriors of whole fields, against Gaussian algebra and quadrature."""

import json

import numpy as np
import pytest
from helpers import ROOT, box, python, succeeded
from scipy import special, stats
from scipy.spatial.distance import cdist

import fenics_fracinv as fi
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.wholefield.layout import Layout
from fenics_fracinv.wholefield.marginal import find_peak, marginal_draws
from fenics_fracinv.wholefield.model import Circuit, PoleModel

CELLS = 6
CENTRES = (np.arange(CELLS)[:, None] + 0.5) / CELLS
FIELD = fi.Field(covariance="exponential", length=0.4, std=1.5)
COVARIANCE = 1.5**2 * np.exp(-cdist(CENTRES, CENTRES) / 0.4)
SENSORS = {"kind": "value", "t": [0.05] * 3 + [0.4] * 3, "points": [[0.2], [0.55], [0.9]] * 2}
DATA = np.array([0.12, 0.31, 0.05, 0.42, 0.66, 0.21])
UNCHECKED = ["mesh", "time_step"]


def rod(cells=CELLS, **changes):
    settings = {"orders": [0.6], "diffusivity": 0.2, "source": 1.0, "boundary": {"all": fi.Value(0.0)}}
    return fi.Problem(fi.box_mesh([cells]), **settings | changes)


def responses(name, order):
    """The readings with no field, and what each cell adds to them, by the contour's model."""
    runs = {str(cell): fi.Experiment(**{"source": 0.0, name: unit}) for cell, unit in enumerate(np.eye(CELLS))}
    runs["known"] = fi.Experiment()
    rows = {key: value if key == "kind" else value * len(runs) for key, value in SENSORS.items()}
    sensors = fi.Observations(**rows, experiment=np.repeat(list(runs), len(DATA)))
    predicted = fi.solve(rod(orders=[order], experiments=runs), sensors).predicted.reshape(len(runs), -1)
    return predicted[-1], predicted[:-1].T


def gaussian(offset, slopes, prior, noise):
    """The field's mean and variance, and the log evidence."""
    spread = slopes @ prior @ slopes.T + noise
    gain = np.linalg.solve(spread, slopes @ prior).T
    evidence = stats.multivariate_normal(offset, spread).logpdf(DATA)
    return gain @ (DATA - offset), np.diag(prior - gain @ slopes @ prior), evidence


def test_a_source_and_an_initial_state_get_their_exact_gaussian():
    data = fi.Observations(**SENSORS, values=DATA, noise=0.02, gain=2.0, offset=0.1, correlation_time=0.5)
    posterior = fi.invert(rod(), data, unknowns={"source": FIELD, "initial": FIELD}, ignore=UNCHECKED)
    (known, by_source), (_, by_initial) = responses("source", 0.6), responses("initial", 0.6)
    noise = 0.02**2 * np.kron([[1, np.exp(-0.7)], [np.exp(-0.7), 1]], np.eye(3))
    slopes, prior = 2 * np.hstack([by_source, by_initial]), np.kron(np.eye(2), COVARIANCE)
    mean, variance, evidence = gaussian(0.1 + 2 * known, slopes, prior, noise)
    fields = posterior.fields
    assert (posterior.verdict, posterior.info["sampler"]) == ("reliable", "exact")
    assert np.append(fields["source_mean"], fields["initial_mean"]) == pytest.approx(mean, abs=0.01)
    assert np.append(fields["source_sd"], fields["initial_sd"]) == pytest.approx(np.sqrt(variance), rel=0.06)
    assert posterior.info["log_evidence"]["value"] == pytest.approx(evidence, abs=0.01)


def test_an_order_and_the_noise_get_their_marginal_by_quadrature(tmp_path):
    unknowns = {"order_1": fi.Uniform(0.2, 1.0), "noise": fi.LogNormal(0.03, 0.5), "source": FIELD}
    posterior = fi.invert(rod(), fi.Observations(**SENSORS, values=DATA), unknowns=unknowns, ignore=UNCHECKED)
    orders, shares = special.roots_legendre(16)
    scores, chances = special.roots_hermitenorm(16)
    nodes, weights = [], []
    for order, share in zip(0.6 + 0.4 * orders, shares / 2, strict=True):
        linear = responses("source", order)
        for noise, chance in zip(0.03 * np.exp(0.5 * scores), chances / chances.sum(), strict=True):
            mean, variance, evidence = gaussian(*linear, COVARIANCE, noise**2 * np.eye(len(DATA)))
            nodes.append([[order, noise, *mean], [order**2, noise**2, *(variance + mean**2)]])
            weights.append(share * chance * np.exp(evidence))
    mean, square = np.average(nodes, axis=0, weights=weights)
    sd = np.sqrt(square - mean**2)
    for key, expected, tolerance in (("mean", mean, 0.04), ("sd", sd, 0.06)):
        found = [*(figures[key] for figures in posterior.parameters.values()), *posterior.fields[f"source_{key}"]]
        assert np.abs((found - expected) / sd).max() < tolerance
    assert posterior.info["sampler"] == "marginal"
    assert posterior.info["log_evidence"]["value"] == pytest.approx(np.log(np.sum(weights)), abs=0.02)
    forecast = posterior.predict(fi.Observations(**SENSORS))
    assert forecast["predicted"] == pytest.approx(posterior.predictions["predicted"], abs=0.01)


def test_the_marginal_of_a_curved_ridge_has_its_evidence():
    def log_likelihood(x):
        return stats.norm.logpdf(x[..., 1] - 0.3 * x[..., 0] ** 2, scale=0.2) + stats.norm.logpdf(x[..., 0], 0.5, 0.5)

    rng = np.random.default_rng(0)
    draws = marginal_draws(lambda _, nodes: log_likelihood(nodes), find_peak(log_likelihood, 2, rng), rng)
    grid = np.stack(np.meshgrid(*[np.linspace(-5, 5, 201)] * 2), axis=-1)
    mass = np.exp(log_likelihood(grid)) * stats.norm.pdf(grid).prod(axis=-1) * 0.05**2
    assert draws.evidence[0] == pytest.approx(np.log(mass.sum()), abs=0.02)
    assert draws.weights @ draws.points == pytest.approx(np.tensordot(mass, grid, 2) / mass.sum(), abs=0.01)


def test_two_modes_are_left_to_the_chains():
    assert find_peak(lambda x: -((abs(x[0]) - 0.8) ** 2) / 0.02, 1, np.random.default_rng(0)) is None


def test_the_chains_agree_with_quadrature():
    problem, data = rod(2), fi.Observations(**SENSORS, values=DATA, noise=0.08)
    unknowns = {"order_1": fi.Uniform(0.2, 1.0), "diffusivity": fi.Field(covariance="exponential", length=0.4, std=1.0)}
    posterior = fi.invert(problem, data, unknowns=unknowns, ignore=UNCHECKED)
    axes = np.linspace(0.2, 1, 21)[1::2], *[np.linspace(-3.9, 2.6, 14)] * 2
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    predicted = PoleModel(Circuit(Discrete(problem, data), Layout(unknowns, 2)), 8).predict(grid)
    prior = stats.multivariate_normal(cov=[[1, np.exp(-1.25)], [np.exp(-1.25), 1]]).logpdf(grid[:, 1:])
    weights = special.softmax(prior - (((predicted - DATA) / 0.08) ** 2).sum(axis=1) / 2)
    grid[:, 1:] += np.log(0.2)
    mean = weights @ grid
    sd = np.sqrt(weights @ (grid - mean) ** 2)
    order, fields = posterior.parameters["order_1"], posterior.fields
    assert posterior.verdict == "reliable"
    assert np.abs(([order["mean"], *fields["log_diffusivity_mean"]] - mean) / sd).max() < 0.15
    assert [order["sd"], *fields["log_diffusivity_sd"]] == pytest.approx(sd, rel=0.1)


def test_a_spent_budget_is_unreliable_and_a_resumed_run_solves_no_chain_again(tmp_path, monkeypatch):
    def run():
        unknowns = {"weight_1": FIELD, "initial": fi.Field(modes=2, length=0.5, std=0.2)}
        data = fi.Observations(**SENSORS, values=DATA, noise=0.05)
        return fi.invert(rod(step=0.05), data, unknowns=unknowns, budget=400, checkpoint=tmp_path)

    first = run()
    monkeypatch.delattr("fenics_fracinv.wholefield.moves.Mover.move")
    second = run()
    assert first.verdict == "unreliable"
    assert any("budget of 400" in warning for warning in first.warnings)
    assert all(np.array_equal(second.fields[name], column) for name, column in first.fields.items())
    assert second.info["solves"] == first.info["solves"]


@pytest.mark.parametrize(
    ("equation", "unknowns", "options", "message"),
    [
        ({}, {"source": FIELD}, {"method": "pcn"}, "the method pcn does not work"),
        ({}, {"source": FIELD}, {"reduction": fi.GMsFEM(coarse_cells=[2])}, "the coarse model does not work"),
        ({"velocity": [0.1]}, {"source": FIELD}, {}, "a velocity does not work"),
        ({"source": "q", "parameters": {"q": 1}}, {"q": fi.Normal(1, 1), "initial": FIELD}, {}, "unknowns.q: a para"),
        ({}, {"order_1": FIELD}, {}, "cannot have a field prior"),
        ({}, {"weight_2": FIELD}, {}, "Did you mean 'weight_1'"),
        ({}, {"reaction": FIELD}, {}, "which is 0"),
        ({}, {"initial": fi.Field(length=1, std=1, profile="t")}, {}, "profile belongs to a field on the source"),
        ({}, {"diffusivity": fi.Field(modes=2, length=1, std=1, profile="t")}, {}, "profile belongs"),
        ({}, {"source": fi.Field(length=1, std=1, profile="x * t")}, {}, "must depend on t alone"),
        ({}, {"source": fi.Field(length=[1, 2], std=1)}, {}, "the mesh is 1D"),
        ({"source": 0.0}, {"diffusivity": FIELD}, {}, "nothing drives"),
    ],
)
def test_what_does_not_work_is_refused_by_name(equation, unknowns, options, message):
    with pytest.raises(fi.InputError, match=message):
        fi.invert(rod(**equation), fi.Observations(**SENSORS, values=DATA, noise=0.1), unknowns=unknowns, **options)


def test_a_field_beyond_the_limits_is_refused(monkeypatch):
    monkeypatch.setitem(fi.limits.LIMITS, "cells of a whole field", 8)
    problem = fi.Problem(box(3), orders=[1], diffusivity=1, boundary={"all": fi.Value(0)})
    data = fi.Observations(kind="value", t=[1], points=[[0.5, 0.5]], values=[1], noise=1)
    with pytest.raises(fi.InputError, match=r"unknowns.source: too many cells of a whole field: 9"):
        fi.invert(problem, data, unknowns={"source": FIELD})


def demo(name, folder, ranks=1):
    succeeded(python(ROOT / "demos" / f"{name}.py", "--quick", "--output", folder, ranks=ranks))
    return json.loads((folder / "results.json").read_text())


def test_the_tomography_demo_finds_the_field_alike_on_one_rank_and_on_two(tmp_path):
    alone, shared = (demo("tomography", tmp_path / str(ranks), ranks) for ranks in (1, 2))
    assert shared["field"] == pytest.approx(alone["field"], rel=1e-9)
    assert shared["posterior"]["ranks"] == 2
    assert abs(alone["posterior"]["mean"][0] - 0.7) < 3 * alone["posterior"]["sd"][0]
    assert alone["field"]["rms_error"] < 1.3 * alone["field"]["expected_error"] < 1.3 * 0.8


def test_the_inverse_source_demo(tmp_path):
    found = demo("inverse_source", tmp_path)
    assert (found["posterior"]["verdict"], found["posterior"]["sampler"]) == ("reliable", "marginal")
    assert abs(found["posterior"]["mean"][0] - 0.6) < 3 * found["posterior"]["sd"][0]
    assert found["field"]["rms_error"] < 1.3 * found["field"]["expected_error"] < 0.8
