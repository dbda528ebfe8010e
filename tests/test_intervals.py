"""Credible and prediction intervals, against closed forms and against readings drawn at random."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fenics_fracinv as fi
from fenics_fracinv.model.measurement import likelihood_of
from fenics_fracinv.noise.gaussian import Gaussian
from fenics_fracinv.results.intervals import intervals
from fenics_fracinv.results.predictions import of_predictions

NONE = np.zeros(0, dtype=int)


def normal_scores(count):
    return np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(count) + 0.5) / count))[:, None]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.floats(-3, 3), st.sampled_from([(2000, 5), (256, 5), (40, 5), (250, 6_000)]), st.sampled_from([1e-16, 1, 1e6])
)
def test_a_gaussian_response_with_gaussian_noise(log_ratio, shape, unit):
    draws, rows = shape
    mean, spread = unit * np.linspace(1, 2, rows), unit * 10**log_ratio
    likelihood = Gaussian(mean, np.full(rows, unit), NONE)
    found = intervals(mean + spread * normal_scores(draws), np.zeros((draws, 1)), likelihood)
    for name, deviation, tolerance in (("credible", spread, 0.04), ("prediction", np.hypot(spread, unit), 0.05)):
        np.testing.assert_allclose((found[f"{name}_high"] - mean) / deviation, 1.96, atol=tolerance)
        np.testing.assert_allclose((found[f"{name}_low"] - mean) / deviation, -1.96, atol=tolerance)


def test_an_unknown_noise_gives_students_interval():
    """With a precision that is chi-squared over its 4 degrees of freedom, a new reading follows Student's t."""
    noise = (stats.chi2.ppf((np.arange(2000) + 0.5) / 2000, 4)[:, None] / 4) ** -0.5
    found = intervals(np.zeros((2000, 3)), noise, Gaussian(np.zeros(3), None, np.array([0])))
    np.testing.assert_allclose(found["prediction_high"], stats.t.ppf(0.975, 4), rtol=0.005)


@pytest.mark.parametrize("freedom", [1.0, 3.0])
def test_students_noise_gives_its_own_quantiles(freedom):
    data = fi.Observations(kind="value", t=[1, 2], points=[[0]], values=0.0, noise=0.5, degrees_of_freedom=freedom)
    found = intervals(1e-3 * normal_scores(300) * np.ones(2), np.zeros((300, 1)), likelihood_of(data, {}, {}))
    np.testing.assert_allclose(found["prediction_low"], 0.5 * stats.t.ppf(0.025, freedom), rtol=1e-3)


def test_a_skewed_response_keeps_its_skew():
    response = np.exp(normal_scores(2000))
    found = intervals(response, response, Gaussian(np.zeros(1), np.array([0.3]), NONE))
    assert found["credible_high"][0] == pytest.approx(np.exp(1.96), rel=0.01)
    for end, level in (("low", 0.025), ("high", 0.975)):
        assert stats.norm.cdf(found[f"prediction_{end}"], response, 0.3).mean() == pytest.approx(level, abs=0.006)


def test_a_long_record_needs_less_memory_than_its_predictions_and_keeps_12_mb_for_arviz():
    rng, rows, draws = np.random.default_rng(0), 40_000, 250
    data, predictions = rng.standard_normal(rows), 0.1 * normal_scores(draws) * np.ones(rows)
    tracemalloc.start()
    part = of_predictions(
        {"value": data}, Gaussian(data, np.ones(rows), NONE), predictions[:, :1], predictions, data, rng
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.7 * predictions.nbytes
    densities, replicates = part.groups["log_likelihood"], part.groups["posterior_predictive"]
    assert densities["value"].nbytes + replicates["value"].nbytes <= 12e6
    expected = stats.norm.logpdf(data[densities["observation"]]) - 0.1**2 / 2
    np.testing.assert_allclose(densities["value"][0].mean(axis=0), expected, atol=0.1)
