"""Offsets, gains and noise models through whole inversions."""

import json

import numpy as np
import pytest
from scipy import stats

import fenics_fracinv as fi
from fenics_fracinv.workflow.commands import run_check, run_invert, run_simulate

CASE = """
mesh = { radial = { inner = 0.1, outer = 1e3, cells = 30 } }
parameters = { near = 0.02, datum = 5.0 }
equation = { orders = [1.0], weights = [3e-4], diffusivity = 2e-3 }
boundary = { inner = { total_flux = { schedule = "rates.csv", start = 2021-03-19T22:00:00 } }, outer = { value = 0 } }
checks = { ignore = ["mesh", "boundary"] }
sampling = { samples = 500 }

[unknowns]
near = { prior = "lognormal", median = 0.02, std = 1.0 }
datum = { prior = "normal", mean = 5.0, std = 1.0 }

[observations]
start = 2021-03-19T22:00:00
series = [
    { file = "logger.csv", at = 10, noise = "near", offset = "datum", correlation_time = 120 },
    { file = "logger.csv", at = 30, noise = 0.5, degrees_of_freedom = 3 },
]
"""


def test_a_drifting_logger_has_the_exact_posterior_and_evidence():
    """The readings are linear in the offset, the drift and the gain, so the posterior is Gaussian."""
    problem = fi.Problem(
        fi.radial_mesh(inner=0.1, outer=100, cells=20),
        orders=[0.8],
        diffusivity=1.0,
        boundary={"inner": fi.TotalFlux(5.0), "outer": fi.Value(0.0)},
        parameters={"datum": 0.4, "drift": -0.05, "factor": 1.2},
    )
    t = np.geomspace(1, 20, 30)
    sensor = {"kind": "value", "t": t, "points": [[1.0]]}
    logger = fi.Observations(**sensor, offset="datum + drift * t", gain="factor", noise=0.05, correlation_time=2.0)
    data = fi.solve(problem, logger).simulate(seed=1)
    names = ("datum", "drift", "factor")
    posterior = fi.invert(problem, data, unknowns=dict.fromkeys(names, fi.Normal(mean=0, std=1)), ignore=["mesh"])

    response = (fi.solve(problem, logger).predicted - 0.4 + 0.05 * t) / 1.2
    design = np.column_stack([np.ones(30), t, response])
    errors = 0.05**2 * np.exp(-np.abs(t[:, None] - t) / 2.0)
    covariance = np.linalg.inv(design.T @ np.linalg.solve(errors, design) + np.eye(3))
    means = covariance @ design.T @ np.linalg.solve(errors, data.values)
    for name, mean, sd in zip(names, means, np.sqrt(np.diag(covariance)), strict=True):
        found = posterior.info["parameters"][name]
        assert found["mean"] == pytest.approx(mean, abs=0.06 * sd)
        assert found["sd"] == pytest.approx(sd, rel=0.05)
    evidence = stats.multivariate_normal(cov=errors + design @ design.T).logpdf(data.values)
    assert posterior.info["log_evidence"]["value"] == pytest.approx(evidence, abs=0.03)


def test_what_simulate_wrote_inverts_under_the_case_s_noise(tmp_path):
    case = tmp_path / "case.toml"
    case.write_text(CASE)
    (tmp_path / "rates.csv").write_text("19.03.2021 22:00;0,01\n")
    (tmp_path / "logger.csv").write_text("".join(f"19.03.2021 22:{minute:02};0\n" for minute in range(60)))
    assert "59 used; 1 left out" in run_check(case, [])
    run_simulate(case, [], tmp_path, None, 0, False)
    run_invert(case, [], tmp_path / "results", tmp_path / "observations.csv", False, False, True)
    found = json.loads((tmp_path / "results" / "summary.json").read_text())["parameters"]
    for name, truth in (("near", 0.02), ("datum", 5.0)):
        assert abs(found[name]["mean"] - truth) < 3 * found[name]["sd"] < 0.03
