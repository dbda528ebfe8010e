"""Forecasts against Theis's formula, from live and stored results, and the model for other tools."""

import pickle

import numpy as np
import pytest
from helpers import ROOT, SHARED, fracinv, general_problem, mixed_sensors, needs_shared, read_csv, succeeded
from scipy import stats
from scipy.special import exp1

import fenics_fracinv as fi

STORED = ROOT / "tests" / "stored" / "format-1"
PUMPING = """
format = 1
[mesh]
radial = { inner = 0.01, outer = 1e6, cells = 600 }
[equation]
orders = [1.0]
weights = [2e-4]
diffusivity = 400.0
[boundary]
inner = { total_flux = 800.0 }
outer = { value = 0.0 }
[observations]
file = "heads.txt"
at = [30.0]
noise = 0.02
[unknowns]
diffusivity = { prior = "lognormal", median = 300.0, std = 2.0 }
weight_1 = { prior = "lognormal", median = 1e-4, std = 3.0 }
"""
LATER = fi.Observations(kind="value", t=[0.5, 2.0, 30.0], points=[[15.0], [200.0], [500.0]])


def theis(transmissivity, storativity, rate, radius, time):
    return -rate / (4 * np.pi * transmissivity) * exp1(radius**2 * storativity / (4 * transmissivity * time))


def at_draws(posterior, rate, since=0.0):
    draws = [posterior.samples[name][:, None] for name in ("diffusivity", "weight_1")]
    return theis(*draws, rate, LATER.points[:, 0], LATER.t - since)


def assert_follows(columns, heads):
    for name, wanted in zip(
        ("predicted", "credible_low", "credible_high"),
        (heads.mean(axis=0), *np.quantile(heads, [0.025, 0.975], axis=0)),
        strict=True,
    ):
        assert np.array(columns[name], dtype=float) == pytest.approx(wanted, rel=3e-4)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pumping")
    times = np.geomspace(1e-3, 0.3, 25)
    heads = theis(400, 2e-4, 800, 30, times) + np.random.default_rng(0).normal(0, 0.02, 25)
    np.savetxt(folder / "heads.txt", np.column_stack([times, heads]))
    (folder / "case.toml").write_text(PUMPING)
    (folder / "at.csv").write_text("kind,t,x\nvalue,0.5,15\nvalue,2,200\nvalue,30,500\n")
    case = fi.load_case(folder / "case.toml")
    posterior = fi.invert(case.problem, case.observations, unknowns=case.unknowns)
    posterior.save(folder / "results")
    return folder, posterior


def test_a_forecast_is_theis_at_the_same_draws_with_the_stated_noise(run):
    columns, heads = run[1].predict(LATER), at_draws(run[1], 800)
    assert_follows(columns, heads)
    assert stats.norm.cdf(columns["prediction_high"], heads, 0.02).mean(axis=0) == pytest.approx(0.975, abs=2e-3)
    assert list(columns["t"]) == list(LATER.t)


def test_intervals_follow_the_noise_of_the_rows_asked_for(run):
    rows = fi.Observations(kind="value", t=LATER.t, points=LATER.points, noise=0.1, degrees_of_freedom=3, offset=5.0)
    below = stats.t.cdf(run[1].predict(rows)["prediction_low"], 3, 5 + at_draws(run[1], 800), 0.1)
    assert below.mean(axis=0) == pytest.approx(0.025, abs=1e-3)


@needs_shared
def test_a_forecast_from_oude_korendijk_is_theis():
    case = fi.load_case(SHARED / "cases" / "pumping-classical" / "case.toml")
    posterior = fi.invert(case.problem, case.observations, unknowns=case.unknowns)
    assert_follows(posterior.predict(LATER), at_draws(posterior, 788))


def test_the_command_predicts_under_other_loads(run, tmp_path):
    folder, posterior = run
    loads = "boundary.inner={ total_flux = { times = [0, 0.4], values = [500, 2000] } }"
    words = ["predict", folder / "case.toml", folder / "results", "--at", folder / "at.csv", "--set", loads]
    succeeded(fracinv(*words, "--output", tmp_path))
    rows = read_csv(tmp_path / "predictions.csv")
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    assert_follows(columns, at_draws(posterior, 500) + at_draws(posterior, 1500, since=0.4))
    assert "prediction_low" in columns


def test_a_stored_posterior_predicts_as_the_live_one_given_its_problem(run):
    folder, posterior = run
    problem, wanted = fi.load_case(folder / "case.toml").problem, posterior.predict(LATER)
    for other in (fi.load(folder / "results"), pickle.loads(pickle.dumps(posterior))):
        with pytest.raises(fi.InputError, match="problem="):
            other.predict(LATER)
        got = other.predict(LATER, problem=problem)
        assert all(np.array_equal(got[name], wanted[name]) for name in wanted)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("mesh.radial.cells=500", "500 cells, not 600"),
        ("mesh.radial.outer=1e5", "other cells"),
        ('unknowns.noise={ prior = "lognormal", median = 1.0, std = 1.0 }', "are not those of the results"),
        ("unknowns.weight_1.std=2.0", "unknowns.weight_1 is"),
    ],
)
def test_another_mesh_or_other_unknowns_are_refused(run, tmp_path, override, message):
    from fenics_fracinv.workflow.forecasting import run_predict

    folder = run[0]
    with pytest.raises(fi.InputError, match=message):
        run_predict(folder / "case.toml", folder / "results", folder / "at.csv", [override], tmp_path, False, True)
    assert not list(tmp_path.iterdir())


def test_another_medium_is_pointed_out(run):
    problem = fi.load_case(run[0] / "case.toml", overrides=["equation.orders=[0.9]"]).problem
    with pytest.warns(UserWarning, match="another order_1"):
        run[1].predict(LATER, problem=problem)


