"""The general model on a distributed mesh."""

import json

import pytest
from helpers import ROOT, python, succeeded


def test_a_distributed_mesh_gives_what_a_whole_one_gives_and_fails_on_every_rank():
    results, failures = json.loads(succeeded(python(ROOT / "tests" / "equation_on_ranks.py", ranks=2)).stdout)
    for distributed, whole in results.values():
        assert distributed == pytest.approx(whole, rel=1e-6, abs=1e-7)
    assert failures == [2, 2]
