"""What the plots compute, and what a notebook and the report show."""

import copy
import re

import matplotlib
import numpy as np
import pytest
from helpers import ROOT, box
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.special import exp1

import fenics_fracinv as fi
from fenics_fracinv.report import curves
from fenics_fracinv.report.page import report_html
from fenics_fracinv.report.raster import Cells, View
from fenics_fracinv.report.text import comparison_text
from fenics_fracinv.results.posterior import groups_of

STORED = ROOT / "tests" / "stored" / "format-1"
DOUBT = {"code": "residuals", "message": "Too <large>."}


@pytest.fixture(scope="module")
def posterior():
    well = fi.Well([0.45, 0.52], rate=1.0)
    problem = fi.Problem(box(6, "triangle"), orders=[0.7], diffusivity=1.0, wells=[well], boundary={"all": fi.Value(0)})
    points = np.repeat([[0.2, 0.31], [0.7, 0.62]], 8, axis=0)
    sensors = fi.Observations(kind="value", t=np.tile(np.geomspace(0.01, 2, 8), 2), points=points)
    unknowns = {"order_1": fi.Uniform(0, 1), "diffusivity": fi.Field(modes=3, length=0.4, std=0.3)}
    data = fi.solve(problem, sensors).simulate(noise=0.002)
    return fi.invert(problem, data, unknowns=unknowns, method="lmap", samples=200, ignore=["mesh", "truncation"])


def changed(posterior, **entries):
    return fi.Posterior(copy.deepcopy(posterior.info) | entries, groups_of(posterior))


@pytest.mark.parametrize("t", [np.geomspace(0.1, 1e3, 60), np.arange(1, 50_001) / 10], ids=["by hand", "logger"])
def test_the_log_derivative_of_theiss_solution(t):
    at, (slope,) = curves.log_derivative(t, exp1(1 / t)[None])
    np.testing.assert_allclose(slope[at > 1], np.exp(-1 / at[at > 1]), rtol=0.015)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(3_000, 200_000), st.floats(0, 0.999), st.booleans())
def test_a_long_curve_is_thinned_but_keeps_its_outlier(count, where, log):
    t, values = np.arange(1.0, count + 1), np.random.default_rng(0).standard_normal(count)
    values[outlier := int(where * count)] = -9
    shown = curves.visible(np.log(t) if log else t, values)
    assert len(shown) < 3_500
    assert {0, outlier, count - 1} <= set(shown.tolist())


def test_curves_are_told_apart_by_kind_place_and_experiment():
    t = np.tile([1.0, 2, 3, 4, 5, np.inf], 4)
    data = {"t": t, "value": t, "x": np.repeat([1.0, 1, 2, 1], 6), "experiment": np.repeat(list("aaab"), 6)}
    data["kind"] = np.repeat(["total_flux", "value", "value", "value"], 6)
    found = curves.select(data, by_experiment=True)
    assert [(chart.title, len(chart.curves)) for chart in found.charts] == [("a: ", 1), ("a: ", 2), ("b: ", 1)]
    assert found.profiles[0].title == "a: total flux in the steady state"
    assert sorted(np.concatenate([curve.rows for curve in found.curves])) == list(range(24))
    assert len(curves.select(data, by_experiment=False).charts) == 2


@pytest.mark.parametrize("known", ["tensor", "outlines", "radii"])
def test_each_pixel_shows_the_cell_that_holds_it(known):
    """On a graded grid, of which the last two kinds lack a cell."""
    faces = np.array([0, 0.1, 0.3, 0.7, 1.5]) if known != "radii" else np.linspace(0, 1.5, 5)
    low, high = (np.array([(x, y) for y in ends for x in ends]) for ends in (faces[:-1], faces[1:]))
    if known != "tensor":
        low, high = low[:-1], high[:-1]
    corners = np.stack([np.where(at, high, low) for at in ([0, 0], [1, 0], [1, 1], [0, 1])], axis=1)
    bounds, radii = np.array([[0, 0], [1.5, 1.5]]), np.linalg.norm(high - low, axis=1) / 2
    cells = Cells((low + high) / 2, bounds, *((corners, None) if known == "outlines" else (None, radii)))
    view = View((0, 1), bounds, bounds[0])
    holds = ((low <= view.pixels()[:, :, None]) & (view.pixels()[:, :, None] < high)).all(axis=3)
    expected, found = np.where(holds.any(axis=2), holds.argmax(axis=2), -1), cells.under(view)
    assert (found == expected).mean() > 0.975
    assert found[-1, -1] == expected[-1, -1]


def test_a_slice_of_a_box_finds_its_cells():
    centres = np.array([(x, y, z) for z in (0.5, 1.5) for y in (0.5, 1.5, 2.5) for x in (0.5, 1.5)])
    cells = Cells(centres, None, None, None)
    view = View((1, 2), cells.box, centres[1])
    np.testing.assert_array_equal(centres[cells.under(view)], np.floor(view.pixels()) + 0.5)


