"""An emulator or a guide saves solves, and a wrong one costs no accuracy."""

from dataclasses import replace

import numpy as np
import pytest
import toys
from scipy import stats

from fenics_fracinv.inference import diagnostics
from fenics_fracinv.inference.chains import Chains
from fenics_fracinv.inference.emulator import Emulator
from fenics_fracinv.inference.hamiltonian import Density, Hamiltonian
from fenics_fracinv.inference.landscape import survey
from fenics_fracinv.inference.smc import smc
from fenics_fracinv.inference.steering import Steering

SIZE = 26  # too many for an emulator with no hints


def skewed(**hints):
    target = toys.target(lambda p: np.exp(1.5 * p), toys.field(SIZE), np.full(SIZE, 1.0), 0.8, cheap=False)
    return replace(target, **hints)


def guide(offset):
    model = toys.Toy(lambda p: np.exp(1.5 * p) + offset, cheap=False)
    model.name = "guide"
    return model


def test_a_function_of_its_features_is_recovered_with_its_derivatives():
    rng, logged = np.random.default_rng(0), np.array([False, True, False, False])
    exponents, mixing, cotangent = rng.normal(0, 0.5, (5, 4)), rng.normal(size=(5, 3)), rng.normal(size=(6, 3))
    exact = toys.Toy(lambda p: np.exp(np.where(logged, np.log(p), p) @ exponents.T) @ mixing + p[:, :1])
    known, fresh = rng.uniform(0.2, 3, (200, 4)), rng.uniform(0.5, 2, (6, 4))
    emulator = Emulator(exponents, logged, known, exact.predict(known), np.full(3, 0.01))
    for ours, theirs in zip(emulator.jacobian(fresh), exact.jacobian(fresh), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-4)
    assert emulator.pullback(fresh)[1](cotangent) == pytest.approx(exact.pullback(fresh)[1](cotangent), abs=1e-4)


def test_chains_that_move_on_the_wrong_density_sample_the_right_one():
    target, (mean, sd, _) = toys.gaussian()
    rng, noise = np.random.default_rng(0), 1.3 * target.likelihood.noise
    wrong = replace(target, likelihood=replace(target.likelihood, data=target.data + 0.5, noise=noise))
    proposal, move = survey(wrong, rng).modes, Hamiltonian(4)
    starts = proposal.draw(4000, rng, tails=False)
    assert np.abs((starts.mean(axis=0) - mean) / sd).max() > 0.3
    move.adapt(Density(wrong), starts, proposal, 4)
    chains = Chains(wrong, starts, move, proposal)
    chains.steer(wrong, target, starts)
    chains.advance(30, rng)
    assert np.abs((chains.places.mean(axis=0) - mean) / sd).max() < 4 / np.sqrt(4000)
    assert np.abs(np.log(chains.places.std(axis=0) / sd)).max() < 4 / np.sqrt(8000)


@pytest.mark.parametrize(
    ("hints", "steered_by"),
    [
        ({"exponents": 1.5 * np.eye(SIZE)}, "emulator"),
        ({"exponents": 1000 * np.eye(SIZE), "guide": guide(0.05)}, "guide"),
        ({"exponents": np.eye(SIZE)[:2], "guide": guide(1.5)}, "toy"),
    ],
)
def test_the_quickest_model_that_is_good_enough_steers_and_the_chains_are_right(hints, steered_by):
    target, rng, grid = skewed(**hints), np.random.default_rng(0), np.linspace(-8, 4, 6001)
    density = stats.norm.pdf(grid) * stats.norm.pdf(1.0, np.exp(1.5 * grid), 0.8)
    truth, landscape = diagnostics.describe(grid, density / density.sum()), survey(target, rng)
    draws = smc(Steering(target), landscape.cover, landscape.modes, 1000, 0, rng)
    assert draws.details["steered_by"] == steered_by
    assert (target.evaluator.counts["toy", "gradients"] == 0) == (steered_by != "toy")
    assert np.abs(draws.points.mean(axis=0) - truth["mean"]).max() < 4 * truth["sd"] / np.sqrt(draws.ess)
    errors = np.log(draws.points.std(axis=0) / truth["sd"])
    standard_error = np.sqrt((truth["kurtosis"] + 2) / (4 * draws.tail_ess))
    assert np.abs(errors).max() < 4 * standard_error
    assert abs(errors.mean()) < 4 * standard_error / np.sqrt(SIZE)
    assert abs(draws.evidence[0] - SIZE * np.log(density.sum() * 0.002)) < 4 * draws.evidence[1]


def test_an_emulator_with_no_hints_learns_a_bent_posterior_of_few_unknowns():
    target, truth = toys.ridge()
    target.model.cheap = False
    draws, against = toys.run(target, method="smc")
    assert (draws.details["steered_by"], against) == ("emulator", [])
    assert target.evaluator.counts.total() < 6000
    toys.assert_right(target, truth, draws)
