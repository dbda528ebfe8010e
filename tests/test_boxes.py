"""Boxes that are graded, or that have inactive cells."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import exp1

import fenics_fracinv as fi
from fenics_fracinv.fem.boxes import box_mesh
from fenics_fracinv.fem.domain import Domain
from fenics_fracinv.fem.grading import graded_lines
from fenics_fracinv.model.problem import statement_of

PLACES = st.lists(st.floats(0, 100), max_size=4).map(np.array)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(1, 20), st.floats(0.05, 30), st.floats(1.1, 2), PLACES, PLACES)
def test_graded_lines_keep_their_promises(cells, near, growth, wells, sensors):
    stated = np.linspace(0, 100, cells + 1)
    lines = graded_lines(stated, near, growth, wells, sensors)
    widths, centres = np.diff(lines), (lines[1:] + lines[:-1]) / 2
    assert (lines[0], lines[-1]) == (0, 100)
    assert min(near, stated[1]) / 400 < widths.min() <= widths.max() <= stated[1] * 1.001
    for place in [*wells, *sensors]:
        assert (widths <= 1.15 * (near + np.log(growth) * (np.abs(centres - place) + widths / 2))).all()
    for well in wells:
        if np.sort(np.abs(np.unique([-1e-99, *wells, 100 + 1e-12]) - well))[1] > near / 50:
            assert np.abs(centres - well).min() < 1e-10
    assert np.abs(stated[:, None] - lines).min(axis=1).max() <= near


def test_a_graded_box_gives_theis_beside_a_closed_boundary(tmp_path):
    transmissivity, storage, rate = 9.8e-4, 3.9e-3, 0.0132
    times = np.geomspace(300, 1e6, 12)
    (tmp_path / "data.csv").write_text("kind,t,x,y\n" + "".join(f"value,{t},155,3020\n" for t in times))
    (tmp_path / "case.toml").write_text(f"""
        mesh = {{ cells = [3, 6], size = [3000.0, 6000.0], refine = {{ near = 1.0 }} }}
        equation = {{ orders = [1.0], weights = [{storage}], diffusivity = {transmissivity} }}
        boundary = {{ left = {{ flux = 0.0 }}, all = {{ value = 0.0 }} }}
        wells = [{{ at = [155.0, 3000.0], rate = {rate} }}]
        observations = {{ file = "data.csv" }}""")
    case = fi.load_case(tmp_path / "case.toml")
    squares = np.array([[20**2], [20**2 + 310**2]])
    exact = -rate / (4 * np.pi * transmissivity) * exp1(squares * storage / (4 * transmissivity * times)).sum(axis=0)
    found = fi.solve(case.problem, case.observations).predicted
    grid = statement_of(case.problem).domain.grid
    assert np.abs(found - exact).max() < 0.002 * np.abs(exact).max()
    assert grid.cell_count < 10_000
    for place in ([155, 3000], [155, 3020]):
        assert np.abs(grid.centres - place).max(axis=1).min() < 1e-9


CHANNEL = """
[mesh]
cells = [4, 3]
size = [4.0, 3.0]
active = { file = "deck.inc", keyword = "ACTNUM" }
[equation]
orders = [1.0]
diffusivity = { file = "deck.inc", keyword = "PERMX" }
[boundary]
left = { value = 1.0 }
all = { value = 0.0 }
[observations]
file = "data.csv"
"""


def channel(folder, permeability="4*0 1 2 4 8 4*-999", row="flux,1e4,4,1.5", overrides=()):
    """Only the middle row is active."""
    (folder / "deck.inc").write_text(f"ACTNUM\n4*0 4*1 4*0 /\nPERMX\n{permeability} /\n")
    (folder / "data.csv").write_text(f"kind,t,x,y\n{row}\nvalue,1e4,0.5,1.3\n")
    (folder / "case.toml").write_text(CHANNEL)
    case = fi.load_case(folder / "case.toml", overrides=overrides)
    return fi.solve(case.problem, case.observations).predicted


@pytest.mark.parametrize("permeability", ["4*0 1 2 4 8 4*-999", "1 2 4 8", "4* 1 2 4 8 4*nan"])
@pytest.mark.parametrize("overrides", [[], ["mesh.refine={ near = 0.1 }"]])
def test_nothing_flows_into_inactive_cells(tmp_path, permeability, overrides):
    assert channel(tmp_path, permeability, overrides=overrides) == pytest.approx([8 / 15, 11 / 15])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"row": "value,1,2.5,0.5"}, "sensor at .* is in an inactive cell"),
        ({"row": "flux,1,2.5,1"}, "beside an active cell"),
        ({"overrides": ["wells=[{ at = [1.0, 2.5], rate = 1.0 }]"]}, "well 1 .* is in an inactive cell"),
        ({"permeability": "4*0 1 -999 4 8 4*0"}, r"line 4: PERMX is missing \(-999\)"),
        ({"overrides": ["mesh.refine={ near = 0.0 }"]}, "refine.near must be positive"),
        ({"overrides": ["mesh.refine={ nearr = 1.0 }"]}, "mesh.refine.nearr"),
        ({"overrides": ["mesh.cells=[5, 3]"]}, "mesh.active.*12 values"),
    ],
)
def test_a_faulty_box_is_refused_with_its_cause(tmp_path, changes, cause):
    with pytest.raises(fi.InputError, match=cause):
        channel(tmp_path, **changes)


@pytest.mark.parametrize("cells", [[5], [4, 3], [4, 3, 2]])
def test_an_array_for_the_stated_box_lands_on_the_cells_inside_each(cells):
    shape = cells[::-1]
    numbers = np.arange(np.prod(cells)).reshape(shape)
    mesh = box_mesh(cells, cells, active=numbers % 5 != 1, refine={"near": 0.3}, wells=[[2.5, 0.5, 0.5][: len(cells)]])
    domain = Domain(mesh, None)
    holders = np.ravel_multi_index(domain.grid.centres.astype(int).T[::-1], shape)
    assert (domain.cell_values(numbers) == holders).all()
    assert domain.grid.volumes.sum() == pytest.approx(np.sum(numbers % 5 != 1))
    assert len(domain.sides) == 2 * len(cells)
    if len(cells) > 1:
        with pytest.raises(fi.InputError, match="Transpose"):
            domain.cell_values(numbers.T)
