"""The emulator saves solves, and a wrong one costs no accuracy."""

from dataclasses import replace

import numpy as np
import pytest
import toys
from scipy import stats

from fenics_fracinv.inference import diagnostics
from fenics_fracinv.inference.emulator import Emulator, Guide
from fenics_fracinv.inference.hamiltonian import Density, Hamiltonian
from fenics_fracinv.inference.landscape import survey
from fenics_fracinv.inference.smc import smc


def skewed(exponents):
    target = toys.target(lambda p: np.exp(1.5 * p), toys.field(20), np.full(20, 1.0), 0.8)
    target.model.cheap = False
    return replace(target, exponents=exponents)


def test_a_function_of_its_features_is_recovered_with_its_derivatives():
    rng = np.random.default_rng(0)
    exponents, mixing, cotangent = rng.normal(0, 0.5, (5, 4)), rng.normal(size=(5, 3)), rng.normal(size=(6, 3))
    exact = toys.Toy(lambda p: np.exp(p @ exponents.T) @ mixing + p[:, 1:2] * p[:, 1:] + p[:, :1])
    known, fresh = rng.normal(0.5, 1, (200, 4)), rng.standard_normal((6, 4))
    emulator = Emulator(exponents, [1, 3], known, exact.predict(known))
    for ours, theirs in zip(emulator.jacobian(fresh), exact.jacobian(fresh), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-4)
    assert emulator.pullback(fresh)[1](cotangent) == pytest.approx(exact.pullback(fresh)[1](cotangent), abs=1e-4)


def test_moves_steered_by_the_wrong_density_sample_the_right_one():
    target, (mean, sd, _) = toys.gaussian()
    rng, noise = np.random.default_rng(0), 1.3 * target.likelihood.noise
    wrong = replace(target, likelihood=replace(target.likelihood, data=target.data + 0.5, noise=noise))
    proposal, move = survey(wrong, rng).modes, Hamiltonian(4)
    starts, density = proposal.draw(4000, rng, tails=False), Density(target, wrong, proposal)
    assert np.abs((starts.mean(axis=0) - mean) / sd).max() > 0.3
    move.adapt(proposal.precisions, starts, np.zeros(4000))
    state = density.population(starts)
    for _ in range(60):
        move.move(density, state, rng, tune=False)
    assert np.abs((state.points.mean(axis=0) - mean) / sd).max() < 4 / np.sqrt(4000)
    assert np.abs(np.log(state.points.std(axis=0) / sd)).max() < 4 / np.sqrt(8000)


def test_emulated_chains_are_right_and_need_few_gradients():
    target, rng, grid = skewed(1.5 * np.eye(20)), np.random.default_rng(0), np.linspace(-8, 4, 6001)
    density = stats.norm.pdf(grid) * stats.norm.pdf(1.0, np.exp(1.5 * grid), 0.8)
    truth, landscape = diagnostics.describe(grid, density / density.sum()), survey(target, rng)
    draws = smc(target, landscape.cover, landscape.modes, 1000, 0, rng)
    assert draws.details["emulated"]
    assert target.evaluator.counts["toy", "gradients"] < len(draws.points)
    assert np.abs(draws.points.mean(axis=0) - truth["mean"]).max() < 4 * truth["sd"] / np.sqrt(draws.ess)
    assert np.abs(np.log(draws.points.std(axis=0) / truth["sd"])).max() < 3 / np.sqrt(draws.ess)
    assert abs(draws.evidence[0] - 20 * np.log(density.sum() * 0.002)) < 4 * draws.evidence[1]


@pytest.mark.parametrize(("power", "used"), [(1.5, True), (-1.0, False), (1000.0, False)])
def test_an_emulator_is_used_only_once_it_predicts_new_solves(power, used):
    target, rng = skewed(power * np.eye(20)), np.random.default_rng(0)
    guide = Guide(target)
    first = rng.normal(-0.5, 0.6, (300, 20))
    for points in (first, first[:50]):
        guide.learn(points, 1.0)
        assert guide.target is target
    guide.learn(rng.normal(-0.5, 0.6, (100, 20)), 1.0)
    assert (guide.target is not target) == used


@pytest.mark.parametrize(("offset", "misled"), [(0.01, False), (3.0, True)])
def test_moves_tell_when_the_steering_spoils_them(offset, misled):
    target, rng, move = toys.gaussian()[0], np.random.default_rng(0), Hamiltonian(4)
    proposal = survey(target, rng).modes
    starts = proposal.draw(200, rng, tails=False)
    move.adapt(proposal.precisions, starts, np.zeros(200))
    wrong = replace(target, likelihood=target.likelihood.with_data(target.data + offset))
    density = Density(target, wrong, proposal)
    move.move(density, density.population(starts), rng, tune=False)
    assert move.misled == misled
