"""Programs and files from earlier releases keep working."""

import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, python, succeeded

import fenics_fracinv as fi

STORED = ROOT / "tests" / "stored"


@pytest.fixture(scope="module", params=["0.1.0", "0.2.0"])
def then_and_now(request, tmp_path_factory):
    folder = STORED / f"release-{request.param}"
    printed = succeeded(python(folder / "script.py", cwd=tmp_path_factory.mktemp("script"))).stdout
    return json.loads((folder / "printed.json").read_text()), json.loads(printed)


def test_a_script_gives_the_same_numbers(then_and_now):
    then, now = then_and_now
    for name, values in then["exact"].items():
        np.testing.assert_allclose(now["exact"][name], values, rtol=0, atol=1e-8 * np.abs(values).max(), err_msg=name)
    for name, (mean, sd) in then["sampled"].items():
        assert now["sampled"][name] == pytest.approx([mean, sd], abs=0.15 * sd)


def test_every_attribute_and_key_remains(then_and_now):
    then, now = then_and_now
    for owner, names in then["names"].items():
        assert set(names) <= set(now["names"][owner]), owner


def test_every_call_remains_valid(then_and_now):
    then, now = then_and_now
    for call, before in then["arguments"].items():
        after = now["arguments"][call]
        positional = [name for name, kind, _ in before if kind != "KEYWORD_ONLY"]
        assert [name for name, kind, _ in after if kind != "KEYWORD_ONLY"][: len(positional)] == positional, call
        assert {name for name, *_ in before} <= {name for name, *_ in after}, call
        assert {name for name, _, needed in after if needed} <= {name for name, _, needed in before if needed}, call


@pytest.mark.parametrize("name", ["coarse", "logger", "whole"])
def test_the_files_of_release_0_2_0_open(name, tmp_path, capsys):
    """Case files and results of format 1, with checkpoints and a basis of format 2."""
    folder = shutil.copytree(STORED / "release-0.2.0" / name, tmp_path / name)
    stored, case = fi.load(folder), fi.load_case(folder / "case.toml")
    stored.save(tmp_path / "saved")
    assert fi.load(tmp_path / "saved").parameters == stored.parameters
    options = case.options | {"checkpoint": folder / "checkpoint", "progress": True}
    again = fi.invert(case.problem, case.observations, unknowns=case.unknowns, **options)
    assert "resuming" in capsys.readouterr().err
    for unknown, figures in stored.parameters.items():
        assert again.parameters[unknown]["mean"] == pytest.approx(figures["mean"], abs=figures["sd"])
    for basis in (STORED / "release-0.2.0" / name).glob("basis.npz"):
        assert (folder / basis.name).read_bytes() == basis.read_bytes()
    forecast = stored.predict(case.observations, problem=case.problem)
    width = stored.predictions["credible_high"] - stored.predictions["credible_low"]
    assert (np.abs(forecast["predicted"] - stored.predictions["predicted"]) < width / 4).all()
