"""Programs and files from earlier releases keep working."""

import json

import numpy as np
import pytest
from helpers import ROOT, python, succeeded

STORED = ROOT / "tests" / "stored"


@pytest.fixture(scope="module")
def then_and_now(tmp_path_factory):
    folder = STORED / "release-0.1.0"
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
