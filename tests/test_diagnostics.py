"""The figures that judge weights and chains, against theory and ArviZ."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from fenics_fracinv.inference import diagnostics
from fenics_fracinv.inference.draws import Draws
from fenics_fracinv.inference.verdict import objections


@given(st.lists(st.floats(0, 1), min_size=1, max_size=40).filter(lambda w: sum(w) > 1e-3), st.integers(1, 300))
def test_universal_resampling_rounds_each_expected_count(weights, count):
    weights = np.array(weights) / sum(weights)
    copies = np.bincount(diagnostics.resample(weights, count, np.random.default_rng(count)), minlength=len(weights))
    assert copies.sum() == count
    assert np.all(np.abs(copies - count * weights) < 1 + 1e-9)


@pytest.mark.parametrize("shape", [0.2, 0.6, 1.0])
def test_pareto_k_finds_a_known_tail_as_arviz_does(shape):
    log_weights = np.log(stats.genpareto.rvs(shape, size=100_000, random_state=0))
    assert diagnostics.pareto_k(log_weights) == pytest.approx(shape, abs=0.12)
    assert diagnostics.pareto_k(log_weights) == pytest.approx(array_stats.psislw(-log_weights)[1], abs=0.01)


@pytest.mark.parametrize("offset", [0.0, 1.0])
def test_ess_and_rhat_of_chains_match_arviz_and_theory(offset):
    chains = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((4, 10_000)))
    assert diagnostics.autocorrelation(chains).mean(axis=0)[:4] == pytest.approx(0.8 ** np.arange(4), abs=0.02)
    assert diagnostics.autocorrelation_ess(chains[..., None]) == pytest.approx(40_000 / 9, rel=0.12)
    chains[0] += offset
    assert diagnostics.chain_ess(chains) == pytest.approx(array_stats.ess(chains), rel=0.02)
    assert diagnostics.tail_ess(chains) == pytest.approx(array_stats.ess(chains, method="tail", prob=0.05), rel=0.03)
    assert diagnostics.rhat(chains) == pytest.approx(array_stats.rhat(chains), abs=1e-4)


def test_weighted_moments_and_kl_divergence_against_closed_forms():
    x = np.linspace(0, 60, 100_001)[1:]
    got = diagnostics.describe(x, diagnostics.normalised(stats.gamma.logpdf(x, 4)))
    wanted = [4, 2, *stats.gamma.ppf([0.025, 0.5, 0.975], 4), 1, 1.5]
    assert list(got.values()) == pytest.approx(wanted, rel=1e-4)
    p, q = stats.norm.logpdf(x, 30, 1), stats.norm.logpdf(x, 31, 2)
    assert diagnostics.kl_divergence(diagnostics.normalised(p), q - p + 7) == pytest.approx(np.log(2) + 2 / 8 - 0.5)
    assert diagnostics.weights_by_decade(np.array([0, 5e-6, 0.02, 0.03, 0.95])) == [1, 1, 0, 0, 0, 2, 1]


def reasons(chains):
    draws = Draws("smc", chains.reshape(-1, 1), chains=len(chains))
    return " ".join(objections(draws, missed=0, missed_at="", model_error=None, failed=0, spent=None))


def stationary(chains, length, correlation):
    noise = np.random.default_rng(1).standard_normal((chains, length + 200))
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)[:, 200:]


@pytest.mark.parametrize("offset", [0.0, 0.5])
def test_nested_rhat_matches_arviz(offset):
    groups = np.arange(32) // 8
    chains = stationary(32, 40, 0.5) + offset * groups[:, None]
    assert diagnostics.nested_rhat(chains, groups) == pytest.approx(array_stats.rhat_nested(chains, groups), abs=1e-9)


def test_many_short_chains_pass_unless_they_remember_their_starts():
    chains = stationary(128, 30, 0.5)
    assert diagnostics.split_rhat(chains) > 1.05
    assert not reasons(chains)
    assert "disagree" in reasons(chains + 0.4 * np.random.default_rng(2).standard_normal((128, 1)))


def test_one_chain_a_third_of_a_deviation_off_is_caught():
    chains = stationary(4, 5000, 0.0)
    chains[0] += 0.35
    assert 1.01 < diagnostics.rhat(chains) < 1.05
    assert "disagree" in reasons(chains)


def test_chains_that_stick_in_a_tail_are_caught_though_their_bulk_mixes():
    chains = stationary(4, 2000, 0.0).clip(max=1.6)
    stuck = np.arange(2000) % 500 < 26
    chains[:, stuck] = np.random.default_rng(0).uniform(2, 3, (4, stuck.sum()))
    assert diagnostics.chain_ess(chains) > 400
    assert "tails" in reasons(chains)


def test_the_limit_on_pareto_k_rises_with_the_number_of_draws():
    assert [diagnostics.largest_pareto_k(n) for n in (100, 1000, 10**6)] == pytest.approx([0.5, 2 / 3, 0.7])
