"""The fast paths against plain stepping and against each other."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx import mesh as dmesh
from helpers import CELL_TYPES, EXAMPLES, box, general_problem, mixed_sensors, rough
from hypothesis import given
from hypothesis import strategies as st

import fenics_fracinv as fi
from fenics_fracinv.forward import fields
from fenics_fracinv.forward.modal import ModalModel
from fenics_fracinv.fractional.l1 import l1_weights
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.observations import with_values
from fenics_fracinv.model.problem import statement_of
from fenics_fracinv.model.unknowns import Unknowns
from fenics_fracinv.parallel import Team
from fenics_fracinv.systems import kernels
from fenics_fracinv.workflow.coarsening import coarse_system

FIELD = fi.Field(modes=3, length=0.3, std=0.5)
TERMS = {"order_1": fi.Uniform(0, 1), "order_2": fi.Arctan(), "weight_2": fi.LogNormal(1, 1)}
SCALARS = TERMS | {"diffusivity_factor": fi.LogNormal(1, 1), "reaction": fi.LogNormal(1, 1)}
FIELDS = TERMS | {"diffusivity": FIELD, "reaction": FIELD}


def close(got, wanted, tolerance):
    return np.abs(got - wanted).max() <= tolerance * np.abs(wanted).max()


def test_the_fast_path_equals_stepping_on_the_channel_field():
    case = fi.load_case(EXAMPLES / "channels" / "case.toml")
    fast, plain = (fi.solve(case.problem, case.observations, solver=name) for name in ("auto", "stepping"))
    assert close(fast.predicted, plain.predicted, 1e-8)
    assert close(fast.u(0.4).x.array, plain.u(0.4).x.array, 1e-8)
    assert close(fast.flux().x.array, plain.flux().x.array, 1e-8)


@pytest.mark.parametrize("cell", CELL_TYPES)
@pytest.mark.parametrize("coarse", [False, True])
def test_the_fast_path_equals_stepping_for_general_loads(cell, coarse):
    dimension = 2 if cell in CELL_TYPES[:2] else 3
    well = fi.Well([0.4] * dimension, rate=fi.Schedule([0.1, 0.5], [2, 0]))
    problem = general_problem(9 if dimension == 2 else 4, cell, source="sin(3 * x * t + y)", wells=[well])
    reduction = fi.GMsFEM(coarse_cells=[2] * dimension, basis=2) if coarse else "none"
    sensors = mixed_sensors((0.05, 0.73, 4.0), dimension)
    fast, plain = (fi.solve(problem, sensors, solver=s, reduction=reduction).predicted for s in ("auto", "stepping"))
    assert close(fast, plain, 1e-8)


def test_a_load_of_high_rank_falls_back_to_stepping():
    problem = general_problem(14, source="where(abs(x + 14 * y - 3 * t) < 0.05, 100, 0)", step=0.01)
    fast, plain = (fi.solve(problem, mixed_sensors((5.0,)), solver=name).predicted for name in ("auto", "stepping"))
    assert np.array_equal(fast, plain)
    with pytest.raises(fi.InputError, match=r"source.*products of space and time"):
        fi.invert(problem, with_values(mixed_sensors((5.0,)), 1.0, 0.1), unknowns=TERMS)


def test_l1_converges_to_continuous_time_at_first_order():
    sensors = mixed_sensors((0.5,))
    exact, long, short = (fi.solve(general_problem(step=h), sensors).predicted for h in (None, 2e-5, 1e-5))
    assert 0.9 < np.log2(np.abs(long - exact).max() / np.abs(short - exact).max()) < 1.25


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("coarse", [False, True])
def test_mass_is_conserved_in_every_cell(cell, coarse):
    problem = general_problem(12, cell, diffusivity=lambda x: np.where(rough(x) > 3, 1e4, 1.0))
    times, grid = 0.05 * np.arange(1, 7), statement_of(problem).domain.grid
    reduction = fi.GMsFEM(coarse_cells=[3, 4], basis=2) if coarse else "none"
    solution = fi.solve(problem, mixed_sensors(times), reduction=reduction)
    space = fem.functionspace(problem.mesh, ("DG", 0))
    order = np.argsort(statement_of(problem).domain._cells)
    outflow = fem.assemble_vector(fem.form(ufl.div(solution.flux()) * ufl.TestFunction(space) * ufl.dx)).array[order]
    x, y = grid.centres.T
    u = np.array([x - y, *(solution.u(t).x.array[order] for t in times)])
    storage = l1_weights(np.array(problem.orders), np.array(problem.weights), 0.05, 6)[::-1] @ np.diff(u, axis=0)
    defect = outflow + grid.volumes * (storage + 0.7 * u[-1] - 1 - x * np.sin(3 * times[-1]))
    cells = (x * 3).astype(int) * 4 + (y * 4).astype(int) if coarse else np.arange(len(x))
    assert np.abs(np.bincount(cells, defect)).max() < 1e-9 * np.abs(outflow).max()


@pytest.mark.parametrize("step", [0.05, None])
@pytest.mark.parametrize("reduction", ["none", fi.GMsFEM(coarse_cells=[3, 3], basis=2)])
def test_physical_units_need_no_rescaling(step, reduction):
    def predict(length, time, k):
        problem = fi.Problem(
            box(12, size=length),
            orders=[0.4, 1.0],
            weights=[k / length**2 * time**order for order in (0.4, 1.0)],
            diffusivity=lambda x: k * rough(x / length),
            source=lambda x, t: k / length**2 * np.cos(t / time),
            boundary={"left": fi.Value(1.0), "all": fi.Flux(0.1 * k / length)},
            step=step and step * time,
        )
        rows = mixed_sensors()
        sensors = fi.Observations(kind=rows.kind, t=rows.t * time, points=rows.points * length)
        return fi.solve(problem, sensors, reduction=reduction).predicted / np.where(rows.kind == "flux", k / length, 1)

    assert close(predict(3e3, 1e7, 1e-12), predict(1.0, 1.0, 1.0), 1e-8)
    assert close(predict(1e-6, 1e-4, 1e9), predict(1.0, 1.0, 1.0), 1e-8)


def test_every_form_of_a_coefficient_gives_the_same():
    mesh = box([6, 4])
    function = fem.Function(fem.functionspace(mesh, ("Lagrange", 1)))
    function.interpolate(lambda x: 1 + x[0] + 3 * x[1])
    x = ufl.SpatialCoordinate(mesh)
    table = 1 + (np.arange(6) + 0.5) / 6 + 3 * (np.arange(4)[:, None] + 0.5) / 4

    def predict(k, g):
        problem = fi.Problem(mesh, orders=[0.5], diffusivity=k, source=k, boundary={"all": fi.Value(g)})
        return fi.solve(problem, mixed_sensors()).predicted

    text = "1 + x + 3 * y"
    for form in (function, 1 + x[0] + 3 * x[1], lambda x: 1 + x[0] + 3 * x[1]):
        assert close(predict(form, form), predict(text, text), 1e-10)
    assert close(predict(table, text), predict(text, text), 1e-10)
    assert close(predict(fem.Constant(mesh, 2.0), 2), predict(2, 2), 1e-10)
    with pytest.raises(fi.InputError, match="Transpose"):
        predict(table.T, text)


def test_mesh_tags_name_sides_and_regions():
    mesh = box(6)
    facets = dmesh.locate_entities_boundary(mesh, 1, lambda x: x[0] < 1e-9)
    cells = np.arange(36, dtype=np.int32)
    marks = np.where(dmesh.compute_midpoints(mesh, 2, cells)[:, 0] < 0.5, 1, 2).astype(np.int32)
    tagged = fi.Problem(
        mesh,
        orders=[0.5],
        diffusivity={"sand": 3.0, 2: "1 + y"},
        boundary={"river": fi.Value(1.0), "all": fi.Flux(0.0)},
        facet_tags=dmesh.meshtags(mesh, 1, facets, 7),
        cell_tags=dmesh.meshtags(mesh, 2, cells, marks),
        sides={"river": 7},
        regions={"sand": 1},
    )
    boundary = {"left": fi.Value(1.0), "all": fi.Flux(0.0)}
    plain = fi.Problem(mesh, orders=[0.5], diffusivity="where(x < 0.5, 3, 1 + y)", boundary=boundary)
    assert np.array_equal(*(fi.solve(problem, mixed_sensors()).predicted for problem in (tagged, plain)))


def build(priors, step, kind="fine", cell="quadrilateral"):
    dimension = 2 if cell in CELL_TYPES[:2] else 3
    problem = general_problem(12 if dimension == 2 else 4, cell, step=step)
    discrete, unknowns = Discrete(problem, mixed_sensors(dimension=dimension)), Unknowns(problem, priors)
    system = discrete.fine
    if kind == "coarse":
        system = coarse_system(discrete, fi.GMsFEM(coarse_cells=[3, 3], basis=2, training=2), Team(), unknowns)
    parameters = unknowns.prior.values(np.random.default_rng(0).standard_normal((3, unknowns.prior.size)))
    return discrete.model(system, unknowns.map, tolerance=1e-12), parameters, unknowns


@pytest.mark.parametrize("step", [0.05, None])
def test_rescaled_modes_equal_a_fresh_solve(step):
    model, parameters, _ = build(SCALARS, step)
    assert isinstance(model, ModalModel)
    for (a, b, weight, factor, reaction), got in zip(parameters, model.predict(parameters), strict=True):
        changes = {"orders": [a, b], "weights": [0.6, weight], "reaction": reaction, "step": step}
        problem = general_problem(diffusivity=lambda x, factor=factor: factor * rough(x), **changes)
        assert close(got, fi.solve(problem, mixed_sensors()).predicted, 1e-8)


@pytest.mark.parametrize("cell", CELL_TYPES)
@pytest.mark.parametrize("lanes", [True, False])
def test_a_field_sample_equals_stepping(cell, lanes, monkeypatch):
    if not lanes:
        monkeypatch.setattr(fields, "_LARGEST_LANE_FACTOR", 0)
    model, parameters, unknowns = build(FIELDS, 0.05, cell=cell)
    assert model.chunk == (8 if lanes else 1)
    a, b, weight = parameters[0, :3]
    k, q = (part.values(parameters)[:, 0] for part in (unknowns.map.diffusivity, unknowns.map.reaction))
    dimension = model.system.grid.dimension
    changes = {"orders": [a, b], "weights": [0.6, weight], "diffusivity": k, "reaction": q}
    problem = general_problem(12 if dimension == 2 else 4, cell, **changes)
    plain = fi.solve(problem, mixed_sensors(dimension=dimension), solver="stepping")
    assert close(model.predict(parameters[: model.chunk])[0], plain.predicted, 1e-9)


def test_a_sample_does_not_depend_on_its_batch_even_if_another_fails():
    model, parameters, _ = build(FIELDS, 0.05)
    alone = model.predict(parameters[:1])[0]
    parameters[1, 3:] = 1e4
    with np.errstate(all="ignore"):
        together = model.predict(parameters)
    assert close(together[0], alone, 1e-13)
    assert not np.isfinite(together[1]).any()


@pytest.mark.parametrize("priors", [SCALARS, FIELDS], ids=["scalars", "fields"])
@pytest.mark.parametrize("step", [0.05, None])
@pytest.mark.parametrize("kind", ["fine", "coarse"])
def test_jacobians_pass_a_taylor_test_and_the_adjoint_is_their_transpose(priors, step, kind):
    model, parameters, _ = build(priors, step, kind)
    predicted, jacobian = model.jacobian(parameters)
    for column in range(parameters.shape[1]):
        remainders = []
        for size in (4e-3, 2e-3):
            moved = parameters.copy()
            moved[:, column] += size
            remainders.append(np.linalg.norm(model.predict(moved) - predicted - size * jacobian[..., column]))
        assert 1.95 < np.log2(remainders[0] / remainders[1]) < 2.05, column
    cotangent = np.random.default_rng(1).standard_normal(predicted.shape)
    assert close(model.pullback(parameters)[1](cotangent), np.einsum("bn,bnd->bd", cotangent, jacobian), 1e-9)


@given(st.integers(1, 9), st.sampled_from([1, 8]), st.integers(0, 2**32))
def test_the_dense_kernels_agree_with_numpy(size, lanes, seed):
    rng = np.random.default_rng(seed)
    roots = rng.standard_normal((3, size, size + 2, lanes))
    matrices = np.einsum("cikl,cjkl->cijl", roots, roots)
    product = np.einsum("cijl,cjkl->clik", kernels.inverses(matrices.copy()), matrices)
    assert np.abs(product - np.eye(size)).max() < 1e-9
    pairs, shared = rng.standard_normal((2, 2, 3, size, lanes)), matrices[..., 0]
    expected = pytest.approx(np.einsum("pcil,cij,pcjl->cl", pairs[:, 0], shared, pairs[:, 1]), abs=1e-10)
    assert kernels.bilinear_sum(shared, list(pairs)) == expected
    assert np.einsum("ckl,ck->cl", kernels.outer_sum(list(pairs)), shared[:, *np.triu_indices(size)]) == expected
