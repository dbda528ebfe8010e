"""The wider equation in case files, and the one message that each mistake in it gets."""

import numpy as np
import pytest
from helpers import box
from media import halves, read

import fenics_fracinv as fi
from fenics_fracinv.model.description import equation_rows, further_inputs
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.problem import statement_of
from fenics_fracinv.model.unknowns import Unknowns

CASE = """
[mesh]
cells = [20]
[parameters]
casing = 0.3
[equation]
orders = [1.0, 0.0]
weights = [1.0, "2 + x"]
tempering = [0.0, 4.0]
diffusivity = 0.5
velocity = [1.0]
[boundary]
left = { total_flux = -1.0, storage = "pi * casing**2", initial = 0.2, resistance = 0.1 }
right = { open = true }
[experiments.first]
[experiments.second]
wells = [{ at = [0.52], rate = 0.5 }]
[observations]
file = "data.csv"
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "data.csv").write_text("experiment,kind,t,x\nfirst,level,0.5,0\nsecond,total_flux,inf,1\n")
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def checked(path, *overrides):
    case = fi.load_case(path, overrides=overrides)
    discrete = Discrete(case.problem, case.observations)
    if case.unknowns:
        discrete.model(discrete.fine, Unknowns(case.problem, case.unknowns).map)
    return case


def test_a_case_file_says_what_a_script_says(path):
    case = checked(path)
    twin = fi.Problem(
        halves([20])["mesh"],
        orders=[1.0, 0.0],
        weights=[1.0, lambda x: 2 + x[0]],
        tempering=[0.0, 4.0],
        diffusivity=0.5,
        velocity=[1.0],
        boundary={"left": fi.TotalFlux(-1.0, storage=np.pi * 0.09, initial=0.2, resistance=0.1), "right": fi.Open()},
        experiments={"first": fi.Experiment(), "second": fi.Experiment(wells=[fi.Well([0.52], rate=0.5)])},
    )
    predicted = fi.solve(case.problem, case.observations).predicted
    assert predicted == pytest.approx(fi.solve(twin, case.observations).predicted, rel=1e-12)
    assert predicted[1] == pytest.approx(1.0 - 0.5)
    rows = equation_rows(statement_of(case.problem))
    assert rows["terms"] == "1 D^1 + (2.025 to 2.975) D^0 tempered by 4"
    assert rows["boundary"] == "left: reservoir with storage 0.282743 behind a resistance of 0.1; right: open"


def test_a_problem_can_be_stated_anew_and_its_further_inputs_tell_problems_apart(path):
    def inputs(problem):
        return repr(further_inputs(statement_of(problem)))

    problem = checked(path).problem
    assert inputs(fi.Problem(problem.mesh, **statement_of(problem).arguments)) == inputs(problem)
    changes = ["equation.velocity=[1.1]", "equation.tempering=[0, 5]", 'boundary.left.storage="casing * pi * 0.3"']
    assert len({inputs(problem), *(inputs(checked(path, change).problem) for change in changes)}) == 4
    assert not further_inputs(
        statement_of(fi.Problem(box(2), orders=[1], diffusivity=1, boundary={"all": fi.Value(0)}))
    )


def unknown(name, prior='prior = "lognormal", median = 1.0, std = 1.0'):
    return f"unknowns.{name}={{ {prior} }}"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (['equation.diffusivity="cassing"'], "diffusivity.*'cassing'.*not defined under parameters.*'casing'"),
        (["parameters.spare=1"], "parameters.spare stands in no expression"),
        (["parameters.x=1"], "parameters.x: 'x' is already a variable"),
        (["parameters.order_1=1"], "parameters.order_1.*built-in unknown"),
        (['parameters.casing="wide"'], "parameters.casing must be a finite number"),
        (["boundary.left.storage=-1"], "boundary.left: storage: must not be negative"),
        (['boundary.left.storage="casing * x"'], "storage: is one number"),
        (['boundary.left.storage="casing * t"'], "storage: must not depend on time"),
        (["boundary.left.resistance=-1"], "boundary.left: resistance: must not be negative"),
        (
            ['boundary.left.storage="casing"', unknown("casing", 'prior = "normal", mean = 0.3, std = 0.01')],
            "unknowns.casing: the prior allows casing = -.*boundary.left.storage",
        ),
        (
            ['equation.diffusivity="casing"', unknown("casing", 'prior = "uniform", low = -0.1, high = 1.0')],
            "unknowns.casing.*the diffusivity must be positive",
        ),
        (["equation.tempering=[0, 0]"], "Order 0 needs a positive tempering"),
        (['equation.tempering=[0, "4 * (x < 0.5)"]'], r"one is 0 in the cell at \(0.525\). Order 0 needs"),
        (["equation.tempering=[1]"], "tempering has 1 rates"),
        (["time.step=0.1"], "tempering does not work with a time step"),
        (['boundary.left={ value = "casing" }'], "level sensor at .* no reservoir"),
        (["boundary.left={ total_flux = 1, initial = 1 }"], "initial .* needs a storage"),
        (["boundary.right.resistance=1"], "boundary.right.resistance does not go with open"),
        (["boundary.right.open=false"], "boundary.right needs exactly one of"),
        (["equation.velocity=[30]"], "velocity: the mesh is too coarse.*of 3, .* 1.5 times shorter"),
        ([unknown("diffusivity", 'prior = "lognormal", median = 0.01, std = 1.0')], "medians.*too coarse"),
        (["equation.velocity=[-1]"], r"velocity: enters at \(1\), where the boundary is open"),
        (["equation.velocity=[1, 0]"], "velocity: must be a list with one entry for each axis"),
        (["equation.anisotropy=[0]"], "anisotropy: must be positive"),
        (["equation.velocity=[0]"], "t = inf .* nothing drains"),
        (["experiments.second.boundary.right={ value = 0 }"], "experiments.second: its boundary differs"),
        (["experiments.second.diffusivity=2"], "unknown key 'experiments.second.diffusivity'"),
        (["experiments={ first = {}, secund = {} }"], "no experiment 'second'. Did you mean 'secund'"),
        ([unknown("weight_2")], "unknowns.weight_2: one number would replace values from 2.025"),
        (['equation.diffusivity="casing"', unknown("casing"), unknown("diffusivity")], "Keep one of the two unknowns"),
        (['equation.source="exp(-(x - casing * t)**2)"', unknown("casing")], "source: .* in space and in time at once"),
        (['equation.source="exp(-casing * t)"', unknown("casing")], "time factor .* does not work with t = inf"),
    ],
)
def test_a_mistake_is_named(path, overrides, message):
    with pytest.raises(fi.InputError, match=message):
        checked(path, *overrides)


def test_a_row_needs_an_experiment_only_if_the_problem_has_some():
    stated = {"mesh": box(3), "orders": [1.0], "diffusivity": 1.0, "boundary": {"all": fi.Value(1.0)}}
    rows = [("value", 0.4, [1.0])]
    with pytest.raises(fi.InputError, match="observation 1: no experiment is named"):
        fi.solve(fi.Problem(**stated, experiments={"a": fi.Experiment()}), read(rows, 2))
    with pytest.raises(fi.InputError, match="the problem states none"):
        fi.solve(fi.Problem(**stated), read(rows, 2, experiment="a"))


def test_a_velocity_is_refused_by_gmsfem_and_in_closed_loops_without_a_step():
    stated = {"mesh": box(12), "orders": [1.0], "diffusivity": 0.05, "boundary": {"all": fi.Value("x")}}
    sensors = read([("value", 0.4, [1.0])], 2)
    with pytest.raises(fi.InputError, match="GMsFEM does not work with a velocity"):
        fi.solve(fi.Problem(**stated, velocity=[1.0, 0.0]), sensors, reduction=fi.GMsFEM(coarse_cells=[2, 2]))
    with pytest.raises(fi.InputError, match="velocity: goes round in closed loops"):
        fi.Problem(**stated, velocity=["0.5 - y", "x - 0.5"])
    assert 0 < fi.solve(fi.Problem(**stated, velocity=["0.5 - y", "x - 0.5"], step=0.1), sensors).predicted[0] < 1


def test_triangles_that_are_long_across_the_flow_are_too_coarse():
    stated = {"orders": [1.0], "diffusivity": 1 / 40, "velocity": [1.0, 0.0], "boundary": {"all": fi.Value(0.0)}}
    fi.Problem(box([80, 4]), **stated)
    with pytest.raises(fi.InputError, match="too coarse"):
        fi.Problem(box([80, 4], "triangle"), **stated)


def test_terms_are_exchangeable_only_if_alike_in_tempering_and_in_space():
    def count(**changes):
        problem = fi.Problem(box(2), orders=[0.5, 0.5], diffusivity=1, boundary={"all": fi.Value(0)}, **changes)
        return len(Unknowns(problem, dict.fromkeys(["order_1", "order_2"], fi.Uniform(0, 1))).exchangeable)

    assert [count(), count(tempering=[0, 1]), count(weights=["2 * x", 1])] == [1, 0, 0]