def test_plots_are_figures_that_show_in_a_notebook(posterior):
    before = dict(matplotlib.rcParams)
    marginals = posterior.plot_marginals("order_1", truth={"order_1": 0.7}, others={"old": fi.load(STORED)})
    assert [text.get_text() for text in marginals.legends[0].get_texts()] == ["posterior", "old", "prior", "truth"]
    assert isinstance(marginals, Figure)
    assert marginals._repr_png_().startswith(b"\x89PNG")
    assert len(posterior.plot_pairs().axes) == 6
    scales = [(axes.get_xscale(), axes.get_yscale()) for axes in posterior.plot_fit().axes]
    assert scales == [("linear", "linear"), ("log", "linear"), ("log", "log")]
    maps = {axes.get_title(): axes for axes in posterior.plot_fields().axes}
    assert {"mean", "deviation / prior's", "draw 3"} <= set(maps)
    assert maps["mean"].images[0].get_array().max() == posterior.fields["log_diffusivity_mean"].max()
    assert {line.get_label(): len(line.get_xdata()) for line in maps["mean"].lines} == {"sensor": 2, "well": 1}
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda p: p.plot_marginals(["order1"]), "order_1"),
        (lambda p: p.plot_marginals(truth={"diffusivity": 1.0}), "3 numbers"),
        (lambda p: p.plot_marginals(others=[p]), "labels"),
        (lambda p: p.plot_pairs(["order_1"]), "two unknowns"),
        (lambda p: p.plot_fit(truth=[1.0]), "16 numbers"),
        (lambda p: p.plot_fields("reaction"), "no field"),
        (lambda p: p.field("log_diffusivity", draw=20), "0 to 19"),
    ],
)
def test_bad_requests_are_refused(posterior, call, words):
    with pytest.raises(fi.InputError, match=words):
        call(posterior)


def test_a_doubt_is_shown_once_beside_the_verdict(posterior):
    unchecked = [{"code": "boundary", "message": "It is too dear."}]
    warnings = [*posterior.info["verdict_reasons"], DOUBT["message"]]
    doubtful = changed(posterior, fit="doubtful", doubts=[DOUBT], unchecked=unchecked, warnings=warnings)
    assert "fit doubtful" in repr(doubtful)
    assert "Fit: doubtful (waived: mesh, truncation; not checked: boundary)" in doubtful.summary()
    assert doubtful.summary().count(DOUBT["message"]) == 1
    for page in (doubtful._repr_html_(), report_html(doubtful.info, groups_of(doubtful))):
        assert page.count("Too &lt;large&gt;.") == 1
        assert all(words in page for words in ("Fit: doubtful", "mesh, truncation", "It is too dear."))


def test_compare_shows_the_fit_and_the_summarys_digits(posterior):
    evidence = {"log_evidence": {"value": 12.34567, "standard_error": 0.01}}
    runs = {"a": changed(posterior, fit="doubtful", doubts=[DOUBT], **evidence), "b": changed(posterior, **evidence)}
    del runs["b"].info["fit"], runs["b"].info["doubts"]
    runs["b"] = changed(runs["b"])
    rows = fi.compare(runs)
    assert [(row["fit"], row["doubts"]) for row in rows] == [("doubtful", [DOUBT]), ("unchecked", [])]
    shown = re.search(r"Log evidence: (\S+)", runs["a"].summary())[1]
    assert re.search(rf"a +{shown} .* doubtful\nb .* not checked\n", comparison_text(rows))


def test_the_report_of_a_long_record_is_small(posterior):
    count = 100_000
    noise, t = np.random.default_rng(0).standard_normal(count), np.arange(1.0, count + 1)
    data = {"kind": np.full(count, "value"), "t": t, "x": t % 6 / 6, "y": t % 6 / 6, "value": noise}
    bands = {name: np.full(count, -2.0 * ("low" in name) + 2.0 * ("high" in name)) for name in posterior.predictions}
    groups = groups_of(posterior) | {"observed_data": data, "predictions": bands}
    assert len(report_html(posterior.info, groups)) < 2e6


@pytest.mark.parametrize(
    "t", [[1.0], [np.inf], [1.0, 1, 1], [1.0, 2], [1.0, 2, 3, 4, 5, np.inf]], ids=lambda t: ",".join(map(str, t))
)
def test_the_fit_of_few_and_flat_readings_is_drawn(posterior, t):
    zeros = np.zeros(len(t))
    data = {"kind": np.full(len(t), "mean"), "t": np.array(t), "x": zeros, "y": zeros, "value": zeros}
    groups = groups_of(posterior) | {"observed_data": data, "predictions": dict.fromkeys(posterior.predictions, zeros)}
    figure = fi.Posterior(posterior.info, groups).plot_fit()
    assert figure._repr_png_()
    dots = [line for axes in figure.axes if axes.get_xscale() == "linear" for line in axes.lines]
    assert sum(len(line.get_xdata()) for line in dots if line.get_marker() == ".") == len(t)
