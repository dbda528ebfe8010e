"""Each demo's quick mode, with a check on what it finds."""

import json

import pytest
from helpers import ROOT, python, succeeded


def demo(name, folder, ranks=1):
    succeeded(python(ROOT / "demos" / f"{name}.py", "--quick", "--output", folder, ranks=ranks))
    return json.loads((folder / "results.json").read_text())


def test_orders(tmp_path):
    found = demo("orders", tmp_path, ranks=2)
    first = found["implicit"]
    for mean, sd, truth in zip(first["mean"], first["sd"], (0.3, 0.6), strict=True):
        assert abs(mean - truth) < 3 * sd
    assert first["correlation"] < -0.5
    assert found["kl_divergence"]["1"] > found["kl_divergence"]["2"] > found["kl_divergence"]["10"]
    assert (first["verdict"], found["auto"]["verdict"], len(found["modes"])) == ("unreliable", "reliable", 2)
    assert len(list(tmp_path.glob("*.png"))) == 4


def test_diffusivity(tmp_path):
    found = demo("diffusivity", tmp_path)
    assert found["fine"]["error"] < found["fine"]["expected_error"] < 0.5  # within the error bars, which have shrunk
    assert found["corrected"]["rms_shift_in_deviations"] < 0.15 < found["paper"]["rms_shift_in_deviations"]
    assert (found["paper"]["verdict"], found["corrected"]["verdict"]) == ("unreliable", "reliable")
    assert found["history"]["misfit"][-1] < found["history"]["misfit"][0]


def test_orders_and_diffusivity(tmp_path):
    found = demo("orders_and_diffusivity", tmp_path)
    assert found["theta = 15"]["relaxed_ess"] > found["theta = 1"]["ess"]
    assert found["auto"]["verdict"] == "reliable"
    assert found["correlations, auto"]["orders"] < -0.8


def test_sparse_reaction(tmp_path):
    found = demo("sparse_reaction", tmp_path)
    assert found["theta = 1"]["ess"] < 200 < found["theta = 10"]["relaxed_ess"]
    assert (found["theta = 10"]["verdict"], found["auto"]["verdict"]) == ("unreliable", "reliable")
    assert found["errors by iteration, fine"][-1] < 0.9


def test_compare_aquifers(tmp_path):
    best, *others = demo("compare_aquifers", tmp_path)["two terms"]
    assert (best["name"], best["rmse"]) == ("two terms", pytest.approx(0.01, rel=0.2))
    assert all(other["difference"] < -5 for other in others)
    assert {row["name"]: row["fit"] for row in (best, *others)} == {
        "two terms": "sound",
        "double porosity": "doubtful",
        "leaky": "doubtful",
        "classical": "doubtful",
    }
