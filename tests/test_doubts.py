"""Each doubt is raised by its cause and says how large that is, and sound fits raise none."""

import re

import numpy as np
import pytest
from helpers import box, fracinv, succeeded
from scipy.special import exp1

import fenics_fracinv as fi
from fenics_fracinv.checks import mesh as mesh_check

TIMES = np.geomspace(60, 1e5, 50)
NOISE = 0.01
AQUIFER = {"diffusivity": fi.LogNormal(1e-3, 1.0), "weight_1": fi.LogNormal(1e-4, 1.0)}


def theis(r, t=TIMES):
    return -0.01 / (4 * np.pi * 1e-3) * exp1(r**2 * 1e-4 / (4e-3 * t))


def errors(count=50, seed=0):
    return NOISE * np.random.default_rng(seed).standard_normal(count)


def rings(outer=1e6, cells=400):
    sides = {"inner": fi.TotalFlux(0.01), "outer": fi.Value(0.0)}
    return fi.Problem(fi.radial_mesh(inner=0.01, outer=outer, cells=cells), orders=[1], diffusivity=1, boundary=sides)


def series(values, at=(30.0,), **options):
    return fi.Observations(kind="value", t=TIMES, points=[at], values=values, **{"noise": NOISE} | options)


def fitted(data, problem=None, unknowns=AQUIFER, **options):
    return fi.invert(problem or rings(), data, unknowns=unknowns, target_ess=400, **options)


def messages(posterior):
    return {doubt["code"]: doubt["message"] for doubt in posterior.doubts}


def stated_shift(message):
    name, size = re.search(r"moves (\S+) by (?:about )?([\d.,]+) deviations", message).groups()
    return name, float(size.replace(",", ""))


def true_shift(name, posterior, better):
    return abs(posterior.parameters[name]["mean"] - better.parameters[name]["mean"]) / posterior.parameters[name]["sd"]


@pytest.mark.parametrize("unknown_noise", [{}, {"noise": fi.LogNormal(0.1, 2.0)}])
def test_data_from_the_stated_model_are_sound(unknown_noise):
    posterior = fitted(series(theis(30) + errors()), unknowns=AQUIFER | unknown_noise)
    assert (posterior.fit, posterior.doubts, posterior.info["unchecked"]) == ("sound", [], [])


@pytest.mark.parametrize(("factor", "words"), [(3.0, "too narrow"), (0.3, "too wide")])
def test_residuals_of_another_size(factor, words):
    posterior = fitted(series(theis(30) + factor * errors()))
    assert list(messages(posterior)) == ["residuals"]
    size = float(re.search(r"([\d.]+) times", messages(posterior)["residuals"])[1])
    assert size == pytest.approx(posterior.info["rmse"] / NOISE, rel=0.02)
    assert words in posterior.warnings[0]
    assert (posterior.verdict, posterior.fit) == ("reliable", "doubtful")


def test_wandering_errors_name_the_key_that_answers_them():
    t, wander = np.arange(1, 301) * 300.0, errors(300)
    for index in range(1, 300):
        wander[index] = 0.7 * wander[index - 1] + np.sqrt(0.51) * wander[index]
    rows = {"kind": "value", "t": t, "points": [[30.0]], "values": theis(30, t) + wander, "noise": NOISE}
    assert "correlation_time" in messages(fitted(fi.Observations(**rows)))["correlation"]
    assert fitted(fi.Observations(**rows, correlation_time=-300 / np.log(0.7))).fit == "sound"


def test_an_outlier_is_named_although_it_inflates_an_unknown_noise():
    values, unknowns = theis(30) + errors(), AQUIFER | {"noise": fi.LogNormal(0.1, 3.0)}
    clean = fitted(series(values), unknowns=unknowns)
    values[20] += 5.0
    spoilt = fitted(series(values), unknowns=unknowns)
    message = messages(spoilt)["outliers"]
    assert "(observation 21)" in message
    widening = spoilt.parameters["diffusivity"]["sd"] / clean.parameters["diffusivity"]["sd"]
    assert float(re.search(r"about ([\d.]+) times wider", message)[1]) == pytest.approx(widening, rel=0.35)
    assert fitted(series(values, degrees_of_freedom=4.0), unknowns=unknowns).fit == "sound"


def test_one_reading_that_the_unknowns_fit_exactly_is_no_doubt():
    data = fi.Observations(kind="value", t=1e4, points=[[30.0]], values=theis(30, 1e4), noise=0.1)
    assert "residuals" not in messages(fitted(data))


def test_several_outliers_under_a_stated_noise():
    values = theis(30) + errors()
    values[[3, 40]] += [0.08, -0.12]
    assert "(observation 41; observation 4)" in messages(fitted(series(values)))["outliers"]


