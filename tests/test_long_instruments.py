"""A long record's likelihood in few numbers is that of all its rows."""

import numpy as np
import pytest

import fenics_fracinv as fi
from fenics_fracinv.inference.condensed import condensed
from fenics_fracinv.model.discrete import Discrete
from fenics_fracinv.model.measurement import calibrated, likelihood_of, parameters_used
from fenics_fracinv.model.unknowns import Unknowns

VALUES = {"datum": 12.0, "drift": 1e-4, "factor": 1.1, "level": 0.02, "memory": 30.0}
TIMES = np.delete(np.arange(1.0, 3001), [5, 700, 701, 2000])


def logger(radius=1.0, t=TIMES, **keys):
    return fi.Observations(kind="value", t=t, points=[[radius]], **keys)


RECORDS = {
    "offset": (True, lambda: logger(offset="datum", noise="level")),
    "known": (True, lambda: logger(offset="sin(t)", gain=2, noise=0.02 + TIMES / 1e5, correlation_time=10)),
    "drift": (
        True,
        lambda: logger(offset="datum + drift * t", gain="factor", noise="level", correlation_time="memory"),
    ),
    "three series": (
        True,
        lambda: (
            logger(t=TIMES[::-1], noise=0.02, correlation_time="memory")
            + logger(2.0, offset="datum", noise="2 * level")
            + logger(3.0, t=[10, 100], offset="datum", noise="level", degrees_of_freedom=3)
        ),
    ),
    "curved": (False, lambda: logger(offset="drift * t * t", noise=0.02)),
    "stepped": (False, lambda: logger(offset="where(t > 100 * memory, datum, 0)", noise=0.02)),
    "relative": (False, lambda: logger(noise="level + 0.01 * abs(value)", correlation_time="memory")),
}


def local_model(model, law, points):
    predicted, jacobian = model.jacobian(points)
    by_predicted, by_own = law.gradient(points, predicted)
    whitened = law.whiten(points, predicted, jacobian)
    return [
        law.log_density(points, model.predict(points)),
        np.einsum("bn,bnd->bd", by_predicted, jacobian),
        model.pullback(points)[1](by_predicted),
        by_own,
        whitened.swapaxes(1, 2) @ whitened,
        law.curvature(points, predicted),
    ]


@pytest.mark.parametrize("name", RECORDS)
def test_the_short_likelihood_is_the_long_one(name):
    shortens, record = RECORDS[name]
    parameters = {key: VALUES[key] for key in sorted(parameters_used(record()))}
    problem = fi.Problem(
        fi.radial_mesh(inner=0.1, outer=100, cells=20),
        orders=[0.8],
        diffusivity=1.0,
        boundary={"inner": fi.TotalFlux(5.0), "outer": fi.Value(0.0)},
        parameters=parameters,
    )
    data = fi.solve(problem, record()).simulate(seed=0)
    truth = {"diffusivity": 1.0} | parameters
    unknowns = Unknowns(problem, {key: fi.LogNormal(median=value, std=0.001) for key, value in truth.items()})
    discrete, columns = Discrete(problem, data), unknowns.prior.columns
    model = calibrated(discrete.model(discrete.fine, unknowns.map), data, parameters, columns)
    law = likelihood_of(data, parameters, columns)
    short_model, short_law = condensed(model, law)
    assert (len(short_law.data) < len(data) / 3) == shortens
    points = unknowns.prior.values(np.random.default_rng(1).standard_normal((3, len(truth))))
    for short, long in zip(local_model(short_model, short_law, points), local_model(model, law, points), strict=True):
        assert short == pytest.approx(long, rel=1e-7, abs=1e-7)
