"""One statistical harness that every sampler must pass, and the optimisers and diagnostics behind them."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
import toys
from scipy import stats
from toys import assert_right, run

import fenics_fracinv as fi
from fenics_fracinv.inference import diagnostics
from fenics_fracinv.inference.regularised import find_map

ONE_MODE = [toys.gaussian, toys.shifted, toys.sparse, toys.hierarchical, toys.unknown_noise]


@pytest.mark.parametrize(
    ("method", "toy"),
    [
        *((method, toy) for method in ("auto", "smc") for toy in [*ONE_MODE, toys.two_modes, toys.ridge]),
        *(("pcn", toy) for toy in ONE_MODE),
        *(("implicit", toy) for toy in (toys.gaussian, toys.sparse, toys.hierarchical)),
        ("lmap", toys.gaussian),
        ("auto", toys.sheet),
        ("auto", toys.loop),
    ],
)
def test_every_sampler_finds_a_known_posterior_and_its_evidence(method, toy):
    target, truth = toy()
    draws, against = run(
        target, zlib.crc32(toy.__name__.encode()), method=method, samples=40_000 if method == "pcn" else None
    )
    assert not against
    assert_right(target, truth, draws)


@pytest.mark.parametrize("method", ["implicit", "lmap", "pcn"])
@pytest.mark.parametrize("toy", [toys.two_modes, toys.ridge])
def test_a_local_method_that_misses_mass_is_told_so(method, toy):
    assert any("not sampled" in reason or "disagree" in reason for reason in run(toy()[0], method=method)[1])


def test_collapsed_weights_hand_over_to_tempering():
    """Thirty independent, skewed unknowns: their errors multiply in the weights."""
    target = toys.target(lambda p: np.exp(1.5 * p), toys.field(30), np.full(30, 1.0), 0.8)
    target.model.cheap = False
    grid = np.linspace(-8, 4, 6001)
    density = stats.norm.pdf(grid) * stats.norm.pdf(1.0, np.exp(1.5 * grid), 0.8)
    mean = density @ grid / density.sum()
    sd = np.sqrt(density @ (grid - mean) ** 2 / density.sum())
    draws, against = run(target)
    assert (draws.method, against) == ("smc", [])
    assert np.abs(draws.points.mean(axis=0) - mean).max() < 4.5 * sd / np.sqrt(draws.ess)
    assert abs(draws.evidence[0] - 30 * np.log(density.sum() * 0.002)) < 4 * draws.evidence[1]


def test_the_budget_ends_a_hopeless_run():
    target = toys.target(lambda p: np.exp(1.5 * p), toys.field(30), np.full(30, 1.0), 0.8, budget=3000)
    target.model.cheap = False
    assert "budget of 3,000" in run(target)[1][-1]
    assert target.evaluator.counts.total() < 6000


def test_relaxed_weights_reach_their_ess_but_are_never_reliable():
    draws, against = run(toys.ridge()[0], method="implicit", target_ess=3000)
    theta = draws.details["theta"]
    assert diagnostics.weight_ess(draws.log_weights / (theta - 1)) < 3000 <= draws.details["relaxed_ess"]
    assert draws.ess == pytest.approx(diagnostics.weight_ess(draws.log_weights))
    assert "relaxed" in " ".join(run(toys.gaussian()[0], method="implicit", theta=2)[1])
    assert against


def test_pcn_keeps_a_fixed_step_and_tunes_a_free_one():
    assert run(toys.shifted()[0], method="pcn", step=0.05)[0].details["step"] == 0.05
    assert 0.2 < run(toys.shifted()[0], method="pcn")[0].details["acceptance"] < 0.4


def test_a_failed_solve_gets_no_weight_and_is_counted():
    target = toys.target(lambda p: np.where(p.real > 0.8, np.nan, p), {"a": fi.Uniform(0, 1)}, [0.5], 10.0)
    draws, _ = run(target)
    assert target.evaluator.failures > 0
    assert draws.weights @ target.prior.physical(draws.points)[:, 0] == pytest.approx(0.4, abs=0.015)


@pytest.mark.parametrize("toy", [toys.shifted, toys.sparse, toys.hierarchical, toys.unknown_noise])
def test_the_log_posteriors_gradient_passes_a_taylor_test(toy):
    target, x, direction = toy()[0], np.array([[0.3, -0.6]]), np.array([0.8, 0.5])
    value, gradient = target.gradient(x)
    long, short = (target.log_posterior(x + h * direction) - value - h * gradient @ direction for h in (2e-4, 1e-4))
    assert 1.98 < np.log2(long / short)[0] < 2.02
    slope = (target.smooth(x + 1e-6 * direction) - target.smooth(x - 1e-6 * direction)) / 2e-6
    assert target.quadratic(x).gradient @ direction == pytest.approx(slope, rel=1e-6)


def test_augmented_tikhonov_ends_where_the_functionals_gradient_vanishes():
    target, matrix = toys.linear(5, hyperprior=fi.Gamma(1.0, 0.5))
    target = replace(target, model=toys.Toy(lambda p: np.sinh(p) @ matrix.T))
    estimate = find_map(target, np.zeros(5), tolerance=1e-14)
    v, precision = estimate.point, estimate.lambdas[-1]
    pull = (matrix * np.cosh(v)).T @ (target.data - matrix @ np.sinh(v)) / 0.7**2
    assert pull == pytest.approx(precision * v, abs=1e-5)
    assert v @ v / 2 + 0.5 == pytest.approx((5 / 2 + 1 - 1) / precision)


def test_the_reweighted_method_meets_the_subgradient_condition():
    target, matrix = toys.linear(8, 12, coefficients="laplace", rate=4.0)
    v = find_map(target, np.zeros(8), tolerance=1e-14).point
    pull, zero = matrix.T @ (target.data - matrix @ v) / 0.7**2, np.abs(v) < 1e-3
    assert 0 < zero.sum() < 8
    assert pull[~zero] == pytest.approx(4.0 * np.sign(v[~zero]), abs=1e-3)
    assert np.all(np.abs(pull[zero]) <= 4.0 + 1e-3)
