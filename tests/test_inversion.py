"""Whole inversions against quadrature on fresh forward solves, and what is said about them."""

import numpy as np
import pytest
from helpers import EXAMPLES, box, rough
from scipy import stats
from scipy.special import logsumexp

import fenics_fracinv as fi
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.observations import with_values
from fenics_fracinv.model.problem import statement_of
from fenics_fracinv.model.unknowns import Unknowns
from fenics_fracinv.workflow.policy import attempt, choice

ORDERS = {"order_1": fi.Uniform(0, 1), "order_2": fi.Uniform(0, 1)}
FIELD = fi.Field(modes=2, length=[0.3, 0.4], std=0.5)


def problem(n=12, **changes):
    settings = {"orders": [0.3, 0.6], "diffusivity": rough, "reaction": 1.0, "source": 10.0, "step": 0.05}
    return fi.Problem(box(n), boundary={"all": fi.Value(1.0)}, **settings | changes)


def twin(noise=0.02, **changes):
    points = [[x, y] for x in (0, 1) for y in (0.13, 0.38, 0.61, 0.87)]
    sensors = fi.Observations(kind="flux", t=np.repeat([0.1, 0.4, 2.0], 8), points=points * 3)
    return fi.solve(problem(**changes), sensors).simulate(noise=noise, seed=2)


