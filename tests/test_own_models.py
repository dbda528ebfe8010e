"""`fi.sample` on models whose posterior is known."""

import json

import numpy as np
import pytest
from helpers import ROOT, python, succeeded
from scipy import stats

import fenics_fracinv as fi
from fenics_fracinv.errors import SolveError

MATRIX = np.random.default_rng(0).standard_normal((7, 3))
DATA = MATRIX @ [2.5, -0.3, 0.6] + 0.5 * np.random.default_rng(1).standard_normal(7)
UNKNOWNS = {"level": fi.Normal(2.0, 1.0), "slope": fi.Normal(0.0, 1.0, size=2)}
DERIVATIVES = {
    "differences": {},
    "jacobian": {"jacobian": lambda p: (MATRIX @ p, MATRIX)},
    "pullback": {"pullback": lambda p: (MATRIX @ p, lambda cotangent: cotangent @ MATRIX)},
}


def linear(predict=lambda p: MATRIX @ p, values=DATA, **options):
    return fi.sample(predict, values, **{"unknowns": UNKNOWNS, "noise": 0.5} | options)


@pytest.mark.parametrize(
    ("method", "way"),
    [("auto", "differences"), ("smc", "pullback"), ("implicit", "jacobian"), ("lmap", "pullback"), ("pcn", "jacobian")],
)
def test_every_method_finds_a_gaussian_posterior_and_its_evidence(method, way):
    prior_mean = np.array([2.0, 0, 0])
    covariance = np.linalg.inv(MATRIX.T @ MATRIX / 0.25 + np.eye(3))
    mean, sd = covariance @ (MATRIX.T @ DATA / 0.25 + prior_mean), np.sqrt(np.diag(covariance))
    evidence = stats.multivariate_normal(MATRIX @ prior_mean, MATRIX @ MATRIX.T + 0.25 * np.eye(7)).logpdf(DATA)
    counts = {"pcn": {"samples": 30_000, "chains": 16}, "implicit": {"samples": 1000}, "lmap": {"samples": 1000}}
    posterior = linear(method=method, **DERIVATIVES[way], **counts.get(method, {}))
    assert (posterior.verdict, posterior.fit) == ("reliable", "sound")
    assert list(posterior.parameters) == ["level", "slope[0]", "slope[1]"]
    error = 4 / np.sqrt(posterior.info["ess"])
    assert np.all(np.abs([row["mean"] for row in posterior.parameters.values()] - mean) < error * sd)
    assert [row["sd"] for row in posterior.parameters.values()] == pytest.approx(sd, rel=error)
    assert posterior.info["log_evidence"]["value"] == pytest.approx(evidence, abs=0.1)
    assert ["differences" in warning for warning in posterior.warnings] == [True] * (way == "differences")


@pytest.mark.parametrize("listed", [False, True])
def test_an_unknown_noise_is_passed_to_the_model_only_if_it_is_among_the_unknowns(listed):
    data, prior = 0.3 * np.random.default_rng(0).standard_normal(30), fi.LogNormal(1.0, 1.0)
    stated = {"unknowns": {"a": fi.Normal(0.0, 1.0)} | ({"noise": prior} if listed else {})}
    sizes = set()
    posterior = fi.sample(
        lambda p: sizes.add(len(p)) or np.full(30, p[0]), data, noise=None if listed else prior, **stated
    )
    grid = np.linspace(0.1, 0.7, 200)
    likelihood = [stats.multivariate_normal(cov=1 + s**2 * np.eye(30)).pdf(data) for s in grid]
    density = likelihood * stats.lognorm.pdf(grid, 1)
    assert sizes == {1 + listed}
    assert posterior.parameters["noise"]["mean"] == pytest.approx(grid @ density / density.sum(), abs=0.004)


@pytest.mark.parametrize("failure", [lambda: 1 / 0, lambda: np.nan])
def test_a_failed_sample_gets_no_weight_and_is_counted(failure):
    posterior = fi.sample(
        lambda p: failure() if p[0] > 0.8 else p[0], [0.5], unknowns={"a": fi.Uniform(0, 1)}, noise=10
    )
    assert posterior.parameters["a"]["mean"] == pytest.approx(0.4, abs=0.03)
    assert posterior.info["failed_solves"] > 0
    assert "solves failed" in " ".join(posterior.warnings)