def test_drawdowns_given_as_heads():
    unknowns = AQUIFER | {"noise": fi.LogNormal(0.1, 2.0)}
    assert messages(fitted(series(errors() - theis(30)), unknowns=unknowns))["sign"].startswith("The data fit")


def test_one_series_of_two_with_the_wrong_sign():
    data = series(theis(30) + errors()) + series(errors(seed=1) - theis(90), at=(90.0,))
    message = messages(fitted(data, unknowns=AQUIFER | {"noise": fi.LogNormal(0.1, 2.0)}))["sign"]
    assert message.startswith("50 of the readings (the first is observation 51)")


def test_a_sensor_that_sees_only_noise_raises_no_doubt():
    assert fitted(series(theis(30) + errors()) + series(errors(seed=2), at=(9000.0,))).fit == "sound"


@pytest.mark.parametrize(
    ("code", "radius", "problem", "better"),
    [("boundary", 5.0, (1800, 300), (1.8e5, 414)), ("mesh", 30.0, (1e6, 60), (1e6, 120))],
)
def test_the_stated_shift_is_that_of_a_run_on_the_better_mesh(code, radius, problem, better):
    data = series(theis(radius) + errors(), at=(radius,))
    posterior = fitted(data, rings(*problem))
    name, shift = stated_shift(messages(posterior)[code])
    assert shift == pytest.approx(true_shift(name, posterior, fitted(data, rings(*better))), rel=0.2)


def test_a_near_outer_side_is_taken_to_be_real():
    assert "boundary" not in messages(fitted(series(theis(30) + errors()), rings(outer=1000)))


def pumped_box(cells):
    wells = [fi.Well([505.0, 505.0], rate=0.01)]
    diffusivity = np.full(cells**2, 1e-3)
    return fi.Problem(
        box(cells, size=1e3), orders=[1], diffusivity=diffusivity, boundary={"all": fi.Value(0)}, wells=wells
    )


def test_a_mesh_too_dear_to_refine_is_refined_near_its_wells_or_said_to_be_unchecked(monkeypatch):
    monkeypatch.setattr(mesh_check, "_ALWAYS_AFFORDABLE", 0)
    near = fitted(series(theis(25) + errors(), at=(505.0, 530.0)), pumped_box(25))
    assert "around the wells" in messages(near)["mesh"]
    far = fitted(series(theis(300) + errors(), at=(505.0, 805.0)), pumped_box(25))
    assert "mesh" not in messages(far)
    assert [entry["code"] for entry in far.info["unchecked"]] == ["mesh"]


def test_a_function_that_knows_only_the_stated_mesh_costs_the_check_and_not_the_run():
    def table(x):
        return np.ones(400)

    mesh, sides = fi.radial_mesh(inner=0.01, outer=1e6, cells=400), {"inner": fi.TotalFlux(0.01), "all": fi.Value(0)}
    posterior = fitted(series(theis(30) + errors()), fi.Problem(mesh, orders=[1], diffusivity=table, boundary=sides))
    assert [entry["code"] for entry in posterior.info["unchecked"]] == ["mesh", "boundary"]


@pytest.mark.parametrize(("length", "doubted"), [(0.15, True), (3.0, False)])
def test_truncation_is_doubted_only_if_the_data_would_see_it(length, doubted):
    problem = fi.Problem(box(10), orders=[0.6], diffusivity=1.0, source=10.0, boundary={"all": fi.Value(0.0)})
    places = np.random.default_rng(0).uniform(0.1, 0.9, (12, 2))
    data = fi.solve(problem, fi.Observations(kind="value", t=1.0, points=places)).simulate(noise=0.02)
    posterior = fitted(data, problem, {"diffusivity": fi.Field(modes=3, length=length, std=0.4)}, ignore=["mesh"])
    assert list(messages(posterior)) == ["truncation"] * doubted


def test_a_waived_check_is_listed_and_an_unknown_one_refused(case, tmp_path):
    words = ["invert", case, "-o", tmp_path / "out", "--strict", "--set", "observations.noise=0.002"]
    printed = succeeded(fracinv(*words, "--set", 'checks.ignore=["mesh", "time_step"]')).stdout
    assert "Fit: doubtful" in printed
    saved = fi.load(tmp_path / "out")
    assert saved.info["waived"] == ["time_step", "mesh"]
    assert not {"mesh", "time_step"} & set(messages(saved))
    with pytest.raises(fi.InputError, match="Did you mean 'mesh'"):
        fitted(series(theis(30)), ignore=["mash"])
    with pytest.raises(fi.InputError, match="must be a list"):
        fitted(series(theis(30)), ignore="mesh")