def quadrature(model, data, priors, axes, log_prior):
    """Grid points, their posterior weights, and the log evidence."""
    discrete = Discrete(model, data)
    forward = discrete.model(discrete.fine, Unknowns(model, priors).map)
    points = np.array(np.meshgrid(*axes)).reshape(2, -1).T
    predicted = np.vstack([forward.predict(part) for part in np.array_split(points, len(points) // forward.chunk + 1)])
    log = stats.norm.logpdf(data.values, predicted, data.noise).sum(axis=1) + log_prior(points)
    return points, np.exp(log - logsumexp(log)), logsumexp(log) + sum(np.log(axis[1] - axis[0]) for axis in axes)


@pytest.fixture(scope="module")
def channels():
    return fi.load_case(EXAMPLES / "channels" / "case.toml")


def test_the_default_finds_both_modes_and_the_evidence(channels):
    axes = [(np.arange(n) + 0.5) / n for n in (200, 1000)]
    points, weights, evidence = quadrature(channels.problem, channels.observations, ORDERS, axes, lambda p: 0)
    posterior = fi.invert(channels.problem, channels.observations, unknowns=ORDERS)
    assert posterior.verdict == "reliable"
    assert len(posterior.info["modes"]) == 2
    above = posterior.samples["order_1"] > posterior.samples["order_2"]
    assert above.mean() == pytest.approx(weights @ (points[:, 0] > points[:, 1]), abs=0.03)
    assert posterior.info["log_evidence"]["value"] == pytest.approx(evidence, abs=0.05)
    assert any("time step's error matters" in warning for warning in posterior.warnings)
    data, intervals = channels.observations, posterior.predictions
    assert np.mean((intervals["prediction_low"] < data.values) & (data.values < intervals["prediction_high"])) > 0.9
    assert np.median(intervals["prediction_high"] - intervals["prediction_low"]) == pytest.approx(0.0392, rel=0.02)


@pytest.mark.parametrize("method", ["implicit", "lmap", "pcn"])
def test_the_papers_methods_are_told_of_the_mode_they_miss(channels, method):
    posterior = fi.invert(channels.problem, channels.observations, unknowns=ORDERS, method=method)
    assert posterior.verdict == "unreliable"
    assert any("found but not sampled" in warning for warning in posterior.warnings)


def test_the_optimiser_leaves_the_start_where_the_jacobian_is_singular(channels):
    start = {"order_1": 0.5, "order_2": 0.5}
    history = fi.invert(channels.problem, channels.observations, unknowns=ORDERS, method="lmap", start=start).history
    assert history["order_1"][0] == 0.5
    assert history["misfit"][-1] == pytest.approx(history["expected_misfit"][-1], rel=0.1)
    assert abs(history["order_1"][-1] - history["order_2"][-1]) > 0.2


@pytest.fixture(scope="module")
def field_case():
    model = problem(16)
    basis = model.field_basis(FIELD)
    data = twin(n=16, noise=0.1, diffusivity=statement_of(model).diffusivity * np.exp(basis @ [0.8, -0.5]))
    axes = [np.linspace(-1, 2.5, 60), np.linspace(-2.2, 1.3, 60)]
    points, weights, evidence = quadrature(
        model, data, {"diffusivity": FIELD}, axes, lambda p: stats.norm.logpdf(p).sum(axis=1)
    )
    logs = np.log(statement_of(model).diffusivity) + points @ basis.T
    return model, data, weights @ logs, np.sqrt(weights @ (logs - weights @ logs) ** 2), evidence


def assert_field_is_right(posterior, field_case):
    *_, mean, sd, evidence = field_case
    assert posterior.verdict == "reliable"
    assert np.abs((posterior.fields["log_diffusivity_mean"] - mean) / sd).max() < 0.15
    assert np.abs(np.log(posterior.fields["log_diffusivity_sd"] / sd)).max() < 0.1
    assert posterior.info["log_evidence"]["value"] == pytest.approx(evidence, abs=0.1)


@pytest.mark.parametrize("reduction", ["none", fi.GMsFEM(coarse_cells=[4, 4], basis=3)])
def test_a_field_posterior_is_that_of_quadrature(field_case, reduction):
    posterior = fi.invert(*field_case[:2], unknowns={"diffusivity": FIELD}, reduction=reduction)
    assert_field_is_right(posterior, field_case)
    assert np.array_equal(
        np.sort(posterior.field("log_diffusivity_sd").x.array), np.sort(posterior.fields["log_diffusivity_sd"])
    )


def test_an_uncorrected_coarse_model_is_caught(field_case):
    reduction = fi.GMsFEM(coarse_cells=[2, 2], basis=1, correct=False)
    posterior = fi.invert(
        *field_case[:2], unknowns={"diffusivity": FIELD}, reduction=reduction, method="implicit", samples=1000
    )
    assert posterior.verdict == "unreliable"
    assert any("coarse model's error" in warning for warning in posterior.warnings)


@pytest.mark.parametrize(
    ("bias", "outcome"), [(0.0, "deviation of only"), (0.008, "reweighted"), (0.15, "too much to keep")]
)
def test_auto_keeps_reweights_or_drops_a_coarse_model_by_its_measured_error(field_case, monkeypatch, bias, outcome):
    search = attempt.corrected_search

    def spoilt(*arguments):
        found = search(*arguments)
        found.target.model.offset += bias * np.sign(found.anchor.jacobian[:, 0])
        return found

    monkeypatch.setattr(choice, "ladder", lambda *_, **__: [fi.GMsFEM(coarse_cells=[4, 4], basis=4, degree=1)])
    monkeypatch.setattr(attempt, "corrected_search", spoilt)
    posterior = fi.invert(*field_case[:2], unknowns={"diffusivity": FIELD})
    assert outcome in posterior.info["model"]["reason"]
    assert_field_is_right(posterior, field_case)


@pytest.mark.parametrize("method", ["auto", "implicit"])
def test_exchangeable_orders_are_sorted_and_said_to_be(method):
    data = twin(noise=0.002, orders=[0.8, 0.2])
    posterior = fi.invert(problem(), data, unknowns=ORDERS, method=method)
    assert posterior.verdict == "reliable"
    assert np.all(posterior.samples["order_1"] <= posterior.samples["order_2"])
    assert [posterior.parameters[name]["mean"] for name in ORDERS] == pytest.approx([0.2, 0.8], abs=0.02)
    assert any("exchangeable" in warning for warning in posterior.warnings)


def test_warnings_about_the_model_leave_the_verdict_alone():
    data = twin(noise=0.05, step=None)
    unknowns = {"order_2": fi.Uniform(0, 1), "reaction": fi.LogNormal(1.0, 1e-4)}
    posterior = fi.invert(problem(step=None), with_values(data, data.values, 0.01), unknowns=unknowns)
    assert posterior.verdict == "reliable"
    first, second = posterior.warnings
    assert "times the stated noise" in first
    assert second.startswith("reaction is no better known")


def test_the_evidence_prefers_the_model_that_made_the_data():
    case = fi.load_case(EXAMPLES / "pumping" / "case.toml")
    full = fi.invert(case.problem, case.observations, unknowns=case.unknowns)
    for name, truth in {
        "diffusivity": 400,
        "weight_1": 2e-4,
        "weight_2": 1.2e-3,
        "order_2": 0.45,
        "noise": 0.01,
    }.items():
        assert abs(full.parameters[name]["mean"] - truth) < 3 * full.parameters[name]["sd"]
    classical = fi.load_case(
        EXAMPLES / "pumping" / "case.toml", overrides=["equation.orders=[1]", "equation.weights=[1e-4]"]
    )
    unknowns = {name: case.unknowns[name] for name in ("diffusivity", "weight_1", "noise")}
    plain = fi.invert(classical.problem, classical.observations, unknowns=unknowns)
    assert any("correlated" in warning for warning in plain.warnings)
    best, worst = fi.compare({"classical": plain, "two terms": full})
    assert (best["name"], worst["difference"] < -20) == ("two terms", True)
    with pytest.raises(fi.InputError, match="different data"):
        fi.compare({"a": plain, "b": fi.invert(problem(), twin(), unknowns={"order_1": fi.Uniform(0, 1)})})


def test_each_regions_diffusivity_is_recovered():
    case = fi.load_case(EXAMPLES / "aquifer" / "case.toml")
    posterior = fi.invert(case.problem, case.observations, unknowns=case.unknowns, **case.options)
    assert posterior.verdict == "reliable"
    for name, truth in {"order_1": 0.8, "diffusivity.sand": 200, "diffusivity.clay": 10}.items():
        assert abs(posterior.parameters[name]["mean"] - truth) < 3 * posterior.parameters[name]["sd"] < 0.1 * truth


def test_each_observation_counts_by_its_own_noise():
    data, unknowns = twin(), {"order_2": fi.Uniform(0, 1)}
    useless = fi.Observations(kind="flux", t=0.4, points=[[0, 0.5]], values=50.0, noise=1e5)
    first, second = (fi.invert(problem(), d, unknowns=unknowns).parameters["order_2"] for d in (data, data + useless))
    assert second["mean"] == pytest.approx(first["mean"], abs=0.01 * first["sd"])
