"""The wider equation against closed forms and conservation laws."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx import mesh as dmesh
from helpers import box
from media import halves, read
from scipy import special

import fenics_fracinv as fi


def inverted(transform, times):
    """Talbot's fixed contour, which shares nothing with the package's hyperbolas."""
    count, t = 20, np.asarray(times)[:, None]
    angle = np.pi * np.arange(1, count) / count
    cotangent = 1 / np.tan(angle)
    s = 2 * count / (5 * t) * np.append(1, angle * (cotangent + 1j))
    weights = np.append(0.5, 1 + 1j * (angle + (angle * cotangent - 1) * cotangent))
    return 2 / (5 * t[:, 0]) * (weights * np.exp(s * t) * transform(s)).real.sum(axis=1)


def ogata_banks(x, t, peclet):
    ahead, behind = ((x + sign * t) / np.sqrt(4 * t / peclet) for sign in (-1, 1))
    return (special.erfc(ahead) + np.exp(peclet * x - behind**2) * special.erfcx(behind)) / 2


def column(mesh, peclet, velocity):
    sides = {"left": fi.Value(1.0), "right": fi.Open(), "all": fi.Flux(0.0)}
    return fi.Problem(**mesh, orders=[1.0], diffusivity=1 / peclet, velocity=velocity, boundary=sides)


@pytest.mark.parametrize(("peclet", "cells", "across", "cell"), [(600, 320, [], ""), (40, 24, [24], "triangle")])
def test_advection_is_of_second_order(peclet, cells, across, cell):
    """The sensor is halfway, where the Péclet number is half that of the column."""
    times, errors = 0.5 + np.linspace(-1, 0, 4) / np.sqrt(peclet), []
    for count in (cells, 2 * cells):
        mesh = halves([count, *(count // cells * n for n in across)], cell=cell)
        problem = column(mesh, peclet, [1.0, 0.0][: 1 + len(across)])
        points = [[0.5, 0.5][: 1 + len(across)]]
        found = fi.solve(problem, fi.Observations(kind="value", t=times, points=points)).predicted
        errors.append(np.abs(found - ogata_banks(0.5, times, peclet)).max())
    assert errors[1] < 2e-3
    assert 1.8 < np.log2(errors[0] / errors[1]) < 2.2


def test_a_plume_is_carried_across_the_mesh_and_spreads():
    """With order 1 and only an initial state, the first residuals of a reduced space vanish at all later times."""
    problem = fi.Problem(
        box(60),
        orders=[1.0],
        diffusivity=1 / 80,
        anisotropy=[1.0, 0.5],
        velocity=[0.8, 0.6],
        initial="exp(-200 * ((x - 0.25)**2 + (y - 0.22)**2))",
        boundary={"right": fi.Open(), "top": fi.Open(), "all": fi.Flux(0.0)},
    )
    t = np.array([0.15, 0.25, 0.4])
    along, across = 1 / 200 + t / 20, 1 / 200 + t / 40
    exact = np.exp(-((0.2 - 0.8 * t) ** 2) / along - (0.15 - 0.6 * t) ** 2 / across) / (200 * np.sqrt(along * across))
    assert fi.solve(problem, read([("value", 0.45, t)], 2)).predicted == pytest.approx(exact, abs=0.01 * exact.max())


def test_a_velocity_may_be_coefficients_a_ufl_vector_or_an_rt_function():
    mesh = box(6, "triangle")
    x = ufl.SpatialCoordinate(mesh)
    function = fem.Function(fem.functionspace(mesh, ("RT", 1)))
    function.interpolate(lambda x: np.array([1 + x[0], x[1]]))
    sensors = read([("value", 0.6, [0.4]), ("total_flux", 1.0, [0.4])], 2)
    given = [["1 + x", lambda x: x[1]], ufl.as_vector([1 + x[0], x[1]]), function, [1 + x[0], "y"]]
    first, *others = (fi.solve(column({"mesh": mesh}, 3, velocity), sensors).predicted for velocity in given)
    for other in others:
        assert other == pytest.approx(first, rel=1e-7)


@pytest.mark.parametrize(("cells", "cell"), [([20], ""), ([6, 4], "triangle"), ([4, 2, 2], "hexahedron")])
@pytest.mark.parametrize("step", [None, 0.1])
def test_mass_is_conserved_with_reservoirs_and_a_velocity(cells, cell, step):
    dimension, times = len(cells), np.array([0.2, 1.0])
    problem = fi.Problem(
        **halves(cells, cell=cell),
        orders=[1.0],
        weights=[{"west": 2.0, "east": 0.5}],
        diffusivity="1 + y",
        velocity=["1 + x", "x", 0.2][:dimension],
        source=0.3,
        initial=1.0,
        boundary={
            "left": fi.TotalFlux(0.4, storage=0.7, initial=3.0, resistance=0.2),
            "right": fi.TotalFlux(-0.1, storage=0.2),
            "all": fi.Flux(0.0),
        },
        step=step,
    )
    places = [("level", 0.0), ("level", 1.0), ("mean", 0.2), ("mean", 0.8), ("cumulative", 0.0)]
    found = fi.solve(problem, read([(*place, times) for place in places], dimension)).predicted.reshape(5, -1)
    left, right, west, east, passed = found
    assert 0.7 * left + 0.2 * right + west + east / 4 == pytest.approx(
        0.7 * 3 + 1.25 + (0.3 - 0.4 + 0.1) * times, rel=1e-7
    )
    assert 0.7 * (left - 3) == pytest.approx(passed - 0.4 * times, rel=1e-7)


@pytest.mark.parametrize(("rate", "level"), [(5.0, 0.0), (0.0, 0.6)])
def test_a_well_with_storage_and_skin_in_a_double_porosity_aquifer(rate, level):
    radius, transmissivity, storage, resistance = 0.1, 3.0, 0.03, 0.05
    times = np.geomspace(1e-3, 10, 7)

    def transforms(s):
        k = np.sqrt((1e-3 * s + 0.05 * s / (s + 2)) / transmissivity)
        aquifer = special.kve(0, k * radius) / (transmissivity * k * special.kve(1, k * radius))
        admittance = 2 * np.pi * radius / (aquifer + resistance)
        head = (storage * level - rate / s) / (storage * s + admittance)
        decay = special.kve(0, 3 * k) / special.kve(0, k * radius) * np.exp(-k * (3 - radius))
        return head, head * aquifer / (aquifer + resistance) * decay

    problem = fi.Problem(
        fi.radial_mesh(inner=radius, outer=1e4, cells=600),
        orders=[1.0, 0.0],
        weights=[1e-3, 0.05],
        tempering=[0.0, 2.0],
        diffusivity=transmissivity,
        boundary={
            "inner": fi.TotalFlux(rate, storage=storage, initial=level, resistance=resistance),
            "outer": fi.Value(0),
        },
    )
    found = fi.solve(problem, read([("level", radius, times), ("value", 3.0, times)])).predicted
    exact = np.concatenate([inverted(lambda s, i=i: transforms(s)[i], times) for i in range(2)])
    assert found == pytest.approx(exact, abs=1e-4 * np.abs(exact).max())


@pytest.mark.parametrize("cells", [[400], [400, 1]])
def test_layers_with_orders_of_their_own(cells):
    def transform(s):
        west, east = np.sqrt(2 * s**0.9), np.sqrt(0.5 * s * (s + 3) ** -0.6 / 0.3)
        return 1 / s / (np.cosh(west / 2) + 0.3 * east * np.tanh(east / 2) / west * np.sinh(west / 2))

    problem = fi.Problem(
        **halves(cells),
        orders=[{"west": 0.9, "east": 0.4}],
        weights=[{"west": 2.0, "east": 0.5}],
        tempering=[{"west": 0.0, "east": 3.0}],
        diffusivity={"west": 1.0, "east": 0.3},
        boundary={"left": fi.Value(1.0), "all": fi.Flux(0.0)},
    )
    times = [0.05, 0.5, 5.0]
    found = fi.solve(problem, read([("value", 0.5, times)], len(cells))).predicted
    assert found == pytest.approx(inverted(transform, times), abs=2e-5)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_anisotropy_and_resistances_keep_a_linear_steady_state_exact(cell):
    sides = {
        "left": fi.Value("2 * y - 0.5 * 3", resistance=0.5),
        "top": fi.Flux(-2 * 0.2),
        "all": fi.Value("x + 2 * y"),
    }
    problem = fi.Problem(box(4, cell), orders=[0.5], diffusivity=2.0, anisotropy=[1.5, 0.1], boundary=sides)
    sensors = read([("value", 0.3, [np.inf]), ("total_flux", 0.0, [np.inf]), ("mean", 0.3, [np.inf])], 2)
    assert fi.solve(problem, sensors).predicted == pytest.approx([0.3 + 2 * 0.37, 3.0, 1.5], rel=1e-9)


def test_a_solution_holds_the_fields_that_the_sensors_read():
    problem = fi.Problem(
        **halves([8, 3]),
        orders=[0.7],
        diffusivity=0.3,
        velocity=[1.0, 0.0],
        boundary={"left": fi.TotalFlux(-1.0, storage=0.5), "right": fi.Open(), "all": fi.Flux(0.0)},
    )
    solution = fi.solve(
        problem, read([("mean", 0.2, [0.5, np.inf]), ("mean", 0.8, [0.5]), ("total_flux", 1.0, [0.5])], 2)
    )
    west, steady, east, outflow = solution.predicted
    assert steady == pytest.approx(1.0)
    assert solution.u(0.5).x.array.mean() == pytest.approx((west + east) / 2, rel=1e-6)
    mesh = problem.mesh
    leaving = ufl.SpatialCoordinate(mesh)[0] * ufl.dot(solution.flux(0.5), ufl.FacetNormal(mesh)) * ufl.ds
    assert fem.assemble_scalar(fem.form(leaving)) == pytest.approx(outflow, rel=1e-6)


@pytest.mark.parametrize("storage", [None, 0.3])
@pytest.mark.parametrize("solver", ["auto", "stepping"])
def test_experiments_give_what_separate_problems_give(storage, solver):
    own = {
        "source": "x",
        "initial": 0.5,
        "boundary": {"left": fi.TotalFlux(1.0, storage=storage), "all": fi.Value(0.0)},
    }
    changes = {
        "pumped": {"wells": [fi.Well([0.3, 0.6], rate="1 + t")], "source": 0.0},
        "raised": {"boundary": {"top": fi.Value(2.0)}, "initial": "y"},
        "plain": {},
    }
    stated = {"mesh": box(5), "orders": [0.6], "diffusivity": "1 + x", "step": 0.1}
    experiments = {name: fi.Experiment(**change) for name, change in changes.items()}
    rows = [("value", 0.4, [0.2, 0.7]), ("flux", 1.0, [0.7])]
    sensors = (
        read(rows, 2, experiment="raised") + read(rows, 2, experiment="plain") + read(rows, 2, experiment="pumped")
    )
    problem = fi.Problem(**stated, **own, experiments=experiments)
    if storage and solver == "stepping":
        with pytest.raises(fi.InputError, match="'stepping' does not work with a reservoir"):
            fi.solve(problem, sensors, solver=solver)
        return
    together = fi.solve(problem, sensors, solver=solver)
    for name, change in changes.items():
        sides = own["boundary"] | change.get("boundary", {})
        alone = fi.solve(fi.Problem(**stated, **own | change | {"boundary": sides}), read(rows, 2))
        assert together.predicted[sensors.experiment == name] == pytest.approx(alone.predicted, rel=1e-7)
        assert together.u(0.7, experiment=name).x.array == pytest.approx(alone.u(0.7).x.array, rel=1e-6, abs=1e-7)


def test_radial_flow_on_an_axisymmetric_mesh_carries_what_it_does_on_rings():
    rings = fi.radial_mesh(inner=0.5, outer=1.5, cells=100)
    turned = dmesh.create_rectangle(MPI.COMM_SELF, [[0.5, 0], [1.5, 1]], [100, 2], dmesh.CellType.quadrilateral)
    stated = {"orders": [0.9], "diffusivity": 0.05}
    inlet, rows = fi.Value(1.0), [("value", 1.0, [0.3, np.inf]), ("total_flux", 1.5, [1.0, np.inf])]
    flat = fi.Problem(rings, velocity=["1 / x"], boundary={"inner": inlet, "outer": fi.Open()}, **stated)
    sides = {"left": inlet, "right": fi.Open(), "all": fi.Flux(0.0)}
    solid = fi.Problem(turned, velocity=["1 / x", 0.0], boundary=sides, axisymmetric=True, **stated)
    wanted = fi.solve(flat, read(rows)).predicted
    assert wanted[[1, 3]] == pytest.approx([1.0, 2 * np.pi], rel=1e-8)
    assert fi.solve(solid, read(rows, 2)).predicted == pytest.approx(wanted, rel=2e-3)


def test_a_long_record_of_a_level_equals_its_single_readings():
    sides = {"left": fi.TotalFlux(fi.Schedule([0, 1], [1, 0]), storage=0.2), "right": fi.Open()}
    problem = fi.Problem(**halves([50]), orders=[0.8], diffusivity=0.05, velocity=[1.0], boundary=sides)
    times = np.linspace(0.01, 3, 1000)
    long, short = (fi.solve(problem, read([("level", 0.0, t)])) for t in (times, times[::111]))
    assert long.predicted[::111] == pytest.approx(short.predicted, abs=1e-8)
    assert long.u(times[555]).x.array == pytest.approx(short.u(times[555]).x.array, abs=1e-7)


def test_a_slug_test_is_inverted_and_resumed(tmp_path):
    well = fi.TotalFlux(0.0, storage="pi * casing**2", initial=0.5)
    problem = fi.Problem(
        fi.radial_mesh(inner=0.08, outer=1e3, cells=300),
        orders=[1.0],
        weights=[1e-3],
        diffusivity=40.0,
        boundary={"inner": well, "outer": fi.Value(0.0)},
        parameters={"casing": 0.08},
    )
    times = np.geomspace(1e-5, 2e-3, 12)
    data = fi.solve(problem, read([("level", 0.08, times), ("value", 1.0, times)])).simulate(noise=0.002, seed=3)
    unknowns = {"diffusivity": fi.LogNormal(10, 1.5), "casing": fi.LogNormal(0.1, 0.3)}
    first, again = (
        fi.invert(problem, data, unknowns=unknowns, samples=500, checkpoint=tmp_path / "work") for _ in "12"
    )
    for name, truth in (("diffusivity", 40.0), ("casing", 0.08)):
        found = first.parameters[name]
        assert abs(found["mean"] - truth) < 3 * found["sd"] < 0.1 * truth
    assert again.parameters == first.parameters
