"""MUMPS is given more workspace when it runs out."""

import numpy as np
import pytest
from helpers import general_problem, mixed_sensors

import fenics_fracinv as fi
from fenics_fracinv.errors import SolveError
from fenics_fracinv.systems import factors, mumps

TOO_LITTLE = -95  # per cent beyond the estimate


@pytest.fixture(autouse=True)
def as_on_a_distributed_mesh(monkeypatch):
    monkeypatch.setattr(factors, "plan_of", lambda skeleton: None)


def predicted():
    return fi.solve(general_problem(40), mixed_sensors()).predicted


def test_a_second_try_with_more_workspace_gives_the_same_answer(monkeypatch):
    wanted = predicted()
    monkeypatch.setattr(mumps, "_MARGINS", (TOO_LITTLE, 20))
    np.testing.assert_allclose(predicted(), wanted, rtol=1e-9)


def test_running_out_for_good_names_the_cause(monkeypatch):
    monkeypatch.setattr(mumps, "_MARGINS", (TOO_LITTLE,))
    with pytest.raises(SolveError, match="MUMPS ran out of workspace"):
        predicted()
