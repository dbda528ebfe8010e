"""Copying results, saving them on some of the ranks, and their tables."""

import copy
import csv
import io
import pickle
import re

import numpy as np
import pytest
from helpers import ROOT, box, general_problem, mixed_sensors, python, succeeded
from hypothesis import given, settings
from hypothesis import strategies as st

import fenics_fracinv as fi
from fenics_fracinv.io.files import as_text, csv_bytes


@pytest.fixture(scope="module")
def solution():
    return fi.solve(general_problem(4), mixed_sensors())


def test_a_copy_of_a_solution_keeps_its_mesh_and_a_pickle_its_predictions(solution, tmp_path):
    assert repr(solution).startswith("<Solution: 8 predictions")
    twin = copy.deepcopy(solution)
    assert twin.predicted is not solution.predicted
    np.testing.assert_array_equal(twin.u().x.array, solution.u().x.array)
    unpickled = pickle.loads(pickle.dumps(solution))
    np.testing.assert_array_equal(unpickled.simulate(noise=0.1).values, solution.simulate(noise=0.1).values)
    with pytest.raises(fi.InputError, match="no mesh"):
        unpickled.u()
    unpickled.save(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["predictions.csv"]


def test_rank_0_saves_alone_or_with_the_others(tmp_path):
    succeeded(python(ROOT / "tests" / "saving_on_ranks.py", tmp_path, ranks=2, timeout=120))
    assert (tmp_path / "alone" / "predictions.csv").read_text() == (tmp_path / "all" / "predictions.csv").read_text()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(), st.integers(-(2**62), 2**62), st.text('ab ,"\r\n=-1é'))))
def test_a_table_reads_back_exactly(rows):
    numbers, counts, texts = ([row[i] for row in rows] for i in range(3))
    written = csv_bytes({"a,b": np.array(numbers), "n": np.array(counts, dtype=int), "=c": np.array(texts, dtype=str)})
    header, *read = csv.reader(io.StringIO(written.decode(), newline=""))
    assert header == ["a,b", "n", "'=c"]
    np.testing.assert_array_equal([float(row[0]) for row in read], numbers)
    assert [(int(row[1]), row[2]) for row in read] == list(zip(counts, map(as_text, texts), strict=True))


def test_a_solution_has_each_experiments_fields_and_its_steady_state(tmp_path):
    experiments = {"weak": fi.Experiment(source=1.0), "strong": fi.Experiment(source=3.0)}
    problem = fi.Problem(box(4), orders=[0.6], diffusivity=1.0, boundary={"all": fi.Value(0)}, experiments=experiments)
    sensors = fi.Observations(kind="mean", t=[0.5, np.inf], points=[[0.4, 0.4]], experiment=["weak", "strong"])
    solution = fi.solve(problem, sensors)
    assert solution.u(np.inf, "strong").x.array.mean() == pytest.approx(solution.predicted[1])
    assert solution.u(0.5, "strong").x.array.mean() == pytest.approx(3 * solution.predicted[0])
    with pytest.raises(fi.InputError, match="Name one"):
        solution.flux()
    solution.save(tmp_path)
    text = (tmp_path / "fields.xdmf").read_text()
    assert 'Name="flux_strong"' in text
    assert {float(time) for time in re.findall(r'<Time Value="(.*?)"', text)} == {0.5, 1.0}