def test_results_of_format_1_predict_and_know_their_mesh_and_field():
    case, posterior = fi.load_case(STORED / "case.toml"), fi.load(STORED)
    columns = posterior.predict(case.observations, problem=case.problem)
    for name in ("predicted", "prediction_low", "prediction_high"):
        assert columns[name] == pytest.approx(posterior.predictions[name], abs=0.1 * 0.02)
    for override, message in (("mesh.cells=[10, 12]", "other cells"), ("equation.diffusivity=2", "multiplies")):
        with pytest.raises(fi.InputError, match=message):
            other = fi.load_case(STORED / "case.toml", overrides=[override])
            posterior.predict(case.observations, problem=other.problem)


def test_the_fingerprint_of_format_1_tells_the_mesh_under_any_loads():
    from fenics_fracinv.inference.settings import Settings
    from fenics_fracinv.workflow.identity import is_run_of_format_1

    def confirmed(override):
        case = fi.load_case(STORED / "case.toml", overrides=[override])
        stated = case.unknowns, case.options["reduction"], Settings(method="implicit", samples=64)
        return is_run_of_format_1(fi.load(STORED), case.problem, *stated)

    assert confirmed("equation.source=9")
    assert not confirmed("mesh.size=[1.0, 1.1]")


def test_a_model_gives_solves_their_derivatives_and_a_density_in_physical_values():
    data = fi.solve(general_problem(6), mixed_sensors()).simulate(noise=0.05)
    unknowns = {"order_1": fi.Uniform(0.1, 0.6), "weight_2": fi.LogNormal(median=1.0, std=0.5)}
    model = fi.Model(general_problem(6), data, unknowns=unknowns)
    values = np.array([[0.2, 2.0], [0.5, 0.7]])
    solved = [fi.solve(general_problem(6, orders=[a, 0.8], weights=[0.6, w]), data).predicted for a, w in values]
    assert model.names == ["order_1", "weight_2"]
    assert model.predict(values) == pytest.approx(np.array(solved), abs=1e-7)
    differences = (model.predict(values[0] + 1e-4 * np.eye(2)) - model.predict(values[0] - 1e-4 * np.eye(2))) / 2e-4
    assert model.jacobian(values[0]) == pytest.approx(differences.T, abs=1e-5)
    prior = np.log(2) + stats.lognorm.logpdf(values[:, 1], 0.5)
    assert model.log_posterior(values) == pytest.approx(prior + stats.norm.logpdf(data.values, solved, 0.05).sum(1))
    assert list(model.log_posterior([[0.7, 1.0], [0.3, -1.0], [np.nan, 1.0]])) == [-np.inf] * 3
    assert np.isnan(model.predict([[0.7, 1.0], [1.5, 1.0], [0.3, -1.0]])).all(axis=1).tolist() == [False, True, True]
    with pytest.raises(fi.InputError, match=r"\(samples, 2\)"):
        model.predict([[0.3, 1.0, 2.0]])


def test_a_model_needs_data_only_for_its_density_and_takes_no_whole_field():
    field = {"diffusivity": fi.Field(modes=2, length=0.5, std=0.3)}
    model = fi.Model(general_problem(6), mixed_sensors(), unknowns=field)
    assert model.names == ["diffusivity_mode_1", "diffusivity_mode_2"]
    assert model.predict([0, 0]) == pytest.approx(fi.solve(general_problem(6), mixed_sensors()).predicted, abs=1e-6)
    with pytest.raises(fi.InputError, match="no column value"):
        model.log_posterior([0, 0])
    with pytest.raises(fi.InputError, match="with modes"):
        fi.Model(general_problem(6), mixed_sensors(), unknowns={"diffusivity": fi.Field(length=0.5, std=0.3)})


def test_a_whole_field_predicts_from_its_kept_draws(tmp_path):
    def problem(**changes):
        return general_problem(5, step=None, **{"diffusivity": 1.0, "source": 1.0} | changes)

    data = fi.solve(problem(), mixed_sensors()).simulate(noise=0.05)
    unknowns = {"source": fi.Field(length=0.4, std=0.5, covariance="matern", smoothness=1.5)}
    fi.invert(problem(), data, unknowns=unknowns).save(tmp_path)
    posterior, later = fi.load(tmp_path), mixed_sensors(times=[2.0])
    source = 3.0 + posterior.field_draws["source"].mean(axis=0)
    wanted = fi.solve(problem(source=source), later).predicted  # the readings are linear in the source
    assert posterior.predict(later, problem=problem(source=3.0))["predicted"] == pytest.approx(wanted, abs=1e-4)


def test_a_forecast_takes_an_offset_only_at_the_sensor_that_has_it():
    problem = general_problem(5, step=None, source="amount", parameters={"amount": 1.0, "drift": 0.2})
    rows = mixed_sensors()
    logger = fi.Observations(kind="value", t=[0.2, 0.5, 0.9], points=[[0.5, 0.5]], offset="drift")
    data = fi.solve(problem, rows + logger).simulate(noise=0.02)
    unknowns = {"amount": fi.Normal(1.0, 1.0), "drift": fi.Normal(0.0, 1.0)}
    posterior = fi.invert(problem, data, unknowns=unknowns, ignore=["mesh"])
    means = {name: posterior.samples[name].mean() for name in unknowns}
    wanted = fi.solve(general_problem(5, step=None, source="amount", parameters=means), rows + logger).predicted
    bare = fi.Observations(kind="value", t=logger.t, points=logger.points)
    assert posterior.predict(bare)["predicted"] == pytest.approx(wanted[-3:], abs=1e-8)
    assert posterior.predict(rows)["predicted"] == pytest.approx(wanted[:-3], abs=1e-8)
