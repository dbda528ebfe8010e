"""The default route for a field: how little it asks of the fine grid, and what it does when that is not enough."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import box, rough

import fenics_fracinv as fi
from fenics_fracinv.inference.draws import Draws
from fenics_fracinv.inference.evaluator import Evaluator
from fenics_fracinv.inference.landscape import survey
from fenics_fracinv.inference.target import Target
from fenics_fracinv.model.measurement import likelihood_of
from fenics_fracinv.priors.joint import Joint
from fenics_fracinv.workflow.policy import attempt, choice, costs
from fenics_fracinv.workflow.policy.correction import Search, rival_error
from fenics_fracinv.workflow.policy.validation import check, once_each

FIELD = {"diffusivity": fi.Field(modes=5, length=0.3, std=0.5)}
OWN_MESH = ["mesh", "truncation"]


@pytest.fixture(scope="module")
def twin():
    """A problem just large enough for a coarse model, its data, and the posterior's Gaussian from the fine model."""
    equation = {"orders": [0.6], "diffusivity": rough, "source": 10.0, "boundary": {"all": fi.Value("x")}}
    problem = fi.Problem(box(48), **equation)
    points = [[x, y] for x in (0, 1) for y in np.linspace(0.1, 0.9, 8)] + [[0.31, 0.47], [0.7, 0.2], [0.5, 0.8]]
    sensors = fi.Observations(kind=["flux"] * 16 + ["value"] * 3, t=0.3, points=points)
    model, rng = fi.Model(problem, sensors, unknowns=FIELD), np.random.default_rng(0)
    best = rng.standard_normal(5)
    values = model.predict(best) + 0.01 * rng.standard_normal(19)
    for _ in range(5):
        jacobian = model.jacobian(best) / 0.01
        covariance = np.linalg.inv(jacobian.T @ jacobian + np.eye(5))
        best = best + covariance @ (jacobian.T @ (values - model.predict(best)) / 0.01 - best)
    data = fi.Observations(kind=sensors.kind, t=0.3, points=points, values=values, noise=0.01)
    return problem, data, best, np.sqrt(np.diag(covariance))


def inverted(twin, **options):
    return fi.invert(*twin[:2], unknowns=FIELD, ignore=OWN_MESH, **options)


def assert_is_the_fine_posterior(posterior, twin):
    *_, mean, sd = twin
    assert posterior.verdict == "reliable"
    assert np.abs((posterior.samples["diffusivity"].mean(axis=0) - mean) / sd).max() < 0.2
    assert np.abs(np.log(posterior.samples["diffusivity"].std(axis=0) / sd)).max() < 0.12


def as_if_huge(monkeypatch):
    monkeypatch.setattr(choice, "allowance_for", lambda _, **kind: costs.allowance_for(HUGE, **kind))


HUGE = SimpleNamespace(cell_count=4_000_000, dimension=2)


@pytest.mark.parametrize("options", [{}, {"method": "implicit", "samples": 1000}], ids=["auto", "implicit"])
def test_a_huge_mesh_gets_one_jacobian_and_a_few_samples(twin, monkeypatch, options):
    as_if_huge(monkeypatch)
    posterior = inverted(twin, **options)
    assert posterior.info["solves"]["fine"] == {"predictions": 2, "corrections": 1, "solves": 4}
    assert_is_the_fine_posterior(posterior, twin)
    fine = fi.Model(*twin[:2], unknowns=FIELD).predict(twin[2])
    assert posterior.predictions["best_fit"] == pytest.approx(fine, abs=0.003)


def spoil(monkeypatch, rungs):
    """Two coarse models, of which the first `rungs` are wrong by a few deviations."""
    search, made = attempt.corrected_search, []

    def spoilt(*arguments):
        made.append(found := search(*arguments))
        found.target.model.offset += (len(made) <= rungs) * 0.03 * np.sign(found.anchor.jacobian[:, 0])
        return found

    monkeypatch.setattr(costs, "_CHEAPEST_ENRICHED", 0)
    monkeypatch.setattr(attempt, "corrected_search", spoilt)


def test_a_model_that_fails_its_check_gives_way_to_a_richer_one_on_the_same_jacobian(twin, monkeypatch):
    spoil(monkeypatch, 1)
    posterior = inverted(twin)
    assert "8 functions an edge" in posterior.info["model"]["name"]
    assert posterior.info["solves"]["fine"]["corrections"] == 1
    assert_is_the_fine_posterior(posterior, twin)


def test_where_the_fine_grid_is_too_dear_the_verdict_says_so_and_a_budget_buys_it(twin, monkeypatch):
    as_if_huge(monkeypatch)
    spoil(monkeypatch, 4)
    posterior = inverted(twin)
    assert posterior.verdict == "unreliable"
    assert "set sampling.budget" in posterior.info["model"]["reason"]
    assert sum(posterior.info["solves"]["fine"].values()) < 20
    posterior = inverted(twin, budget=50_000)
    assert posterior.info["model"]["name"] == "fine"
    assert_is_the_fine_posterior(posterior, twin)


class Scalar:
    """Two readings of one unknown, as a forward model."""

    name, chunk, threaded, cheap = "toy", 64, False, True

    def __init__(self, readings):
        self.predict = lambda p: np.column_stack(readings(p[:, 0]))

    def jacobian(self, p):
        return self.predict(p), ((self.predict(p + 1e-6) - self.predict(p - 1e-6)) / 2e-6)[..., None]


def toy(readings):
    data = fi.Observations(kind="value", t=1.0, points=[[0, 0]] * 2, values=[1.0, 0.0], noise=0.05)
    return Target(Scalar(readings), Joint({"p": fi.Normal(0, 1)}), likelihood_of(data, {}, {}), Evaluator())


@pytest.mark.parametrize(("fine_bias", "hidden"), [(0.0, True), (0.4, False)])
def test_a_mode_that_the_coarse_model_hides_is_found_by_a_fine_solve(fine_bias, hidden):
    """p = 1 and p = -1 fit the first reading alike. The second is 8 deviations off at p = -1, if it is biased."""
    coarse, fine = (toy(lambda p, bias=bias: (p**2, bias * (p < 0))) for bias in (0.4, fine_bias))
    landscape = survey(coarse, np.random.default_rng(0))
    assert len(landscape.modes.shares) == 1
    found = Search(coarse, landscape, landscape.modes.centres[0], np.zeros(2))
    assert rival_error(fine, found) == pytest.approx(32 * hidden, abs=0.1)


def test_a_few_checks_find_an_error_that_only_the_rim_of_the_posterior_has():
    rng, coarse = np.random.default_rng(0), toy(lambda p: (1 + 0 * p, 0 * p))
    draws, allowance = (
        Draws("toy", rng.standard_normal((2000, 1))),
        costs.allowance_for(HUGE, cheap=False, has_budget=False),
    )
    wrong = replace(coarse, model=Scalar(lambda p: (1 + 0 * p, 0.1 * (p > 1.8))))
    assert not any(check(coarse, wrong, draws, allowance, rng).passed for _ in range(20))
    assert check(coarse, coarse, draws, allowance, rng).passed


def test_a_repeated_draw_is_solved_once():
    points, asked = np.array([[3.0, 1], [1, 2], [3, 1], [0, 5], [1, 2]]), []
    answers = once_each(lambda distinct: asked.append(distinct) or 2 * distinct, points)
    np.testing.assert_array_equal(answers, 2 * points)
    np.testing.assert_array_equal(asked, [points[[0, 1, 3]]])