def test_a_model_that_always_fails_shows_its_error():
    with pytest.raises(SolveError, match="KeyError"):
        linear(lambda p: {}["missing"])


@pytest.mark.parametrize("way", ["jacobian", "pullback"])
def test_wrong_derivatives_are_pointed_out(way):
    wrong = {
        "jacobian": lambda p: (MATRIX @ p, 1.3 * MATRIX),
        "pullback": lambda p: (MATRIX @ p, lambda w: 1.3 * w @ MATRIX),
    }
    posterior = linear(method="implicit", samples=100, **{way: wrong[way]})
    assert f"from {way} differ from a difference of predictions by 30%" in " ".join(posterior.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"predict": lambda p: p}, r"predict returns must have the shape \(7,\), not \(3,\)"),
        ({"predict": lambda p: None}, "must be real numbers"),
        ({"predict": 3}, "predict must be a function"),
        ({"jacobian": lambda p: MATRIX}, "the predictions and their derivatives"),
        ({"jacobian": lambda p: (MATRIX @ p, MATRIX.T)}, r"shape \(7, 3\), not \(3, 7\)"),
        ({"jacobian": lambda p: (MATRIX @ p + 1, MATRIX)}, "same predictions"),
        ({"pullback": lambda p: (MATRIX @ p, MATRIX)}, "must be a function"),
        ({"pullback": lambda p: (MATRIX @ p, lambda w: w)}, r"gradient .* shape \(3,\)"),
        ({"values": [[1.0]]}, "flat array"),
        ({"values": [1, np.nan]}, "entry 1"),
        ({"noise": [1, 2]}, "one number or 7"),
        ({"noise": 0}, "positive"),
        ({"noise": None}, "state the noise once"),
        ({"noise": fi.Normal(1, 1)}, "one positive number"),
        ({"unknowns": {"a": fi.Field(modes=3, length=1, std=1)}}, "needs a mesh"),
        ({"unknowns": {"a": 1.0}}, "must be a Uniform"),
        ({"method": "pcn", "start": {"levle": 1}}, "Did you mean 'level'"),
    ],
)
def test_bad_input_is_refused_by_name(options, message):
    with pytest.raises(fi.InputError, match=message):
        linear(**options)


def test_a_run_resumes_from_its_checkpoint_and_is_saved_and_loaded(tmp_path):
    calls = []

    def predict(p, stop=np.inf):
        calls.append(1)
        if len(calls) > stop:
            raise KeyboardInterrupt
        return MATRIX @ p

    unbroken, total = linear(predict), len(calls)
    with pytest.raises(KeyboardInterrupt):
        linear(lambda p: predict(p, total + 1000), checkpoint=tmp_path / "kept")
    calls.clear()
    resumed = linear(predict, checkpoint=tmp_path / "kept")
    assert len(calls) < total - 800
    assert resumed.parameters == unbroken.parameters
    with pytest.raises(fi.InputError, match="other inputs"):
        linear(lambda p: 2 * MATRIX @ p, checkpoint=tmp_path / "kept")
    resumed.save(tmp_path / "out")
    assert np.array_equal(fi.load(tmp_path / "out").samples["slope"], unbroken.samples["slope"])
    assert "slope[1]" in (tmp_path / "out" / "report.html").read_text()


def test_two_ranks_give_the_draws_of_one():
    script = """if True:
        import numpy as np, fenics_fracinv as fi
        from mpi4py import MPI
        stated = dict(unknowns={"a": fi.Normal(0, 1, size=2)}, noise=0.5, target_ess=100)
        runs = [fi.sample(np.sinh, [1, 2], **stated, comm=comm) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF)]
        assert runs[0].info["ranks"] == 2 and np.array_equal(*(run.samples["a"] for run in runs))
    """
    succeeded(python("-c", script, ranks=2))


def test_the_nonlinear_demo_recovers_its_truth(tmp_path):
    succeeded(python(ROOT / "demos" / "nonlinear_heat.py", "--quick", "--output", tmp_path))
    found = json.loads((tmp_path / "results.json").read_text())
    assert (found["verdict"]["verdict"], found["verdict"]["fit"]) == ("reliable", "sound")
    mean, sd = np.array(found["posterior"]["mean"]), np.array(found["posterior"]["sd"])
    assert np.all(np.abs(mean - found["truth"]) < 3 * sd)
    assert np.all(sd < 0.25 * mean)
    assert not found["warnings"]
